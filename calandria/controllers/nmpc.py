"""Nonlinear predictive control."""

from collections.abc import Callable, Mapping
from typing import Any

import daqp
import numpy as np
from scipy.linalg import block_diag

from calandria.controllers.base import Planner
from calandria.controllers.dynamics import Dynamics
from calandria.controllers.moves import Move, flagged, numbers
from calandria.controllers.settings import Given, Variables, require_speed
from calandria.controllers.shooting import Observer, Shooting
from calandria.controllers.targets import NO_LIMIT
from calandria.controllers.tuning import move_times
from calandria.core.arrays import Floats
from calandria.core.durations import Duration, to_seconds
from calandria.core.errors import CalandriaError

_SUPPRESSION = 0.01  # of a move across an input's whole range, beside an error of an output's usual size
_LIMIT_WEIGHT, _TARGET_WEIGHT = 1e5, 0.01
_ITERATIONS = 6


class NMPC(Planner):
    """For differential equations whose states are the outputs. Its settings are the DMC's; inputs need both limits.

    Each step minimises the squared errors, moves and violations of the outputs' limits over `horizon` samples, by
    Gauss-Newton steps from the last plan. `preview` gives the set points at a number of seconds after the first step.
    States that are not among a step's values are inferred by an extended Kalman filter. It needs the `nmpc` extra.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        *,
        inputs: Given,
        outputs: Given,
        sample_time: Duration,
        horizon: int = 20,
        speed: float = 1.0,
        preview: Callable[[float], Mapping[str, float]] | None = None,
    ) -> None:
        super().__init__(Variables.of(inputs, outputs, dynamics.inputs, dynamics.states), list(dynamics.inputs))
        self._span = self._variables.u["high"] - self._variables.u["low"]
        if not np.isfinite(self._span).all() or not 2 <= horizon <= 200:
            raise CalandriaError("An NMPC needs low and high for each input, and a horizon of 2 to 200 samples.")
        self._period, self._preview, self._states = to_seconds(sample_time), preview, list(dynamics.states)
        self._times, self._horizon, self._steps = move_times(horizon), horizon, 0
        self._shooting = Shooting(dynamics, self._period, horizon, self._times, self._moved, list(outputs))
        self._observer = Observer(dynamics, self._shooting)
        self._sy = np.array([dynamics.states[tag] for tag in outputs])
        self._suppression = _SUPPRESSION / require_speed(speed) ** 2
        self._plan: Floats | None = None  # with shape (move times, inputs)
        self._before = self._inputs

    def step(self, values: Mapping[str, Any]) -> Move:
        """A state that is left out is inferred. One that is given as bad holds the inputs, as does a bad input."""
        inputs, reasons = self._read(values)
        measured = numbers(values, self._states)
        self._before[self._moved] = inputs[self._moved]
        state = self._observer.update(measured, self._before)
        unknown = np.isnan(state) | (np.isnan(measured) & [tag in values for tag in self._states])
        reasons += flagged(self._states, unknown, "no good value")
        self._before, self._steps = inputs, self._steps + 1
        self._plan = None if reasons else self._optimise(state, inputs)
        if self._plan is None:
            return self._answer(None, reasons)
        paths = self._shooting.path(state, inputs, self._plan).T
        return self._answer(self._plan[0], (), predicted=dict(zip(self._variables.outputs, paths, strict=True)))

    def _goals(self) -> Floats:
        """With shape (horizon, outputs)."""
        now = dict(zip(self._variables.outputs, self._variables.y["setpoint"], strict=True))
        times = (self._steps + np.arange(self._horizon)) * self._period
        return np.array([numbers({**now, **(self._preview(t) if self._preview else {})}, now) for t in times.tolist()])

    def _optimise(self, state: Floats, inputs: Floats) -> Floats | None:
        u, y, now, count = self._variables.u, self._variables.y, inputs[self._moved], len(self._times)
        goals, weights = self._goals(), np.sqrt(self._output_weights()) / self._sy
        tracking, limiting = (weights * ~np.isnan(goals)).ravel(), np.tile(np.sqrt(_LIMIT_WEIGHT) * weights, len(goals))
        goals, low, high = np.nan_to_num(goals).ravel(), np.tile(y["low"], len(goals)), np.tile(y["high"], len(goals))
        limited = np.flatnonzero((np.isfinite(low) | np.isfinite(high)) & (limiting > 0))
        span, first = np.tile(self._span, count), np.pad(now, (0, (count - 1) * len(now)))
        moving = np.eye(len(span)) - np.eye(len(span), k=-len(now))
        aiming = np.tile(np.sqrt(_TARGET_WEIGHT) * ~np.isnan(u["target"]), count) / span
        by_input = np.r_[np.sqrt(self._suppression) * moving / span, np.diag(aiming)]
        wanted = np.r_[np.sqrt(self._suppression) * first / span, aiming * np.tile(np.nan_to_num(u["target"]), count)]
        largest = np.diff(self._times, prepend=-1)[:, None] * self._max_moves()
        reach, largest = largest.cumsum(axis=0), largest.ravel()
        floor, ceiling = np.minimum(u["low"], now + reach).ravel(), np.maximum(u["high"], now - reach).ravel()

        def cost(plan: Floats, path: Floats) -> float:
            parts = tracking * (path - goals), limiting * (path - np.clip(path, low, high)), by_input @ plan - wanted
            return sum(float(part @ part) for part in parts) if np.abs(path).max() < 1e100 else np.inf

        plan, solved = self._guess(now).ravel(), False
        for _ in range(_ITERATIONS):
            path, slopes = self._shooting.slopes(state, inputs, plan.reshape(count, -1))
            if not np.abs(slopes).max() < 1e100:
                break
            matrix = np.r_[tracking[:, None] * slopes, by_input] * span
            left, scale = np.r_[tracking * (path - goals), by_input @ plan - wanted], limiting[limited]
            rows = block_diag(moving, np.eye(len(limited)))
            rows[len(span) :, : len(span)] = scale[:, None] * slopes[limited] * span
            moves = moving @ plan - first
            bounds = [
                np.r_[(end - plan) / span, (sign * largest - moves) / span, scale * (limit - path)[limited]]
                for sign, end, limit in ((1, ceiling, high), (-1, floor, low))
            ]
            hessian, linear = block_diag(matrix.T @ matrix, np.eye(len(limited))), np.r_[matrix.T @ left, 0 * scale]
            found, _, flag, _ = daqp.solve(hessian, linear, rows, *np.clip(bounds, -NO_LIMIT, NO_LIMIT))
            if flag <= 0:
                break
            solved, before, change = True, cost(plan, path), found[: len(span)] * span
            for share in (1, 0.5, 0.2, 0.05):
                trial = plan + share * change
                if (
                    after := cost(trial, self._shooting.path(state, inputs, trial.reshape(count, -1)).ravel())
                ) < before:
                    plan = trial
                    break
            if after > 0.995 * before:
                break
        return plan.reshape(count, -1) if solved else None

    def _guess(self, now: Floats) -> Floats:
        """The last plan one sample on, made to obey the limits."""
        plan = np.tile(now, (len(self._times), 1))
        if self._plan is not None:
            plan = self._plan[np.searchsorted(self._times, self._times + 1, "right") - 1]
        u, largest = self._variables.u, np.diff(self._times, prepend=-1)[:, None] * self._max_moves()
        for m in range(len(plan)):
            now = plan[m] = np.clip(np.clip(plan[m], u["low"], u["high"]), now - largest[m], now + largest[m])
        return plan
