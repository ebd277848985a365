"""Each input's delay, from lagged correlation with the target."""

import numpy as np
from scipy import fft

from calandria.core.arrays import Floats, Ints


def lag_correlations(inputs: Floats, target: Floats, rows: Ints, longest: int) -> Floats:
    """r[lag, j] = corr(inputs[t - lag, j], target[t]) over `rows`, with shape (longest + 1, inputs).

    `target` holds one value for each of `rows`, which may be few and far apart.
    """
    size = fft.next_fast_len(len(inputs) + longest, real=True)
    spread = np.zeros((2, size))
    spread[0, rows], spread[1, rows] = target - target.mean(), 1.0
    by_target, by_rows = fft.rfft(spread)
    correlations = np.empty((longest + 1, inputs.shape[1]))
    for j, signal in enumerate(inputs.T):
        padded = np.r_[signal, np.full(size - len(signal), signal[0])]  # wraps round as a steady past
        plain, squared = np.conj(fft.rfft([padded, padded**2]))
        products = [by_target * plain, by_rows * plain, by_rows * squared]
        cross, total, power = fft.irfft(products, size)[:, : longest + 1]
        variation = np.maximum(power - total**2 / len(rows), 1e-9 * len(rows))
        correlations[:, j] = cross / np.sqrt(variation * max(np.sum(spread[0] ** 2), 1e-300))
    return correlations


def find_delays(inputs: Floats, target: Floats, rows: Ints, longest: int) -> list[int]:
    """The lag at which each input best explains what the others leave of the target.

    Inputs enter strongest first, then each is searched again with the rest in place. A later lag must
    beat lag zero by more than chance would among `longest` tries.
    """
    strength = np.abs(lag_correlations(inputs, target, rows, longest)).max(axis=0)
    order = np.argsort(-strength, kind="stable")
    delays = [0] * inputs.shape[1]
    lagged = np.zeros((len(rows), inputs.shape[1]))
    target = target - target.mean()
    for j in np.tile(order, 3):
        gram = lagged.T @ lagged + 1e-3 * len(rows) * np.eye(len(order))
        weights = np.linalg.solve(gram, lagged.T @ target)
        weights[j] = 0
        rest = target - lagged @ weights
        explained = lag_correlations(inputs[:, [j]], rest, rows, longest)[:, 0] ** 2
        best = int(explained.argmax())
        alike = max(0.0, _persistence(rest) * _persistence(inputs[rows, j]))
        independent_rows = max(1.0, len(rows) * (1 - alike) / (1 + alike))
        chance = 2 * np.log(longest + 1) / independent_rows * (1 - explained[best])
        delays[j] = best if explained[best] - explained[0] > chance else 0
        column = inputs[np.maximum(rows - delays[j], 0), j]
        lagged[:, j] = column - column.mean()
    return delays


def _persistence(values: Floats) -> float:
    """The correlation of each value with the one before."""
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
