"""The dynamic layer: the DMC's quadratic program, set up once and updated each sample."""

import daqp
import numpy as np
from scipy.linalg import block_diag

from calandria.controllers.targets import NO_LIMIT
from calandria.core.arrays import Floats, Ints, Mask

_MOST_POINTS, _LIMIT_POINTS, _KNOTS = 150, 8, 4
_LIMIT_WEIGHT = 10.0  # of a limit's violation, beside the same error from a set point


class MovePlan:
    """min |A du - e|^2 + sum_j lambda_j |du_j|^2 + mu |P (sum du - x)|^2 + 10 |violations|^2, within input limits.

    `step` has shape (outputs, inputs, samples + 1), from 0 samples after a unit step, and is scaled, as is everything
    here. e is the error predicted without further moves in the `tracked` outputs, x is the steady-state change, and P
    keeps its part that those outputs do not fix. `limited` has shape (2, outputs), for low and high limits. An output's
    violation lies under a broken line with four knots, so one that cannot be avoided early does not excuse a later one.
    """

    def __init__(
        self, step: Floats, times: Ints, suppression: Floats, tracked: Mask, limited: Mask, spare: Floats, speed: float
    ) -> None:
        inputs, samples = step.shape[1], step.shape[2] - 1
        self._step, self._times, self._tracked = step[:, :, 1:], times, tracked
        self._spans = np.diff(times, prepend=-1)  # a planned move stands for all samples since the one before
        stride = -(-samples // _MOST_POINTS)
        self._points = np.arange(samples - 1, -1, -stride)[::-1]
        tracking = self._effects(self._points)[tracked].reshape(-1, inputs * len(times))
        totals = np.kron(spare, np.ones(len(times)))
        self._by_error, self._by_change = stride * tracking.T, speed * suppression.mean() * totals.T
        hessian = self._by_error @ tracking + self._by_change @ totals + np.diag(np.repeat(suppression, len(times)))
        violations, slack_weights = self._soften(limited)
        self._size = np.diag(hessian).max()
        self._hessian = block_diag(hessian, np.diag(slack_weights)) / self._size
        running = np.pad(np.kron(np.eye(inputs), np.tri(len(times))), ((0, 0), (0, len(slack_weights))))
        self._matrix = np.vstack([running, violations])
        self._solver: daqp.Model | None = None

    def _effects(self, points: Ints) -> Floats:
        """Of each move on each output at these places in the path: shape (outputs, points, inputs x moves)."""
        ages = points[:, None] - self._times
        found = (self._step[:, :, np.maximum(ages, 0)] * (ages >= 0)).transpose(0, 2, 1, 3)
        return np.asarray(found.reshape(*found.shape[:2], -1))

    def _soften(self, limited: Mask) -> tuple[Floats, Floats]:
        """The rows sign y - slack <= sign limit, and the slacks' weights."""
        samples, outputs = self._step.shape[2], np.flatnonzero(limited.any(axis=0))
        spread = np.r_[np.geomspace(1, samples, _LIMIT_POINTS), np.linspace(1, samples, _LIMIT_POINTS + 2)]
        points = np.unique(np.round(spread).astype(np.int64)) - 1
        knots = (samples - 1) * np.linspace(0, 1, _KNOTS) ** 2
        hats = np.array([np.interp(np.arange(samples), knots, hat) for hat in np.eye(_KNOTS)]).T
        effects = self._effects(points)
        reach = np.abs(effects).max(axis=2)
        side, self._outputs, at = np.nonzero(limited[:, :, None] & (reach > 0.02 * reach.max(axis=1, keepdims=True)))
        self._sides, self._signs, self._checked = side, 2.0 * side - 1, points[at]
        slacks = (self._outputs[:, None] == outputs)[:, :, None] * hats[self._checked][:, None]
        rows = np.c_[self._signs[:, None] * effects[self._outputs, at], -slacks.reshape(len(at), len(outputs) * _KNOTS)]
        return rows, np.tile(_LIMIT_WEIGHT * np.maximum(hats.sum(axis=0), 1), len(outputs))

    def solve(
        self, free: Floats, goals: Floats, limits: Floats, change: Floats, down: Floats, up: Floats, max_move: Floats
    ) -> Floats | None:
        """The moves, with shape (inputs, move times); None if the solver fails.

        `free` is the outputs' path without moves, like `goals`, and `limits` has shape (2, outputs). `down` and `up`
        are low - u and high - u for each input. One outside its limits must return as fast as `max_move` allows.
        """
        moves = max_move[:, None] * self._spans
        reach = np.cumsum(moves, axis=1)
        room = self._signs * (limits[self._sides, self._outputs] - free[self._outputs, self._checked])
        upper = np.concatenate([moves.ravel(), np.maximum(up[:, None], -reach).ravel(), room])
        lower = np.concatenate([-moves.ravel(), np.minimum(down[:, None], reach).ravel(), np.full(len(room), -np.inf)])
        upper, lower = np.minimum(upper, NO_LIMIT), np.maximum(lower, -NO_LIMIT)
        error = (goals - free)[self._tracked][:, self._points]
        linear = np.zeros(len(self._hessian))
        linear[: moves.size] = -(self._by_error @ error.ravel() + self._by_change @ change) / self._size
        if self._solver is None:
            self._solver = daqp.Model()
            flag, _ = self._solver.setup(self._hessian, linear, self._matrix, upper, lower)
        else:
            flag = self._solver.update(f=linear, bupper=upper, blower=lower)
        if flag >= 0:
            plan, _, flag, _ = self._solver.solve()
            if flag > 0 and np.isfinite(plan).all():
                return np.array(plan[: moves.size]).reshape(moves.shape)
        self._solver = None  # a failed solve may leave its workspace unfit for the next
        return None

    def paths(self, plan: Floats) -> tuple[Floats, Floats]:
        """What the plan adds to each output from one sample ahead, and to each input from now."""
        effects = plan.T @ self._step
        outputs, inputs = effects[:, 0].copy(), np.zeros((len(plan), self._step.shape[2]))
        for m, time in enumerate(self._times.tolist()[1:], 1):
            outputs[:, time:] += effects[:, m, :-time]
        inputs[:, self._times] = plan
        return outputs, inputs.cumsum(axis=1)
