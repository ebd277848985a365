"""Infinite-horizon predictive control with output zones and input targets."""

from collections.abc import Mapping
from typing import Any

import daqp
import numpy as np
from scipy.linalg import block_diag, cholesky, solve_discrete_are, solve_discrete_lyapunov

from calandria.controllers.base import Planner
from calandria.controllers.moves import Move, flagged, named, numbers
from calandria.controllers.realisation import LONGEST, realise
from calandria.controllers.settings import Given, Variables, require_speed
from calandria.controllers.targets import NO_LIMIT
from calandria.controllers.tuning import Tuning, suppression
from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError
from calandria.core.formulas import with_calculated
from calandria.identification.model import DynamicModel

_MOVES = 10
_TARGET_WEIGHT = 0.01  # of an input's distance from its target on the way, beside an output's from its own
_ZONE_SLACK, _TARGET_SLACK = 300.0, 3.0  # at the end, in lags' worth of that error
_NOISE = 1.0  # the variance of a measurement, beside that of one sample's disturbance


class ZoneMPC(Planner):
    """For any stable model. Its settings are the DMC's; a set point is a zone of no width.

    With y = xs + C xd, where xs is where the outputs will end and xd decays, each step minimises

        sum over all time of |y - ysp - sy|^2  +  sum over the moves of |u - target - su|^2 + |du|^2  +  |sy|^2 + |su|^2

    with weights, over the moves and over ysp within the zones. The slacks sy and su are the final errors, which keeps
    the sum finite. A steady Kalman filter, for random steps at the inputs and outputs, corrects the state.
    Reference: Gonzalez and Odloak, Journal of Process Control 19, 2009.
    """

    def __init__(self, model: DynamicModel, *, inputs: Given, outputs: Given, speed: float = 1.0) -> None:
        if not isinstance(model, DynamicModel) or set(model.ramps) & set(outputs):
            raise CalandriaError("A zone MPC needs a dynamic model with stable outputs. For a ramp, use the DMC.")
        super().__init__(Variables.of(inputs, outputs, model.inputs, model.outputs), model.inputs)
        self.model, tuning = model, Tuning.of(model, self._variables)
        self._sy, self._su = tuning.output_scale, model.input_spread + (model.input_spread == 0)
        self._su[self._moved] = tuning.input_scale
        factors, rows = self._su / self._sy[:, None], [model.outputs.index(tag) for tag in outputs]
        a, b, self._c = realise(model.response(min(2 * tuning.samples + 1, LONGEST))[rows, :, 1:] * factors[:, :, None])
        settled = np.linalg.solve(np.eye(len(a)) - a, b)
        self._a, self._gains, self._bd = a, self._c @ settled, -a @ settled
        self._lag = float(tuning.output_lags.max())
        moved = self._moved
        self._suppression = suppression((tuning.sizes * factors)[:, moved], tuning.lags[:, moved], require_speed(speed))
        self._filter = self._kalman_gain()
        self._state: Floats | None = None  # xs then xd
        self._before = self._inputs
        self._tail: tuple[bytes, Floats] = (b"", a)

    def _kalman_gain(self) -> Floats:
        outputs = len(self._c)
        a, c = block_diag(np.eye(outputs), self._a), np.c_[np.eye(outputs), self._c]
        by_input = np.r_[self._gains, self._bd][:, self._moved]
        disturbance = by_input @ by_input.T + block_diag(np.eye(outputs), 1e-9 * np.eye(len(self._a)))
        spread = solve_discrete_are(a.T, c.T, (disturbance + disturbance.T) / 2, _NOISE * np.eye(outputs))
        return np.asarray(np.linalg.solve(c @ spread @ c.T + _NOISE * np.eye(outputs), c @ spread).T)

    def step(self, values: Mapping[str, Any]) -> Move:
        """As the DMC's, but any bad value holds the inputs at once."""
        values, outputs = with_calculated(values, self.model.formulas), self._variables.outputs
        inputs, reasons = self._read(values)
        measured, count = numbers(values, outputs) / self._sy, len(outputs)
        reasons += flagged(outputs, np.isnan(measured) & (self._output_weights() > 0), "no good value")
        if self._state is None and not reasons:
            self._state = np.r_[np.nan_to_num(measured), np.zeros(len(self._a))]
        elif self._state is not None:
            change = (inputs - self._before) / self._su
            xs, xd = self._state[:count] + self._gains @ change, self._a @ self._state[count:] + self._bd @ change
            self._state = np.r_[xs, xd] + self._filter @ np.nan_to_num(measured - xs - self._c @ xd)
        self._before = inputs
        if reasons or self._state is None:
            return self._answer(None, reasons)
        now, su = inputs[self._moved], self._su[self._moved]
        moves = self._solve(self._state[:count], self._state[count:], now)
        if moves is None:
            return self._answer(None, ())
        rest = (self._state[:count] + self._gains[:, self._moved] @ moves.sum(axis=0)) * self._sy
        targets = named(self._variables.inputs, now + moves.sum(axis=0) * su) | named(outputs, rest)
        return self._answer(now + moves[0] * su, (), targets=targets)

    def _solve(self, xs: Floats, xd: Floats, now: Floats) -> Floats | None:
        """Each quantity is a matrix on (moves, ysp, 1), and the cost is the squared norm of their stack."""
        u, y, su = self._variables.u, self._variables.y, self._su[self._moved]
        inputs, outputs, weights = len(now), len(xs), np.sqrt(self._output_weights())[:, None]
        unit = np.eye(_MOVES * inputs + outputs + 1)
        moves, ysp, one = unit[: _MOVES * inputs].reshape(_MOVES, inputs, -1), unit[-outputs - 1 : -1], unit[-1]
        totals, gains, decay = moves.cumsum(axis=0), self._gains[:, self._moved], np.outer(xd, one)
        aimed, stack = ~np.isnan(u["target"]), []
        for move, total in zip(moves, totals, strict=True):
            decay = self._a @ decay + self._bd[:, self._moved] @ move
            stack += [
                weights * (gains @ (total - totals[-1]) + self._c @ decay),
                np.sqrt(self._suppression)[:, None] * move,
            ]
            stack.append(np.sqrt(_TARGET_WEIGHT) * (total - totals[-1])[aimed])
        stack.append(self._tail_root(weights * self._c) @ self._a @ decay)
        stack.append(np.sqrt(_ZONE_SLACK * self._lag) * weights * (np.outer(xs, one) + gains @ totals[-1] - ysp))
        short = totals[-1][aimed] - np.outer(((u["target"] - now) / su)[aimed], one)
        stack += [np.sqrt(_TARGET_SLACK * self._lag) * short, 1e-3 * (ysp - np.outer(xs, one))]
        cost = np.vstack(stack)
        largest = np.tile(self._max_moves() / su, (_MOVES, 1))
        reach = largest.cumsum(axis=0)
        zone = [np.where(np.isnan(y["setpoint"]), y[side], y["setpoint"]) / self._sy for side in ("low", "high")]
        lower = np.r_[-largest.ravel(), zone[0], np.minimum((u["low"] - now) / su, reach).ravel()].clip(-NO_LIMIT)
        upper = np.r_[largest.ravel(), zone[1], np.maximum((u["high"] - now) / su, -reach).ravel()].clip(max=NO_LIMIT)
        gram = cost.T @ cost / self._suppression.max()
        running = totals.reshape(_MOVES * inputs, -1)[:, :-1]
        found, _, flag, _ = daqp.solve(gram[:-1, :-1].copy(), gram[:-1, -1].copy(), running.copy(), upper, lower)
        return np.reshape(found[: moves[..., 0].size], (_MOVES, -1)) if flag > 0 and np.isfinite(found).all() else None

    def _tail_root(self, c: Floats) -> Floats:
        """R with |R x|^2 the sum over all k of |c A^k x|^2."""
        if self._tail[0] != c.tobytes():
            gram = solve_discrete_lyapunov(self._a.T, c.T @ c)
            self._tail = c.tobytes(), cholesky((gram + gram.T) / 2 + 1e-10 * (1 + np.trace(gram)) * np.eye(len(gram)))
        return self._tail[1]
