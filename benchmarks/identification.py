"""Time and memory of identification, and how often its bands hold the truth, on simulated step tests.

SIPPY is timed beside the ARX fit if `sippy_unipi` is installed.
"""

import argparse
import importlib.util
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from calandria import identify

HORIZON = 100


def step_test(inputs, outputs, rows, seed=0, noise_pole=0.9):
    """Two lags and a dead time in each channel. A large plant has about six inputs acting on each output."""
    rng = np.random.default_rng(seed)
    u = np.cumprod(np.where(rng.random((inputs, rows)) < 1 / 30, -1.0, 1.0), axis=1)
    y, steps = np.zeros((outputs, rows)), np.zeros((outputs, inputs, HORIZON))
    for i, j in np.ndindex(outputs, inputs):
        if j == i % inputs or rng.random() < min(0.8, 5 / inputs):
            poles = np.exp(-1 / rng.uniform([4, 0.2], [20, 6]))
            gain = rng.choice([-1, 1]) * rng.uniform(0.5, 2) * np.prod(1 - poles)
            channel = np.r_[np.zeros(rng.integers(1, 15)), gain], np.poly(poles)
            y[i] += lfilter(*channel, u[j] - u[j, 0])
            steps[i, j] = lfilter(*channel, np.ones(HORIZON + 1))[1:]
    noise = lfilter([np.sqrt(1 - noise_pole**2)], [1, -noise_pole], rng.normal(size=y.shape))
    names = [f"u{j}" for j in range(inputs)], [f"y{i}" for i in range(outputs)]
    values = np.r_[u, y + 0.3 * y.std(axis=1, keepdims=True) * noise].T
    return (
        pd.DataFrame(values, pd.date_range("2026-01-01", periods=rows, freq="1min"), names[0] + names[1]),
        *names,
        steps,
    )


def timed(size, method):
    data, inputs, outputs, truth = step_test(*size)
    start = time.perf_counter()
    if method == "sippy":
        from sippy_unipi import system_identification

        orders = [[4] * len(outputs), [[18] * len(inputs)] * len(outputs), [[0] * len(inputs)] * len(outputs)]
        start = time.perf_counter()
        system_identification(data[outputs].to_numpy().T, data[inputs].to_numpy().T, "ARX", ARX_orders=orders)
        error = ""
    else:
        step = identify(data, inputs, outputs, method=method, horizon=HORIZON).step
        error = f", step error {100 * np.linalg.norm(step - truth) / np.linalg.norm(truth):.1f} %"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{size} by {method}: {time.perf_counter() - start:.1f} s, {peak:.2f} GB{error}"


def coverage(pole, plants=30):
    curves, gains = [], []
    for seed in range(plants):
        data, inputs, outputs, truth = step_test(3, 1, 1500, seed, pole)
        model = identify(data, inputs, outputs, horizon=HORIZON)
        curves.extend((np.abs(model.step - truth) <= model.uncertainty.step)[truth != 0])
        gains.extend((np.abs(model.gains.to_numpy() - truth[..., -1]) <= model.uncertainty.gains)[truth[..., -1] != 0])
    return f"noise pole {pole}: bands hold {np.mean(curves):.0%} of coefficients and {np.mean(gains):.0%} of gains"


def main():
    year = (3, 2, 525_600)
    jobs = {
        "small": [(timed, (3, 2, 2000), "auto")],
        "year": [(timed, year, "arx")] + [(timed, year, "sippy")] * bool(importlib.util.find_spec("sippy_unipi")),
        "coverage": [(coverage, pole) for pole in (0.0, 0.9, 0.995)],
        "large": [(timed, (20, 40, 20_000), "auto")],
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=jobs, nargs="+", default=list(jobs))
    for name in parser.parse_args().only:
        for job in jobs[name]:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # so that its peak memory is its own
                print(pool.submit(*job).result(), flush=True)


if __name__ == "__main__":
    main()
