"""Smoothers and causal filters for one signal. Lengths are in samples, and NaN stays NaN."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats
from calandria.core.signals import stretches


def whittaker(values: Floats, period: float) -> Floats:
    """The Whittaker-Eilers smoother: z minimises sum w (y - z)^2 + lambda sum (second difference of z)^2.

    w is 0 at a NaN and 1 elsewhere. lambda = (2 sin(pi / period))^-4, which halves a wave of that period and
    keeps slower ones. A gap longer than the period cuts the signal. The time taken is linear in its length.
    It looks ahead, so it is for plots and identification. Reference: Eilers, Analytical Chemistry 75 (2003).
    """
    from scipy.linalg import solveh_banded

    stiffness = (2 * np.sin(np.pi / max(period, 2))) ** -4
    good = np.isfinite(values)
    joined = good.copy()
    for start, stop in stretches(~good):
        joined[start:stop] = start > 0 and stop < len(values) and stop - start <= period
    smooth = values.copy()
    for start, stop in stretches(joined):
        if stop - start > 2:
            weights, ones = good[start:stop], np.ones(stop - start - 2)
            bands = np.zeros((3, stop - start))
            bands[0, 2:], bands[1, 1:], bands[2] = ones, np.convolve(ones, [-2, -2]), np.convolve(ones, [1, 4, 1])
            bands *= stiffness
            bands[2] += weights
            level = values[start:stop][weights].mean()
            smooth[start:stop] = level + solveh_banded(bands, np.where(weights, values[start:stop] - level, 0))
    return np.where(good, smooth, np.nan)


def _causal(values: Floats, of_groups: Callable[[Any], Any]) -> Floats:
    """A filter that starts afresh after each gap."""
    good = np.isfinite(values)
    filtered = np.full(len(values), np.nan)
    if good.any():
        filtered[good] = of_groups(pd.Series(values[good]).groupby(np.cumsum(~good)[good])).to_numpy()
    return filtered


def moving_mean(values: Floats, length: float) -> Floats:
    """The mean of the last `length` samples."""
    return _causal(values, lambda groups: groups.rolling(max(1, round(length)), min_periods=1).mean())


def moving_median(values: Floats, length: float) -> Floats:
    """The median of the last `length` samples, which ignores spikes."""
    return _causal(values, lambda groups: groups.rolling(max(1, round(length)), min_periods=1).median())


def first_order(values: Floats, length: float) -> Floats:
    """z[k] = z[k-1] + (1 - exp(-1 / length)) (y[k] - z[k-1]): a lag with a time constant of `length`."""
    return _causal(values, lambda groups: groups.ewm(alpha=-np.expm1(-1 / length), adjust=False).mean())


CAUSAL_FILTERS = {"mean": moving_mean, "median": moving_median, "lag": first_order}
