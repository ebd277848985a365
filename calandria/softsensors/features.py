"""Lagged features: means of an input over windows of its past."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.signals import latest

FARTHEST_SQUARED = 4.0  # standard deviations; a square grows no further, so it cannot run away


@dataclass(frozen=True, order=True)
class Window:
    """The mean of input number `input` over `width` samples, the newest being `delay` samples old.

    A `squared` window gives the square of that mean, which lets a linear fit bend.
    """

    input: int
    delay: int
    width: int
    squared: bool = False

    def __post_init__(self) -> None:
        if min(self.input, self.delay, self.width - 1) < 0:
            raise ValueError("a window must lie in the past and hold at least one sample")

    @property
    def reach(self) -> int:
        """The age of its oldest sample."""
        return self.delay + self.width - 1


def segment_starts(cut: Mask) -> Ints:
    """For each row, the first row after the last cut. A cut row is its own start."""
    return np.minimum(latest(cut) + 1, np.arange(len(cut)))


def window_means(values: Floats, windows: Sequence[Window], starts: Ints, rows: Ints | None = None) -> Floats:
    """x[t, w] = mean(values[t - reach : t - delay + 1, input]), with shape (rows, windows).

    No window reaches back past `starts[t]`: the value there stands in for all earlier ones.
    """
    rows = np.arange(len(values)) if rows is None else rows
    start = starts[rows]
    features = np.empty((len(rows), len(windows)), order="F")
    summed = -1
    for column, window in enumerate(windows):
        signal = values[:, window.input]
        if window.width == 1:
            features[:, column] = signal[np.maximum(rows - window.delay, start)]
            continue
        if summed != window.input:
            summed, totals = window.input, np.r_[0.0, np.cumsum(signal)]
        low, high = np.maximum(rows - window.reach, start), np.maximum(rows - window.delay + 1, start)
        assumed = (window.width - (high - low)) * signal[start]
        features[:, column] = (totals[high] - totals[low] + assumed) / window.width
    squared = [window.squared for window in windows]
    features[:, squared] = np.minimum(features[:, squared] ** 2, FARTHEST_SQUARED**2)
    return features
