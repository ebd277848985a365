"""Choosing windows and inputs by how ridge regression does on blocks of rows that it has not seen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.softsensors.features import Window, at_delays, widening, window_means

_PENALTIES = np.logspace(-6, 1, 15)
_BLOCKS = 8
_SHARPNESS = 15  # a layout's share of the average is its squared error to the minus this power
_SMALLEST_SHARE = 0.1  # of the best layout's
_COST_OF_MEMORY = 1.01  # on the squared error, for each doubling: a long memory is slow to warm up
_HARMLESS = 0.02  # rise in the fitted squared error for which inputs are dropped anyway
_CLEARLY_BETTER = 0.85  # share of the unseen squared error for which still more are dropped

Layout = dict[Window, float]  # each window, and the relative size expected of its weight


@dataclass(frozen=True, eq=False)
class Choice:
    """Windows, and ridge fits on them to be averaged: `priors` has shape (fits, windows)."""

    windows: tuple[Window, ...]
    priors: Floats
    shares: Floats


class _Folds:
    """Normal equations with each block left out, so that penalties and subsets cost nothing in rows."""

    def __init__(self, features: Floats, target: Floats) -> None:
        table = np.c_[features - features.mean(axis=0), target - target.mean()]
        self.rows = len(table)
        self.moments = table.T @ table / len(table)
        self._folds = []
        for block in np.array_split(table, _BLOCKS):
            rest = len(table) - len(block)
            mean = -block.sum(axis=0) / rest
            inside = (self.moments * len(table) - block.T @ block) / rest - np.outer(mean, mean)
            self._folds.append((inside, (block - mean) / np.sqrt(len(table))))

    def errors(self, columns: Ints, penalty: float | None = None) -> Floats:
        """The mean squared error at `penalty`, or at each of the usual penalties."""
        total = np.zeros(len(_PENALTIES) if penalty is None else 1)
        for inside, block in self._folds:
            gram, cross = inside[np.ix_(columns, columns)], inside[columns, -1]
            if penalty is None:
                sizes, axes = np.linalg.eigh(gram)
                weights = axes @ ((axes.T @ cross)[:, None] / (sizes[:, None] + _PENALTIES))
            else:
                weights = np.linalg.solve(gram + penalty * np.eye(len(columns)), cross)[:, None]
            total += np.sum((block[:, columns] @ weights - block[:, -1:]) ** 2, axis=0)
        return total


def choose_features(
    scaled: Floats, starts: Ints, rows: Ints, target: Floats, delays: Sequence[int], longest: int, prune: bool
) -> Choice:
    """The layouts of windows, and with `prune` the subset of inputs, that predict unseen blocks best.

    `scaled` has shape (times, inputs); `target` has one value for each of `rows`. Layouts that do about
    equally well with no longer memory are all kept, since their average is steadier than the winner.
    """

    def folds_of(layout: Layout) -> _Folds:
        return _Folds(window_means(scaled, list(layout), starts, rows) * list(layout.values()), target)

    def tried(layout: Layout) -> tuple[float, float]:
        errors = folds_of(layout).errors(np.arange(len(layout)))
        cost = _COST_OF_MEMORY ** np.log2(1 + max(window.reach for window in layout))
        return float(errors.min() * cost + 1e-12 * target.var()), float(_PENALTIES[errors.argmin()])

    def contenders(layouts: Sequence[Layout]) -> list[tuple[float, float, Layout]]:
        results = [tried(layout) for layout in layouts]
        least = min(error for error, _ in results)
        reach = [max(window.reach for window in layout) for layout in layouts]
        enough = reach[[error for error, _ in results].index(least)]
        shared = [((least / e) ** _SHARPNESS, p, layout) for (e, p), layout in zip(results, layouts, strict=True)]
        close = [item for item, r in zip(shared, reach, strict=True) if item[0] >= _SMALLEST_SHARE and r <= enough]
        return sorted(close, key=lambda item: -item[0])[:6]

    best = contenders(list(_layouts(delays, longest)))
    if prune:
        _, penalty, layout = best[0]
        kept = _prune(folds_of(layout), np.array([window.input for window in layout]), penalty)
        best = contenders([{w: size for w, size in layout.items() if w.input in kept} for *_, layout in best])
    windows = sorted({window for *_, layout in best for window in layout})
    priors = [[layout.get(window, 0.0) / np.sqrt(penalty) for window in windows] for _, penalty, layout in best]
    shares = np.array([share for share, *_ in best])
    return Choice(tuple(windows), np.array(priors), shares / shares.sum())


def _layouts(delays: Sequence[int], longest: int) -> Iterator[Layout]:
    """Every input now; each once at its delay; and each one's whole recent past. All straight and bent."""
    plain = [(at_delays([0] * len(delays), 1), 1, np.inf)]
    plain += [(at_delays(delays, width), width, np.inf) for width in (1, 5, 15) if width <= longest]
    for horizon in (4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048):
        if horizon <= longest:
            plain.append((widening(delays, horizon), max(1, horizon // 6), horizon / 1.5))
    for windows, width, fading in plain:
        layout = {window: float(np.exp(-window.delay / fading)) for window in windows}
        yield layout
        newest = {window.input: window.delay for window in reversed(windows)}
        yield layout | {Window(i, delay, width, squared=True): 0.1 for i, delay in newest.items()}


def _prune(folds: _Folds, owners: Ints, penalty: float) -> set[int]:
    """Drop the input that the fit misses least, again and again.

    Inputs that add next to nothing always go. Others go only if rows are scarce and unseen blocks
    clearly gain by it, because inputs that overlap steady each other when the plant changes.
    """
    columns = np.arange(len(owners))
    path = []
    while True:
        inputs = np.unique(owners[columns])
        inverse = np.linalg.inv(folds.moments[np.ix_(columns, columns)] + penalty * np.eye(len(columns)))
        weights = inverse @ folds.moments[columns, -1]
        fitted = folds.moments[-1, -1] - weights @ folds.moments[columns, -1]
        path.append((fitted, folds.errors(columns, penalty)[0], set(inputs.tolist())))
        if len(inputs) == 1:
            break
        groups = [np.flatnonzero(owners[columns] == i) for i in inputs]
        missed = [weights[g] @ np.linalg.solve(inverse[np.ix_(g, g)], weights[g]) for g in groups]
        columns = columns[owners[columns] != inputs[np.argmin(missed)]]
    modest = [step for step in path if step[0] <= (1 + _HARMLESS) * path[0][0]][-1]
    best = min(path, key=lambda step: step[1])
    scarce = folds.rows < 10 * len(owners)
    return (best if scarce and best[1] < _CLEARLY_BETTER * modest[1] else modest)[2]
