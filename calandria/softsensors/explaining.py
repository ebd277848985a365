"""What each input does to a sensor's estimate."""

from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints, thinned
from calandria.core.measures import rms
from calandria.softsensors.balance import Balance
from calandria.softsensors.estimator import Estimator
from calandria.softsensors.features import window_means
from calandria.softsensors.inputs import Inputs
from calandria.softsensors.table import Table

_ROWS = 300
_NUDGE = 0.5  # standard deviations


@dataclass(frozen=True)
class Influence:
    """`effect` is the RMS change in the estimate when the input is held at its mean, and `gain` the mean change for a
    lasting rise of one unit. By `delay` samples after such a rise, half of the response's movement is over."""

    effect: float
    gain: float
    delay: int


def influences(estimator: Estimator, guard: Inputs, table: Table) -> tuple[Influence, ...]:
    rows = table.rows[thinned(len(table.rows), _ROWS)]
    windows, balance, reach = estimator.windows, estimator.balance, estimator.warm_up
    features = window_means(table.scaled, windows, table.starts, rows)
    owners = np.array([window.input for window in windows], int)

    def physical(scaled: Floats, starts: Ints, at: Ints) -> Floats | float:
        return balance.at(guard.mean + guard.scale * scaled, starts, at) if isinstance(balance, Balance) else 0.0

    def changed(j: int, signal: Floats) -> Floats:
        scaled, own, found = table.scaled.copy(), np.flatnonzero(owners == j), features.copy()
        scaled[:, j] = signal
        found[:, own] = window_means(scaled, [windows[w] for w in own], table.starts, rows)
        return estimator.blend(found) + physical(scaled, table.starts, rows)

    def delay(j: int) -> int:
        lags, starts = np.arange(reach + 2), np.zeros(reach + 2, np.int64)
        step = np.outer(np.where(lags > 0, _NUDGE, -_NUDGE), np.arange(table.inputs) == j)
        response = estimator.blend(window_means(step, windows, starts)) + physical(step, starts, lags)
        moved = np.cumsum(np.abs(np.diff(response)))
        return int(np.argmax(moved >= moved[-1] / 2))

    usual = estimator.blend(features) + physical(table.scaled, table.starts, rows)
    return tuple(
        Influence(
            rms(changed(j, 0 * signal) - usual),
            float(np.mean(changed(j, signal + _NUDGE) - changed(j, signal - _NUDGE)) / (2 * _NUDGE * guard.scale[j])),
            delay(j),
        )
        for j, signal in enumerate(table.scaled.T)
    )
