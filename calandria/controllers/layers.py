"""The DMC's two layers, for the variables that are switched on."""

from collections.abc import Iterator, Sequence

import numpy as np

from calandria.controllers.move_plan import MovePlan
from calandria.controllers.moves import Move, flagged, named
from calandria.controllers.settings import Variables
from calandria.controllers.targets import TOLERANCE, Aim, steady_change
from calandria.controllers.tuning import Tuning, suppression
from calandria.core.arrays import Floats


def shape_of(variables: Variables) -> object:
    """All that layers are built for. Other settings may change under them."""
    goals = variables.outputs.items()
    return [*variables.inputs], [(tag, g.weight, g.setpoint is None, g.low is None, g.high is None) for tag, g in goals]


class Layers:
    """`rows` are the places of the outputs in `tuning`, and `columns` those of the inputs."""

    def __init__(
        self,
        variables: Variables,
        tuning: Tuning,
        rows: Sequence[int],
        columns: Sequence[int],
        input_scale: Floats,
        speed: float,
    ) -> None:
        self.variables, self._su = variables, input_scale
        self._sy = tuning.output_scale[rows] / np.sqrt(variables.y["weight"])
        part, factors = np.ix_(rows, columns), self._su / self._sy[:, None]
        self._ramps = tuning.ramps[rows]
        self._ramp_time = np.where(self._ramps, tuning.output_lags[rows], 1.0)
        gains = tuning.gains[part] * factors * self._ramp_time[:, None]
        self._gains = np.vstack([gains, np.eye(len(columns))])
        self._tracked = ~np.isnan(variables.y["setpoint"])
        fixed = gains[self._tracked]
        self._plan = MovePlan(
            tuning.response[part] * factors[:, :, None],
            tuning.times,
            suppression(tuning.sizes[part] * factors, tuning.lags[part], speed),
            self._tracked,
            np.isfinite([variables.y["low"], variables.y["high"]]),
            np.eye(len(columns)) - np.linalg.pinv(fixed, 1e-6) @ fixed,
            speed,
        )

    def decide(self, free: Floats, slope: Floats, now: Floats, before: Floats, reasons: tuple[str, ...]) -> Move | None:
        """From the outputs' path without moves, the ramps' final slopes, and the inputs and their last targets.

        None if the solver fails.
        """
        u, y, su, sy = self.variables.u, self.variables.y, self._su, self._sy
        down, up, end = (u["low"] - now) / su, (u["high"] - now) / su, free[:, -1]
        imbalance = slope * self._ramp_time / sy
        aims = self._aims(end, imbalance, now)
        change = steady_change(self._gains, (before - now) / su, down, up, aims, u["cost"] * su)
        moved = self._gains[: len(end)] @ change
        within = np.clip(end, y["low"], y["high"])
        rest = np.where(self._ramps, np.where(self._tracked, y["setpoint"], within), end + moved * sy)
        rest = np.where(np.abs(rest - y["setpoint"]) < TOLERANCE * sy, y["setpoint"], rest)
        limits = np.array([np.minimum(y["low"], rest), np.maximum(y["high"], rest)])
        # Where a set point is out of reach, being nearer to it than the target for a while is no error.
        between = np.fmin(rest, y["setpoint"])[:, None], np.fmax(rest, y["setpoint"])[:, None]
        excused = np.clip(free, *between)
        goals = np.clip(rest[:, None] + excused - excused[:, -1:], *between)
        plan = self._plan.solve(
            free / sy[:, None], goals / sy[:, None], limits / sy, change, down, up, u["max_move"] / su
        )
        if plan is None:
            return None
        outputs, inputs = self._plan.paths(plan)
        written, resting = self.variables.within_limits(now, now + plan[:, 0] * su), now + change * su
        unbalanced = self._ramps & (np.abs(imbalance + moved) > TOLERANCE)
        tags, controlled = self.variables.inputs, self.variables.outputs
        return Move(
            named(tags, written),
            "suspect" if reasons else "good",
            reasons,
            named(tags, resting) | named(controlled, rest),
            self._active(now, written, resting, rest),
            self._missed(rest) + flagged(controlled, unbalanced, "balance"),
            dict(zip(controlled, free + outputs * sy[:, None], strict=True)),
            dict(zip(tags, now[:, None] + inputs * su[:, None], strict=True)),
        )

    def _aims(self, end: Floats, imbalance: Floats, now: Floats) -> Iterator[Aim]:
        """Ramps must balance. Then by rank come the limits and the set points, and last the inputs' targets."""
        y = self.variables.y
        if (rows := np.flatnonzero(self._ramps)).size:
            yield Aim(rows, -imbalance[rows], -imbalance[rows])
        low, high, setpoint = ((y[name] - end) / self._sy for name in ("low", "high", "setpoint"))
        for rank in sorted(set(y["rank"].tolist())):
            ranked = (y["rank"] == rank) & ~self._ramps
            if (rows := np.flatnonzero(ranked & (np.isfinite(low) | np.isfinite(high)))).size:
                yield Aim(rows, low[rows], high[rows])
            if (rows := np.flatnonzero(ranked & self._tracked)).size:
                yield Aim(rows, setpoint[rows], setpoint[rows])
        wanted = (self.variables.u["target"] - now) / self._su
        if (rows := np.flatnonzero(~np.isnan(wanted))).size:
            yield Aim(rows + len(end), wanted[rows], wanted[rows])

    def _active(self, now: Floats, written: Floats, resting: Floats, rest: Floats) -> tuple[str, ...]:
        variables, near = self.variables, 10 * TOLERANCE * self._su
        found = flagged(variables.inputs, np.abs(written - now) > variables.u["max_move"] * (1 - 1e-4), "max_move")
        for side in ("low", "high"):
            gap = np.minimum(np.abs(written - variables.u[side]), np.abs(resting - variables.u[side]))
            found += flagged(variables.inputs, gap < near, side)
            found += flagged(variables.outputs, np.abs(rest - variables.y[side]) < TOLERANCE * self._sy, side)
        return found

    def _missed(self, rest: Floats) -> tuple[str, ...]:
        y, near = self.variables.y, TOLERANCE * self._sy
        misses = {"low": y["low"] - rest, "high": rest - y["high"], "setpoint": np.abs(rest - y["setpoint"])}
        return sum((flagged(self.variables.outputs, miss > near, what) for what, miss in misses.items()), ())
