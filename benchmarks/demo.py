"""The demo's figures over several seeds, and the times of the things a user waits for."""

import argparse
import subprocess
import sys
import tempfile
import time

from calandria import Registry
from calandria.plants.plant import run
from calandria.plants.sugar_evaporator.plant import SugarEvaporator
from calandria.workflows.demo import run_demo


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def command(*arguments, folder=None):
    subprocess.run([sys.executable, "-m", "calandria", *arguments], cwd=folder, check=True, capture_output=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds
    print(f"--help: {min(seconds(lambda: command('--help')) for _ in range(5)):.2f} s")
    print(f"8 simulated days: {seconds(lambda: run(SugarEvaporator(), 8 * 86400)):.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        print(f"demo: {seconds(lambda: command('demo', '--no-serve', folder=folder)):.0f} s")
        print("seed  sensor MAE  mean  last lab  RMS held  RMS DMC")
        for seed in range(seeds):
            result = run_demo(Registry(folder), seed=seed)
            figures = [score["mae"] for score in result["sensor"]["scores"].values()]
            print(f"{seed:4}", *(f"{x:8.2f}" for x in [*figures, *result["brix_rms_error"].values()]), flush=True)


if __name__ == "__main__":
    main()
