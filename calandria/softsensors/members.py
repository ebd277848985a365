"""The kinds of model that a sensor blends."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.stats import skew

from calandria.core.arrays import Floats, read_only
from calandria.softsensors.evidence import MOST_ROWS, EvidenceFit, fit_evidence
from calandria.softsensors.features import Window
from calandria.softsensors.learners import Exponential, Learner, Linear
from calandria.softsensors.pls import fit_pls
from calandria.softsensors.ridge import RidgeFit, fit_ridge
from calandria.softsensors.table import Table
from calandria.softsensors.trees import fit_trees

_FEWEST = {"pls": 400, "trees": 100, "static trees": 100, "networks": 400, "trees on ridge": 400}  # target values
_TREE_WINDOWS = ((0, 1), (1, 2), (3, 4), (7, 8), (15, 16), (31, 32))


@dataclass(frozen=True, eq=False)
class Fitted:
    windows: tuple[Window, ...]
    learner: Learner

    def __call__(self, table: Table) -> Floats:
        return self.learner(table.features(self.windows))


def member_names(method: str, table: Table) -> tuple[str, ...]:
    linear = ("ridge", "drift-free ridge", *["log ridge"] * bool(skew(table.target) > 1 and table.target.min() >= 0))
    linear += ("bayesian ridge",) * (len(table.rows) <= MOST_ROWS)
    if method in ("auto", "hybrid"):
        return (*linear, *(name for name, fewest in _FEWEST.items() if len(table.rows) >= fewest))
    return {
        "balance": ("offset",),
        "ridge": linear,
        "pls": ("pls",),
        "network": ("networks",),
        "trees": ("trees on ridge", "trees", "static trees"),
    }[method]


def fit_members(table: Table, names: Sequence[str]) -> dict[str, Fitted]:
    fitter = _Fitter(table)
    return {name: getattr(fitter, name.replace(" ", "_").replace("-", "_"))() for name in names}


def _linear(fit: RidgeFit | EvidenceFit) -> Fitted:
    return Fitted(fit.windows, Linear(read_only(fit.weights), fit.intercept))


class _Fitter:
    def __init__(self, table: Table) -> None:
        self._table = table

    @cached_property
    def _ridge(self) -> RidgeFit:
        return fit_ridge(self._table)

    @cached_property
    def _drift_free(self) -> RidgeFit:
        table, fit = self._table, self._ridge
        for among in (fit.shortlist[:2], None if table.lab and table.inputs < 25 else fit.shortlist):
            fit = fit_ridge(table, table.replay.remainder(table.replay.tune(table.target - fit(table))), among)
        return fit

    def offset(self) -> Fitted:
        return Fitted((), Linear(read_only([]), float(self._table.target.mean())))

    def ridge(self) -> Fitted:
        return _linear(self._ridge)

    def drift_free_ridge(self) -> Fitted:
        """Fitted to what past target values do not already tell, so that a slow disturbance does not bend it."""
        return _linear(self._drift_free)

    def bayesian_ridge(self) -> Fitted:
        return _linear(fit_evidence(self._table))

    def log_ridge(self) -> Fitted:
        table = self._table
        shift = 0.2 * float(table.target.mean()) + 1e-300
        logs = np.log(table.target + shift)
        fit = fit_ridge(replace(table, target=logs), among=self._ridge.shortlist[:3])
        ceiling = float(logs.max())
        scale = float(np.mean(table.target + shift) / np.mean(np.exp(np.minimum(fit(table), ceiling))))
        return Fitted(fit.windows, Exponential(read_only(fit.weights), fit.intercept, ceiling, scale, shift))

    def pls(self) -> Fitted:
        layout = self._ridge.shortlist[0]
        sizes = np.array(list(layout.values()))
        fit = fit_pls(self._table.features(list(layout)) * sizes, self._table.target)
        return Fitted(tuple(layout), Linear(read_only(fit.weights * sizes), fit.intercept))

    def _per_input(self) -> tuple[tuple[Window, ...], Floats]:
        """Windows, and the matrix from them to each input as ridge filters it, each as it is now, and the fit."""
        fit, inputs = self._drift_free if self._table.lab else self._ridge, range(self._table.inputs)
        weights = dict.fromkeys((Window(j, 0, 1) for j in inputs), 0.0) | dict(
            zip(fit.windows, fit.weights, strict=True)
        )
        windows = tuple(sorted(weights))
        filtered = [[weights[w] * (w.input == j and not w.squared) for w in windows] for j in inputs]
        now = [[float(w == Window(j, 0, 1)) for w in windows] for j in inputs]
        return windows, np.array([*filtered, *now, [weights[w] for w in windows]]).T

    def networks(self) -> Fitted:
        from calandria.softsensors.network import fit_networks  # torch takes seconds to load

        (windows, views), inputs = self._per_input(), self._table.inputs
        features = self._table.features(windows)
        choices = [views[:, :inputs], views[:, : 2 * inputs if inputs <= 12 else inputs]] * 2
        return Fitted(windows, fit_networks(features, self._table.target, choices))

    def trees(self) -> Fitted:
        table, reach = self._table, max(7, *(window.reach for window in self._ridge.windows))
        spans = [(delay, width) for delay, width in _TREE_WINDOWS if delay <= reach / 2]
        windows = tuple(Window(j, *span) for j in range(table.inputs) for span in spans)
        return Fitted(windows, fit_trees(table.features(windows), table.target, np.eye(len(windows))))

    def static_trees(self) -> Fitted:
        windows = tuple(Window(j, 0, 1) for j in range(self._table.inputs))
        return Fitted(windows, fit_trees(self._table.features(windows), self._table.target, np.eye(len(windows))))

    def trees_on_ridge(self) -> Fitted:
        windows, views = self._per_input()
        return Fitted(windows, fit_trees(self._table.features(windows), self._table.target, views))
