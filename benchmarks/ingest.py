"""A clean wide CSV of 35 tags, read to the grid, beside pandas.read_csv with date parsing."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from calandria.ingest.writer import write_csv

READERS = {
    "pandas": "pandas.read_csv(path, index_col=0, parse_dates=True)",
    "calandria": "read(path)",
}
# Each reader runs in a process of its own, so that its peak memory is its own.
TIMER = """
import resource, sys, time, pandas
from calandria import read
path, start, before = sys.argv[1], time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF)
rows = len({})
used = resource.getrusage(resource.RUSAGE_SELF)
print(rows, time.perf_counter() - start, used.ru_utime - before.ru_utime, used.ru_maxrss / 2**20)
"""


def write(path, rows, block=250_000):
    rng = np.random.default_rng(0)
    with path.open("wb") as out:
        for start in range(0, rows, block):
            times = pd.Timestamp("2026-01-01") + pd.to_timedelta(10 * np.arange(start, min(start + block, rows)), "s")
            values = np.round(rng.normal(10 * np.arange(1, 36), 3, (len(times), 35)), 3)
            with tempfile.TemporaryFile() as part:
                write_csv(pd.DataFrame(values, times, [f"T{j}" for j in range(35)]), part)
                part.seek(0)
                out.write(part.read().partition(b"\n")[2] if start else part.read())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    for rows in parser.parse_args().rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "wide.csv"
            write(path, rows)
            for name, call in READERS.items():
                command = [sys.executable, "-c", TIMER.format(call), path]
                runs = [tuple(map(float, subprocess.check_output(command).split())) for _ in range(3)]
                count, seconds, user, peak = min(runs, key=lambda run: run[1])
                assert count == rows
                print(f"{rows:,} rows: {name} {seconds:.1f} s, {user:.1f} s of user CPU, {peak:.1f} GB", flush=True)


if __name__ == "__main__":
    main()
