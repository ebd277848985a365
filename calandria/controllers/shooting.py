"""Runs of differential equations with their derivatives, by CasADi, and a Kalman filter on them."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from calandria.controllers.dynamics import Dynamics
from calandria.core.arrays import Floats, Ints
from calandria.core.errors import missing_extra
from calandria.core.integration import runge_kutta

_DISTURBANCE, _NOISE = 0.01, 0.002  # standard deviations in one sample, in each state's usual size


class Shooting:
    """A plan has shape (move times, moved inputs). Each row holds until the next, and the other inputs stay."""

    def __init__(
        self, dynamics: Dynamics, period: float, horizon: int, times: Ints, moved: list[int], outputs: Sequence[str]
    ) -> None:
        try:
            import casadi
        except ImportError as error:
            raise missing_extra("NMPC", "CasADi", "nmpc") from error
        state, inputs = casadi.SX.sym("x", len(dynamics.states)), casadi.SX.sym("u", len(dynamics.inputs))
        given = dict(zip(dynamics.inputs, casadi.vertsplit(inputs), strict=True))
        steps, after = ceil(period / dynamics.longest_step), casadi.vertsplit(state)
        for _ in range(steps):
            after = runge_kutta(
                lambda x: dynamics.rates(given | dict(zip(dynamics.states, x, strict=True)), casadi),
                after,
                period / steps,
            )
        end = casadi.vertcat(*after)
        advance = casadi.Function("advance", [state, inputs], [end])
        self._linearised = casadi.Function("linearised", [state, inputs], [end, casadi.jacobian(end, state)])
        plan, path, x = casadi.SX.sym("plan", len(moved), len(times)), [], state
        for m in (np.searchsorted(times, np.arange(horizon), "right") - 1).tolist():
            held = casadi.SX(inputs)
            held[moved] = plan[:, m]
            x = advance(x, held)
            path.append(x[[list(dynamics.states).index(tag) for tag in outputs]])
        run, arguments = casadi.vertcat(*path), [state, inputs, plan]
        self._path, self._outputs = casadi.Function("path", arguments, [run]), len(outputs)
        self._slopes = casadi.Function("slopes", arguments, [run, casadi.jacobian(run, casadi.vec(plan))])

    def path(self, state: Floats, inputs: Floats, plan: Floats) -> Floats:
        """With shape (horizon, outputs)."""
        return np.array(self._path(state, inputs, plan.T)).reshape(-1, self._outputs)

    def slopes(self, state: Floats, inputs: Floats, plan: Floats) -> tuple[Floats, Floats]:
        """The flattened path, and its derivatives by the flattened plan."""
        path, slopes = self._slopes(state, inputs, plan.T)
        return np.array(path).ravel(), np.array(slopes)

    def linearised(self, state: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """The state one sample on, and its derivatives by the present one."""
        after, slopes = self._linearised(state, inputs)
        return np.array(after).ravel(), np.array(slopes)


class Observer:
    """An extended Kalman filter. When all states are measured, they are taken as they are."""

    def __init__(self, dynamics: Dynamics, shooting: Shooting) -> None:
        self._shooting, self._sizes = shooting, np.array(list(dynamics.states.values()), float)
        self._state = np.array([dynamics.start.get(tag, np.nan) for tag in dynamics.states], float)
        self._spread = self._disturbance = np.diag((_DISTURBANCE * self._sizes) ** 2)

    def update(self, measured: Floats, inputs: Floats) -> Floats:
        """`inputs` were in force over the last sample, and are NaN before the first. NaN is not measured."""
        seen = ~np.isnan(measured)
        state, slopes = self._shooting.linearised(self._state, inputs)
        if seen.all() or not (np.isfinite(state).all() and np.isfinite(slopes).all()):
            self._state, self._spread = np.where(seen, measured, self._state), self._disturbance
            return self._state
        spread = slopes @ self._spread @ slopes.T + self._disturbance
        noise = np.diag((_NOISE * self._sizes[seen]) ** 2)
        gain = np.linalg.solve(spread[np.ix_(seen, seen)] + noise, spread[seen]).T
        self._state, self._spread = state + gain @ (measured - state)[seen], spread - gain @ spread[seen]
        return self._state
