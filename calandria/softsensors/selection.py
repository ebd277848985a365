"""Choosing a sensor's inputs among many tags, and finding its wild target values."""

import numpy as np

from calandria.core.arrays import Floats, Ints, thinned
from calandria.softsensors.delays import lag_correlations
from calandria.softsensors.evidence import MOST_ROWS, fit_evidence
from calandria.softsensors.features import Window, window_means
from calandria.softsensors.inputs import Inputs
from calandria.softsensors.ridge import Folds, RidgeFit
from calandria.softsensors.table import Table
from calandria.softsensors.trees import fit_trees

MOST_INPUTS = 36
_HARMLESS = 0.015  # rise in the fitted squared error for which inputs are dropped
_MOST_ALIKE = 0.6  # correlation allowed for between one error and the next
_SLIGHT = 0.1  # of the squared error


def watchable(guard: Inputs) -> list[int]:
    """All inputs but the set points that a measurement follows closely. Nothing would show if one froze."""
    measured = np.array([limit is not None for limit in guard.steady])
    return np.flatnonzero(measured | ~(np.abs(guard.correlation[:, measured]) > 0.85).any(axis=1)).tolist()


def strongest(table: Table, count: int = MOST_INPUTS) -> list[int]:
    """The inputs that correlate best with the target at any lag, over the whole record or in windows of it.

    They are taken a few at a time, each time against what those before leave unexplained.
    """
    chosen: list[int] = []
    left = table.target
    while len(chosen) < count:
        parts = np.array_split(np.arange(len(left)), int(np.clip(len(left) // 500, 1, 8)))
        whole = np.abs(lag_correlations(table.scaled, left, table.rows, table.longest // 2))
        strength = whole.max(axis=0)
        if len(parts) > 1:
            strength = np.maximum(strength, np.mean([_within(table, left, part) for part in parts], axis=0).max(axis=0))
        strength[chosen] = -1
        best = np.argsort(-strength)[: min(count - len(chosen), max(2, len(chosen)))].tolist()
        windows = [Window(j, lag, width) for j in best for lag in [int(whole[:, j].argmax())] for width in (1, 8)]
        x = np.c_[table.features(windows), np.ones(len(left))]
        left = left - x @ np.linalg.solve(x.T @ x + 1e-3 * len(x) * np.diag([1.0] * len(windows) + [0]), x.T @ left)
        chosen += best
    return sorted(chosen)


def _within(table: Table, target: Floats, part: Ints) -> Floats:
    rows = table.rows[part]
    first = max(0, int(rows[0]) - table.longest)
    return np.abs(lag_correlations(table.scaled[first : rows[-1] + 1], target[part], rows - first, table.longest // 2))


def pruned(table: Table, fit: RidgeFit) -> list[int]:
    """Drop the input that the ridge fit misses least, again and again, while that does next to no harm.

    An input that only trees can use is kept, and so are a few that overlap with the others: they steady the fit when
    the plant changes, and stand in when one fails.
    """
    kept = _weighty(table) if len(table.rows) <= MOST_ROWS else _missed(table, fit)
    kept += _useful_to_trees(table, fit, [j for j in range(table.inputs) if j not in kept])
    return sorted(kept + _stand_ins(table.part(thinned(len(table.rows), 20_000)), kept))


def _weighty(table: Table) -> list[int]:
    """All but the inputs that together move the Bayesian fit by a small part of its error, sampled or not."""
    fit = fit_evidence(table)
    rows = np.unique(np.linspace(table.rows[0], table.rows[-1], 5000).astype(np.int64))
    owners = np.array([window.input for window in fit.windows])[:, None] == np.arange(table.inputs)
    parts = window_means(table.scaled, fit.windows, table.starts, rows) @ (fit.weights[:, None] * owners)
    order = np.argsort(parts.var(axis=0))
    dropped = np.cumsum(parts.var(axis=0)[order]) < _SLIGHT * fit.noise**2
    return sorted({int(order[-1]), *order[~dropped].tolist()})


def _missed(table: Table, fit: RidgeFit) -> list[int]:
    layout, rows = fit.shortlist[0], len(table.rows)
    owners = np.array([window.input for window in layout])
    part = table.part(thinned(rows, 20_000))
    moments = Folds(np.c_[part.features(list(layout)) * list(layout.values()), part.target]).moments
    kept, allowed = list(range(table.inputs)), None
    left = part.target - fit(part)
    alike = np.clip(np.mean(left[1:] * left[:-1]) / (np.mean(left**2) + 1e-300), 0, _MOST_ALIKE)
    independent = len(left) * (1 - alike) / (1 + alike)
    while len(kept) > 1:
        columns = np.flatnonzero(np.isin(owners, kept))
        inverse = np.linalg.inv(moments[np.ix_(columns, columns)] + fit.penalty * np.eye(len(columns)))
        weights = inverse @ moments[columns, -1]
        error = max(moments[-1, -1] - weights @ moments[columns, -1], 1e-10 * moments[-1, -1])
        groups = [np.flatnonzero(owners[columns] == j) for j in kept]
        missed = np.array([weights[g] @ np.linalg.solve(inverse[np.ix_(g, g)], weights[g]) for g in groups])
        by_chance = np.array([np.sum(1 - fit.penalty * np.diag(inverse)[g]) for g in groups]) * error / independent
        weakest = int(np.argmin(missed - 2 * by_chance))
        allowed = _HARMLESS * error if allowed is None else allowed
        allowed -= max(missed[weakest] - 2 * by_chance[weakest], 0)
        if allowed < 0:
            break
        del kept[weakest]
    return kept


def _stand_ins(table: Table, kept: list[int]) -> list[int]:
    """The other inputs that the kept ones explain best, if they explain most of them."""
    x = table.scaled[table.rows] - table.scaled[table.rows].mean(axis=0)
    left = np.var(x - x[:, kept] @ np.linalg.lstsq(x[:, kept], x)[0], axis=0) / (np.var(x, axis=0) + 1e-12)
    chance = 1 - len(kept) / len(x)
    return [j for j in np.argsort(left).tolist() if j not in kept and left[j] < 0.5 * chance][: min(len(kept), 8)]


def _useful_to_trees(table: Table, fit: RidgeFit, doubted: list[int]) -> list[int]:
    """Those whose shuffling spoils what trees find in the ridge fit's errors, on later rows."""
    if not doubted or len(table.rows) < 400:
        return []
    table = table.part(thinned(len(table.rows), 8000))
    x, left = table.features([Window(j, delay, 1) for j, delay in enumerate(table.delays)]), table.target - fit(table)
    cut = len(x) * 3 // 4
    trees, x, left = fit_trees(x[:cut], left[:cut], np.eye(table.inputs)), x[cut:], left[cut:]
    error, shuffled = np.var(left - trees(x)), np.random.default_rng(0).permutation(x)
    spoilt = [np.var(left - trees(np.where(np.arange(table.inputs) == j, shuffled, x))) for j in doubted]
    return [j for j, worse in zip(doubted, spoilt, strict=True) if worse > 1.05 * error and error < 0.95 * np.var(left)]


def wild(values: Floats, limit: float) -> Ints:
    """The places of lone values that lie over `limit` robust deviations from all their neighbours' median.

    If many do, they are the nature of the signal, and none is returned.
    """
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, "reflect"), 7)[:, [0, 1, 2, 4, 5, 6]]
    apart = np.abs(values - np.median(around, axis=1))
    usual = np.maximum(np.quantile(apart, 0.75) / 1.15, np.median(np.abs(np.diff(around, axis=1)), axis=1) / 2)
    far = apart > limit * usual + 1e-9 * np.ptp(values)
    most = 3 + 0.04 * min(len(values), 400)
    return np.flatnonzero(far & (far.sum() <= most))
