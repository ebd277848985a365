"""Correcting a sensor's bias from lab results."""

from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints

_GAINS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0)  # never zero: a drift may yet come


@dataclass(frozen=True)
class LabUpdate:
    """bias += gain (result - uncorrected estimate at sampling - bias), once a result is known.

    `delay` and `every` are in seconds. `half_width` is that of the 90 % interval under this update.
    """

    delay: float
    every: float
    gain: float
    half_width: float


def bias_at(times: Ints, known: Ints, residuals: Floats, gain: float) -> Floats:
    """The bias in force at `times`, from residuals that become known at `known`. NaN before the first."""
    order = np.argsort(known, kind="stable")
    biases, bias = [np.nan], 0.0
    for residual in residuals[order].tolist():
        bias += gain * (residual - bias)
        biases.append(bias)
    return np.array(biases)[np.searchsorted(known[order], times, "right")]


def fed_back(rows: Ints, every: int) -> Ints:
    """Positions in `rows` of the first result in each period of `every` samples."""
    return np.flatnonzero(np.diff(rows // every, prepend=-1))


def replay(rows: Ints, residuals: Floats, delay: int, every: int, gain: float) -> Floats:
    """The bias at each of `rows`, had a result come every `every` samples and `delay` samples late."""
    used = fed_back(rows, every)
    return np.nan_to_num(bias_at(rows, rows[used] + max(delay, 1), residuals[used], gain))


def tune_gain(rows: Ints, residuals: Floats, delay: int, every: int) -> float:
    """The gain that would have left the least squared error on these unseen residuals."""
    return min(_GAINS, key=lambda gain: np.mean((residuals - replay(rows, residuals, delay, every, gain)) ** 2))
