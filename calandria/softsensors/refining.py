"""Making a fitted estimator quick to warm up, and ready to lose an input. Neither needs target values."""

from dataclasses import replace

import numpy as np

from calandria.core.arrays import Floats, Ints, read_only, thinned
from calandria.core.measures import rms
from calandria.softsensors.estimator import Estimator
from calandria.softsensors.features import Window, window_means
from calandria.softsensors.inputs import Inputs
from calandria.softsensors.table import Table

_ROWS = 3000
_UNNOTICED = 0.17  # of the error; in quadrature, 1.5 % more
_PENALTIES = (1e-3, 0.03, 1.0, 1e9)


def _spread_rows(table: Table) -> Ints:
    rows = np.flatnonzero(np.arange(len(table.starts)) - table.starts >= min(table.longest, 16))
    rows = rows if len(rows) else table.rows
    return rows[thinned(len(rows), _ROWS)]


def shortened(estimator: Estimator, table: Table, error: float) -> Estimator:
    """With its windows cut to the shortest memory that changes the estimate by a small part of its RMS `error`."""
    rows = _spread_rows(table)
    best, usual = estimator, estimator.blend(window_means(table.scaled, estimator.windows, table.starts, rows))
    reach = max((window.reach for window in estimator.windows), default=0)
    while (reach := reach * 3 // 4) >= 8:
        windows = tuple(_cut(window, reach) for window in estimator.windows)
        change = estimator.blend(window_means(table.scaled, windows, table.starts, rows)) - usual
        if rms(change) > _UNNOTICED * error:
            break
        best = replace(estimator, windows=windows)
    cold = best.blend(window_means(table.scaled, best.windows, np.arange(len(table.starts)), rows)) - usual
    return replace(best, cold_error=rms(cold))


def _cut(window: Window, reach: int) -> Window:
    delay = min(window.delay, reach)
    return replace(window, delay=delay, width=min(window.reach, reach) - delay + 1)


def with_fallbacks(estimator: Estimator, guard: Inputs, table: Table) -> Estimator:
    """A reconstructed input has the others' present but not their past. For each input, ridge regression on the window
    means learns what the estimate then lacks."""
    rows, windows = _spread_rows(table), estimator.windows
    features = window_means(table.scaled, windows, table.starts, rows)
    usual, owners = estimator.blend(features), np.array([window.input for window in windows], int)

    def fallback(j: int) -> Floats:
        """The weights, the constant and the loss."""
        own, x = np.flatnonzero(owners == j), features.copy()
        stand_in = guard.stand_in(table.scaled, j)[:, None]
        x[:, own] = window_means(stand_in, [replace(windows[w], input=0) for w in own], table.starts, rows)
        lack, centre = usual - estimator.blend(x), x.mean(axis=0)
        x -= centre
        half, size = len(x) // 2, np.eye(len(windows))

        def fitted(part: slice, penalty: float) -> Floats:
            return np.asarray(np.linalg.solve(x[part].T @ x[part] + penalty * len(x) * size, x[part].T @ lack[part]))

        def unseen_error(penalty: float) -> float:
            halves = slice(half), slice(half, None)
            return sum(float(np.sum((lack[b] - x[b] @ fitted(a, penalty)) ** 2)) for a, b in (halves, halves[::-1]))

        error, penalty = min((unseen_error(penalty), penalty) for penalty in _PENALTIES)
        weights = fitted(slice(None), penalty)
        return np.hstack([weights, lack.mean() - centre @ weights, np.sqrt(error / len(x))])

    found = np.array([fallback(j) for j in range(table.inputs)])
    return replace(estimator, fallbacks=read_only(found[:, :-1]), losses=read_only(found[:, -1]))
