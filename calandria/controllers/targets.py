"""The steady-state layer: where the inputs should come to rest."""

from collections.abc import Iterable
from typing import NamedTuple

import daqp
import numpy as np

from calandria.core.arrays import Floats, Ints

NO_LIMIT = 1e30
TOLERANCE = 1e-5
_TIE_BREAK, _COST_TIE_BREAK = 1e-8, 1e-4
_ROOM = 1e-7  # lest what one aim has settled leave the next no feasible point


class Aim(NamedTuple):
    """Keep `rows` of the gain matrix times the input change between `low` and `high`."""

    rows: Ints
    low: Floats
    high: Floats


def steady_change(gains: Floats, last: Floats, down: Floats, up: Floats, aims: Iterable[Aim], costs: Floats) -> Floats:
    """The change x in the inputs, from `down` to `up`, that meets each aim as well as those before it allow.

    An aim that cannot be met is missed by the least sum of squares. What freedom is left lowers costs . x, and
    then keeps nearest to `last`. If a program fails, the answer before stands, which is within all that was settled.
    """
    count = len(down)
    x = np.clip(last, down, up)
    lower = np.concatenate([np.maximum(down, -NO_LIMIT), np.full(len(gains), -NO_LIMIT)])
    upper = np.concatenate([np.minimum(up, NO_LIMIT), np.full(len(gains), NO_LIMIT)])
    for rows, low, high in aims:
        reached = gains[rows] @ x
        if ((reached < low) | (reached > high)).any():
            matrix = np.zeros((len(gains) + len(rows), count + len(rows)))
            matrix[:, :count] = np.concatenate([gains, gains[rows]])
            np.fill_diagonal(matrix[len(gains) :, count:], 1.0)
            hessian = np.diag(np.concatenate([np.full(count, _TIE_BREAK), np.ones(len(rows))]))
            bounds = (
                np.concatenate([lower, np.maximum(low, -NO_LIMIT)]),
                np.concatenate([upper, np.minimum(high, NO_LIMIT)]),
            )
            x = _solved(hessian, np.concatenate([-_TIE_BREAK * last, np.zeros(len(rows))]), matrix, *bounds, x)
            reached = gains[rows] @ x
        lower[count + rows] = np.maximum(lower[count + rows], np.minimum(low, reached) - _ROOM)
        upper[count + rows] = np.minimum(upper[count + rows], np.maximum(high, reached) + _ROOM)
    if costs.any():
        x = _solved(
            _COST_TIE_BREAK * np.eye(count),
            costs / np.abs(costs).max() - _COST_TIE_BREAK * last,
            gains,
            lower,
            upper,
            x,
        )
    return np.asarray(np.clip(x, down, up))


def _solved(hessian: Floats, linear: Floats, matrix: Floats, lower: Floats, upper: Floats, before: Floats) -> Floats:
    found, _, flag, _ = daqp.solve(hessian, linear, matrix, upper, lower, primal_tol=1e-9)
    return np.array(found[: len(before)]) if flag > 0 and np.isfinite(found).all() else before
