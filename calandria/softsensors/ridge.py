"""Ridge regression, with its windows and penalty chosen on blocks of rows that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calandria.core.arrays import Floats, Ints, thinned
from calandria.softsensors.features import Window
from calandria.softsensors.layouts import Layout, layouts
from calandria.softsensors.table import Table

_PENALTIES = np.logspace(-7, 1, 17)
_BLOCKS = 6
_SHARPNESS = 8  # a layout's share of the average is its squared error to the minus this power
_COST_OF_MEMORY = 1.005  # on the squared error, for each doubling: a long memory is slow to warm up
_MOST_SEARCH_ROWS, _MOST_WINDOWS = 5000, 480
_LEVEL_SHARE = 0.1  # of the uncorrected error, in a fit for the corrected one


@dataclass(frozen=True, eq=False)
class RidgeFit:
    """y = means of `windows` . `weights` + `intercept`. `shortlist` holds the layouts that it averages, best first."""

    windows: tuple[Window, ...]
    weights: Floats
    intercept: float
    shortlist: tuple[Layout, ...]
    penalty: float

    def __call__(self, table: Table) -> Floats:
        return table.features(self.windows) @ self.weights + self.intercept


class Folds:
    """Normal equations with each block left out, so that penalties and subsets cost nothing in rows."""

    def __init__(self, columns: Floats) -> None:
        """The last column is the target."""
        table = columns - columns.mean(axis=0)
        blocks = np.array_split(table, _BLOCKS)
        sums = [block.T @ block for block in blocks]
        self.moments: Floats = np.sum(sums, axis=0) / len(table)
        self._folds = []
        for block, own in zip(blocks, sums, strict=True):
            rest = len(table) - len(block)
            mean = -block.sum(axis=0) / rest
            inside = (self.moments * len(table) - own) / rest - np.outer(mean, mean)
            self._folds.append((inside, (block - mean) / np.sqrt(len(table))))

    def errors(self) -> Floats:
        """The mean squared error at each of the penalties."""
        total = np.zeros(len(_PENALTIES))
        for inside, block in self._folds:
            sizes, axes = np.linalg.eigh(inside[:-1, :-1])
            weights = axes @ ((axes.T @ inside[:-1, -1])[:, None] / (sizes[:, None] + _PENALTIES))
            total += np.sum((block[:, :-1] @ weights - block[:, -1:]) ** 2, axis=0)
        return total


def fit_ridge(table: Table, remainder: Any = None, among: Sequence[Layout] | None = None) -> RidgeFit:
    """The average of the fits on the best layouts, each minimising mean((y - x . w - b)^2) + penalty |w / prior|^2.

    Each input's prior is then scaled to how much its weights proved to matter (MacKay, Neural Computation 4, 1992).
    With the matrix `remainder`, the error minimised is mostly that which a lab update would leave.
    """
    kept = thinned(len(table.rows), _MOST_SEARCH_ROWS)

    def columns(layout: Layout, rows: slice) -> Floats:
        part = table.part(rows) if remainder is None else table
        found = np.c_[part.features(list(layout)) * list(layout.values()), part.target]
        found -= found.mean(axis=0)
        return np.asarray(found if remainder is None else remainder[rows] @ found + _LEVEL_SHARE * found[rows])

    scarce = len(table.rows) < 50 * table.inputs + 500
    tried: list[tuple[float, int, Layout]] = []
    for layout in among or layouts(table.delays, table.longest, scarce):
        if len(layout) <= _MOST_WINDOWS or not tried:
            errors = Folds(columns(layout, kept)).errors()
            cost = _COST_OF_MEMORY ** np.log2(1 + max(window.reach for window in layout))
            tried.append((errors.min() * cost + 1e-12 * table.target.var() + 1e-300, int(errors.argmin()), layout))
    tried = sorted(tried, key=lambda item: item[0])[:8]
    shares = np.array([(tried[0][0] / error) ** _SHARPNESS for error, *_ in tried])
    total: dict[Window, float] = {}
    for share, (_, penalty, layout) in zip(shares[shares > 0.1] / shares[shares > 0.1].sum(), tried, strict=False):
        found = columns(layout, thinned(len(table.rows), 50_000))
        owners = np.array([window.input for window in layout])
        weights = relevance_weighted(np.atleast_2d(np.cov(found.T, bias=True)), owners, _PENALTIES[penalty])
        for (window, prior), weight in zip(layout.items(), weights, strict=True):
            total[window] = total.get(window, 0.0) + share * prior * weight
    windows = tuple(sorted(total))
    weights = np.array([total[window] for window in windows])
    intercept = float(np.mean(table.target - table.features(windows) @ weights))
    return RidgeFit(windows, weights, intercept, tuple(item[2] for item in tried), float(_PENALTIES[tried[0][1]]))


def relevance_weighted(moments: Floats, owners: Ints, penalty: float, rounds: int = 3) -> Floats:
    """Ridge weights from the covariance of the features and, last, the target. `owners` gives each feature's input."""
    sizes = np.ones(len(owners))
    for _ in range(rounds + 1):
        inverse = np.linalg.inv(moments[:-1, :-1] * np.outer(sizes, sizes) + penalty * np.eye(len(owners)))
        weights = sizes * (inverse @ (sizes * moments[:-1, -1]))
        learnt, used = np.bincount(owners, 1 - penalty * np.diag(inverse)), np.bincount(owners, weights**2)
        usual = used.sum() / max(learnt.sum(), 1e-9) + 1e-300
        sizes = np.sqrt((used / usual + 0.3) / (np.maximum(learnt, 0) + 0.3))[owners]
    return np.asarray(weights)
