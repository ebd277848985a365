"""Dynamic matrix control."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from calandria.controllers.move_plan import MovePlan, move_times
from calandria.controllers.settings import InputSettings, OutputSettings, parse_settings
from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import with_calculated
from calandria.identification.model import DynamicModel

_SHORTEST_HORIZON = 10


@dataclass(frozen=True, eq=False)
class Move:
    """What one step decided.

    `inputs` holds the value to write to each manipulated input. `status` is `good`; `suspect` when the move
    was made on a stale feed-forward value; or `holding` when nothing was moved. `predicted` holds each
    controlled output 1, 2, ... samples ahead, and is empty when holding.
    """

    inputs: dict[str, float]
    status: Literal["good", "suspect", "holding"]
    reasons: tuple[str, ...]
    predicted: dict[str, Floats]


class DMC:
    """A multivariable step-response controller. Call `step` once every `model.sample_time`.

    `inputs` gives the manipulated inputs, each with optional `low`, `high` and `max_move`. The model's other
    inputs are feed-forward. `outputs` gives the controlled outputs, each with a `setpoint` and an optional
    `weight`. A `speed` above 1 acts harder, and below 1 more gently.

    The prediction is the sum of the responses to all past input changes, shifted so that it passes through
    the present measurement. That shift is what removes offset. The plant is taken to be steady at the
    first step. Reference: Cutler and Ramaker, Dynamic Matrix Control, 1980.
    """

    def __init__(
        self,
        model: DynamicModel,
        *,
        inputs: Mapping[str, Mapping[str, Any]],
        outputs: Mapping[str, Mapping[str, Any]],
        speed: float = 1.0,
    ) -> None:
        if not isinstance(model, DynamicModel):
            raise CalandriaError("A DMC needs a dynamic model, as `identify` makes, and this is not one.")
        require_known("model input", inputs, model.inputs)
        require_known("model output", outputs, model.outputs)
        if not inputs or not outputs or not 0.01 <= speed <= 100:
            raise CalandriaError("A DMC needs at least one input, one output, and a speed from 0.01 to 100.")
        self.model = model
        self.inputs, self.outputs = tuple(inputs), tuple(outputs)
        self.feed_forward = tuple(tag for tag in model.inputs if tag not in inputs)
        limits = [parse_settings(InputSettings, tag, inputs[tag]) for tag in inputs]
        goals = [parse_settings(OutputSettings, tag, outputs[tag]) for tag in outputs]
        self._low = np.array([-np.inf if s.low is None else s.low for s in limits])
        self._high = np.array([np.inf if s.high is None else s.high for s in limits])
        self._max_move = np.array([s.max_move or np.inf for s in limits])
        self._setpoints = np.array([s.setpoint for s in goals])

        horizon = max(model.horizon, _SHORTEST_HORIZON)
        times = move_times(horizon)
        response = model.response(horizon + int(times[-1]) + 1)[[model.outputs.index(tag) for tag in outputs]]
        moved = [model.inputs.index(tag) for tag in inputs]
        # A read-back shows a change one sample after it was made; a feed-forward value shows it at once.
        self._by_moved = response[:, moved, 1:]
        self._by_fed = response[:, [model.inputs.index(tag) for tag in self.feed_forward], :-1]
        self._input_scale = model.input_spread[moved]
        step = response[:, moved, :-1] * self._input_scale[:, None]
        reach = np.linalg.norm(np.abs(step).max(axis=2), axis=1)
        if not (np.isfinite(reach) & (reach > 0)).all():
            tag = self.outputs[int(np.argmin(np.isfinite(reach) & (reach > 0)))]
            raise CalandriaError(f"In this model none of the manipulated inputs moves {tag!r} in a bounded way.")
        self._output_scale = reach / np.sqrt([s.weight for s in goals])
        self._plan = MovePlan(step / self._output_scale[:, None, None], times, speed)

        self._path = np.zeros((len(outputs), step.shape[2]))  # from now on, if nothing moves again
        self._read_back = np.full(len(inputs), np.nan)
        self._written = self._read_back.copy()
        self._fed = np.full(len(self.feed_forward), np.nan)

    def set_setpoint(self, tag: str, value: float) -> None:
        require_known("controlled output", [tag], self.outputs)
        self._setpoints[self.outputs.index(tag)] = parse_settings(OutputSettings, tag, {"setpoint": value}).setpoint

    def step(self, values: Mapping[str, Any]) -> Move:
        """The next move, from this sample's outputs, feed-forward values and input read-backs.

        Give None or NaN for a bad value. After the first step a manipulated input may be left out, and is
        then taken to be where it was sent. Tags that the model does not have are ignored.
        """
        values = with_calculated(values, self.model.formulas)
        sent = dict(zip(self.inputs, self._written, strict=True))
        measured, fed = _numbers(values, self.outputs), _numbers(values, self.feed_forward)
        read_back = _numbers({**sent, **values}, self.inputs)
        self._absorb(np.where(np.isnan(read_back), self._written, read_back), np.where(np.isnan(fed), self._fed, fed))
        blocking = _bad(self.outputs, measured) + _bad(self.inputs, read_back)
        stale = _bad(self.feed_forward, fed)
        if blocking:
            return self._hold(blocking + stale)

        free = self._path[:, 1:] + (measured - self._path[:, 0])[:, None]
        scale = self._input_scale
        plan = self._plan.solve(
            (self._setpoints[:, None] - free) / self._output_scale[:, None],
            (self._low - read_back) / scale,
            (self._high - read_back) / scale,
            self._max_move / scale,
        )
        if plan is None:
            return self._hold(("the solver failed", *stale))
        # The solver meets limits to a tolerance; a valve needs them exactly.
        within_limits = np.clip(read_back + plan[:, 0] * scale, self._low, self._high)
        self._written = np.clip(within_limits, read_back - self._max_move, read_back + self._max_move)
        paths = free + (self._plan.matrix @ plan.ravel()).reshape(free.shape) * self._output_scale[:, None]
        predicted = dict(zip(self.outputs, paths, strict=True))
        return Move(self._to_write(), "suspect" if stale else "good", stale, predicted)

    def _absorb(self, read_back: Floats, fed: Floats) -> None:
        """Move the prediction on by one sample, and add the responses to what has changed."""
        self._path[:, :-1] = self._path[:, 1:]
        self._path += np.nan_to_num(read_back - self._read_back) @ self._by_moved
        self._path += np.nan_to_num(fed - self._fed) @ self._by_fed
        self._read_back, self._fed = read_back, fed

    def _hold(self, reasons: tuple[str, ...]) -> Move:
        self._written = self._read_back
        return Move(self._to_write(), "holding", reasons, {})

    def _to_write(self) -> dict[str, float]:
        """An input whose value was never known is left out."""
        return {tag: float(u) for tag, u in zip(self.inputs, self._written, strict=True) if np.isfinite(u)}


def _numbers(values: Mapping[str, Any], tags: tuple[str, ...]) -> Floats:
    """NaN for anything that is not a plausible number, such as a historian's error text."""
    numbers = np.full(len(tags), np.nan)
    for i, tag in enumerate(tags):
        value = values.get(tag)
        if isinstance(value, int | float | np.number) and abs(float(value)) < 1e15:
            numbers[i] = value
    return numbers


def _bad(tags: tuple[str, ...], numbers: Floats) -> tuple[str, ...]:
    return tuple(f"{tag}: no good value" for tag, value in zip(tags, numbers, strict=True) if np.isnan(value))
