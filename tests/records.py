"""Small made-up records with known answers."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def timed(columns, every="1min", start="2026-01-15"):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=every, name="time"))


def wander(rng, rows, pole=0.8):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=rows))


def delayed(values, samples):
    return np.r_[np.full(samples, values[0]), values[: len(values) - samples]]


def process(rows=600, seed=0, noise=0.05):
    """Brix = 65 + 2 Flow(t - 7) - Steam(t - 2), in deviations. Other has no part in it."""
    rng = np.random.default_rng(seed)
    flow, steam, other = (wander(rng, rows) for _ in range(3))
    brix = 65 + 2 * delayed(flow, 7) - delayed(steam, 2) + noise * rng.normal(size=rows)
    return timed({"Flow": 300 + flow, "Steam": 20 + steam, "Other": other, "Brix": brix})


def wandering(rows, seed):
    data = process(rows, seed)
    return data.assign(Brix=data["Brix"] + np.cumsum(np.random.default_rng(seed + 9).normal(0, 0.02, rows)))


def first_order(u, gain, lag, delay):
    """The sampled response of gain exp(-delay s) / (lag s + 1) to a held input, from rest."""
    pole = np.exp(-1 / lag)
    return lfilter([0] * (delay + 1) + [gain * (1 - pole)], [1, -pole], u)


def steps(rng, rows, hold=15):
    return np.r_[np.zeros(5), np.cumprod(np.where(rng.random(rows - 5) < 1 / hold, -1.0, 1.0))]


def step_test(rows=700, seed=0, noise=0.02):
    """Top and Bottom from Reflux and Steam, with gains [[2, -1], [0, 3]]."""
    rng = np.random.default_rng(seed)
    reflux, steam = steps(rng, rows), steps(rng, rows)
    top = first_order(reflux, 2, 5, 3) + first_order(steam, -1, 3, 0) + noise * rng.normal(size=rows)
    bottom = first_order(steam, 3, 4, 6) + noise * rng.normal(size=rows)
    return timed({"Reflux": 40 + reflux, "Steam": 7 + steam, "Top": 90 + top, "Bottom": 10 + bottom})
