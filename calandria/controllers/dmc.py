"""Dynamic matrix control."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from calandria.controllers.layers import Layers, shape_of
from calandria.controllers.moves import Move, flagged, named
from calandria.controllers.plausibility import plausible, plausible_ranges
from calandria.controllers.settings import Given, Variables, require_speed
from calandria.controllers.tuning import Tuning
from calandria.controllers.watch import Watch
from calandria.core.documents import Document
from calandria.core.durations import Duration, to_seconds
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import with_calculated
from calandria.core.times import LONGEST_SILENCE, SECOND, micros_of, moment
from calandria.identification.model import DynamicModel

_COAST = 10  # samples


class DMC:
    """A multivariable step-response controller. Call `step` once every `model.sample_time`.

    `inputs` gives the manipulated inputs' settings, and the model's other inputs are feed-forward. `outputs` gives the
    controlled outputs'. A `speed` above 1 acts harder, and below 1 more gently. An output with no good value runs on
    its prediction for `coast`, by default ten samples, and then the inputs are held.

    Each step finds steady-state targets, and then plans the moves to them. The plant is taken to be steady at the
    first. References: Cutler and Ramaker 1980; Qin and Badgwell, Control Engineering Practice 11, 2003.
    """

    def __init__(
        self, model: DynamicModel, *, inputs: Given, outputs: Given, speed: float = 1.0, coast: Duration | None = None
    ) -> None:
        _require_dynamic(model)
        self._variables = Variables.of(inputs, outputs, model.inputs, model.outputs)
        self.inputs, self.outputs = tuple(inputs), tuple(outputs)
        self._speed, self._coast = require_speed(speed), None if coast is None else to_seconds(coast, allow_zero=True)
        self.due: int | None = None  # the last step's time, on the grid of the first
        self._last: Move | None = None
        self._build(model)

    def _build(self, model: DynamicModel) -> None:
        self._tuning, self.model = Tuning.of(model, self._variables), model
        self.feed_forward = tuple(tag for tag in model.inputs if tag not in self.inputs)
        self._watch = Watch(self._tuning, model.inputs, self.outputs, [model.inputs.index(tag) for tag in self.inputs])
        self._layers: Layers | None = None
        self._arrange()

    def _arrange(self) -> None:
        variables, tuning = self._variables, self._tuning
        self._ranges = plausible_ranges(self.model, variables, tuning)
        self._on = [tag for tag in self.inputs if variables.inputs[tag].active]
        self._columns = [self.model.inputs.index(tag) for tag in self._on]
        wanted = np.array([goal.active for goal in variables.outputs.values()])
        movable = tuning.sizes[:, self._columns].any(axis=1)
        self._rows = np.flatnonzero(wanted & movable).tolist()
        self._stranded = flagged(self.outputs, wanted & ~movable, "no active input moves it")
        used = variables.only([*self._on, *(self.outputs[row] for row in self._rows)])
        if self._layers and shape_of(used) == shape_of(self._layers.variables):
            self._layers.variables = used
            return
        scale = tuning.input_scale[[self.inputs.index(tag) for tag in self._on]]
        self._layers = Layers(used, tuning, self._rows, self._columns, scale, self._speed) if self._rows else None

    def configure(self, tag: str, **settings: Any) -> None:
        """Change some of an input's or an output's settings, such as `active=False`. None restores a default."""
        self._variables = self._variables.changed(tag, settings)
        self._arrange()

    def set_setpoint(self, tag: str, value: float) -> None:
        require_known("controlled output", [tag], self.outputs)
        self.configure(tag, setpoint=value)

    def set_model(self, model: DynamicModel) -> None:
        """Go on with another model of the same tags, without a bump."""
        _require_dynamic(model)
        require_known("model input", self.inputs, model.inputs)
        require_known("model output", self.outputs, model.outputs)
        state = self.state()
        self._build(model)
        self.restore(state)

    def state(self) -> Document:
        """All that the controller has learnt from its steps, in JSON's types."""
        last = self._last and self._last.to_document()
        return {"sample_time": self.model.sample_time, "due": self.due, "last": last, **self._watch.state()}

    def restore(self, state: Document) -> None:
        """Make a new controller go on from another's `state`. Their models and settings may differ."""
        self._watch.restore(state, state["sample_time"] / self.model.sample_time, self._tuning.ramps)
        self.due, self._last = state["due"], state["last"] and Move.from_document(state["last"])

    def step(self, values: Mapping[str, Any], time: str | datetime | None = None) -> Move:
        """The next move, from this sample's outputs, feed-forward values and input read-backs.

        Give None or NaN for a bad value. An output's may be a sensor stream's estimate. After the first step a
        manipulated input may be left out, and is then taken to be where it was sent. With `time`, missed samples are
        allowed for, a repeated one gets the same answer, and an older one changes nothing.
        """
        samples = self._samples_until(time)
        if self._last and samples < 0:
            return Move(self._last.inputs, "holding", ("this sample is older than the last",))
        if self._last and samples == 0:
            return self._last
        move = self._decide(plausible(with_calculated(values, self.model.formulas), self._ranges), samples)
        self._watch.sent[self._columns] = [move.inputs.get(tag, np.nan) for tag in self._on]
        self._last = move
        return move

    def _samples_until(self, time: str | datetime | None) -> int:
        period = round(self.model.sample_time * SECOND)
        now = None if time is None else micros_of(moment(time))
        samples = 1 if now is None or self.due is None else round((now - self.due) / period)
        if samples * period > LONGEST_SILENCE:
            raise CalandriaError(f"{time} is over a year after the last step. Check the clock.")
        self.due = now if self.due is None else self.due + max(samples, 0) * period
        return samples

    def _decide(self, values: Mapping[str, Any], samples: int) -> Move:
        inputs, outputs, doubts = self._watch.update(values, samples)
        prediction, rows, now = self._watch.prediction, self._rows, self._watch.read[self._columns]
        reasons, blocked = (*doubts, *self._stranded), False
        if np.isnan(inputs).any() or np.isnan(outputs).any():
            coast = _COAST if self._coast is None else self._coast / self.model.sample_time
            unknown = np.isnan(outputs) & np.isin(np.arange(len(outputs)), rows)
            lost = unknown & ((prediction.unmeasured > coast) | np.isnan(prediction.level))
            reasons += flagged(self.outputs, lost, "no good value")
            reasons += flagged(self.outputs, unknown & ~lost, "no good value, so running on its prediction")
            reasons += flagged(self.model.inputs, np.isnan(inputs), "no good value")
            blocked = bool(lost.any() or np.isnan(inputs[self._columns]).any())
        held = Move(named(self._on, now), "holding", reasons)
        if blocked or self._layers is None:
            return held if reasons else replace(held, reasons=("every output is switched off",))
        targets = self._last.targets if self._last else {}
        before = np.array([targets.get(tag, value) for tag, value in zip(self._on, now, strict=True)])
        move = self._layers.decide(prediction.free()[rows], prediction.slope[rows], now, before, reasons)
        return move or replace(held, reasons=("the solver failed", *reasons))


def _require_dynamic(model: object) -> None:
    if not isinstance(model, DynamicModel):
        raise CalandriaError("A DMC needs a dynamic model, as `identify` makes, and this is not one.")
