"""Bayesian linear regression for a few hundred target values: too few to choose anything on left-out blocks."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from calandria.core.arrays import Floats, Ints
from calandria.softsensors.features import Window
from calandria.softsensors.table import Table

MOST_ROWS = 700
_SLOW = 250.0  # periods of the target
# Prior means and deviations of the logarithms of: the weights' size; that of delayed and of squared windows beside it;
# the best width and its spread; the wander's size and time; the drift's size; and the noise.
_USUAL = np.array([-2.0, -1.5, -3.0, np.nan, -0.3, -2.0, 1.4, -1.5, -2.0])
_DOUBT = np.array([2.0, 2.5, 1.5, 1.5, 0.5, 2.0, 0.7, 2.0, 2.0])


@dataclass(frozen=True, eq=False)
class EvidenceFit:
    """y = means of `windows` . `weights` + `intercept`, which is the level at the last row. `noise` is what is left."""

    windows: tuple[Window, ...]
    weights: Floats
    intercept: float
    noise: float


def fit_evidence(table: Table) -> EvidenceFit:
    """y = x . w + wander + drift + noise, where x holds each input's means over 1, 2, 4... samples.

    Each weight's prior size is its input's relevance times a bell curve in the window's log width. Those, and the
    sizes of the three errors, are the most probable given y (Rasmussen and Williams 2006, section 5.4).
    """
    windows = _windows(table)
    spread = float(table.target.std()) or 1.0
    x, y = table.features(windows), (table.target - table.target.mean()) / spread
    centre = x.mean(axis=0)
    model = _Model(x - centre, y, windows, table.rows, table.inputs)
    starts = [
        np.r_[np.where(np.isnan(_USUAL), width, _USUAL), np.zeros(table.inputs)] for width in (0.0, 1.5, 3.0, 4.5)
    ]
    starts += [start + 2.5 * np.eye(len(start))[1] for start in starts[:2]]
    start = min(starts, key=lambda logs: model.cost(logs)[0])
    bounds = [(-7.0, 7.0)] * len(start)
    sizes, errors, _ = model.parts(minimize(model.cost, start, jac=True, bounds=bounds, options={"maxiter": 40}).x)
    alpha = np.linalg.solve((model.x * sizes**2) @ model.x.T + sum(errors), y)
    weights = spread * sizes**2 * (model.x.T @ alpha)
    kept = np.flatnonzero(np.abs(weights) * x.std(axis=0) >= 1e-3 * np.max(np.abs(weights) * x.std(axis=0)))
    level = table.target.mean() + spread * errors[1][-1] @ alpha - centre[kept] @ weights[kept]
    noise = spread * np.sqrt(errors[0][0, 0] + errors[2][0, 0])
    return EvidenceFit(tuple(windows[w] for w in kept), weights[kept], float(level), float(noise))


def _windows(table: Table) -> list[Window]:
    widths = [2**power for power in range(12) if 2**power <= max(1, table.longest // 2)]
    windows = {
        Window(j, 0, width, squared) for j in range(table.inputs) for width in widths for squared in (False, True)
    }
    return sorted(windows | {Window(j, max(d - w // 2, 0), w) for j, d in enumerate(table.delays) for w in widths})


class _Model:
    """Its parameters are the logarithms listed at `_USUAL`, then each input's relevance."""

    def __init__(self, x: Floats, y: Floats, windows: list[Window], rows: Ints, inputs: int) -> None:
        self.x, self._y = x, y
        self._apart = np.abs(rows[:, None] - rows) / max(1.0, float(np.median(np.diff(rows))))
        self._widths = np.log([window.width for window in windows])
        self._kinds = np.array([(1, window.delay > 0, window.squared) for window in windows], float)
        self._owners = np.array([window.input for window in windows])
        self._usual = np.r_[np.nan_to_num(_USUAL, nan=self._widths.max() / 2), np.zeros(inputs)]
        self._doubt = np.r_[_DOUBT, np.ones(inputs)]

    def parts(self, logs: Floats) -> tuple[Floats, list[Floats], Floats]:
        """Each weight's prior size; the covariances of wander, drift and noise; and each width's place on the bell."""
        place = (self._widths - logs[3]) / np.exp(logs[4])
        sizes = np.exp(self._kinds @ logs[:3] - place**2 / 2 + logs[9:][self._owners])
        shapes = np.exp(-self._apart / np.exp(logs[6])), np.exp(-self._apart / _SLOW), np.eye(len(self._y))
        return sizes, [np.exp(2 * log) * shape for log, shape in zip(logs[[5, 7, 8]], shapes, strict=True)], place

    def cost(self, logs: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        sizes, errors, place = self.parts(logs)
        scaled = self.x * sizes
        covariance = scaled @ scaled.T + sum(errors)
        root = cho_factor(covariance + 1e-12 * np.trace(covariance) * np.eye(len(covariance)))
        inverse = cho_solve(root, np.eye(len(covariance)))
        alpha = inverse @ self._y
        slope = inverse - np.outer(alpha, alpha)
        by_size, by_error = np.sum(scaled * (slope @ scaled), axis=0), [np.sum(slope * error) for error in errors]
        by_time = np.sum(slope * errors[0] * self._apart) / np.exp(logs[6]) / 2
        bell = by_size @ place / np.exp(logs[4]), by_size @ place**2
        own = np.bincount(self._owners, by_size)
        gradient = np.r_[by_size @ self._kinds, bell, by_error[0], by_time, by_error[1:], own]
        off = (logs - self._usual) / self._doubt
        value = self._y @ alpha / 2 + np.log(np.diag(root[0])).sum() + off @ off / 2
        return float(value), gradient + off / self._doubt
