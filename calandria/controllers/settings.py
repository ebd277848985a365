"""What an engineer tells a controller about each variable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError, require_known
from calandria.core.options import Options

LARGEST = 1e15  # no instrument reads more
Given = Mapping[str, Mapping[str, Any]]


class _Limited(Options):
    low: float | None = Field(None, gt=-LARGEST, lt=LARGEST)
    high: float | None = Field(None, gt=-LARGEST, lt=LARGEST)
    active: bool = True

    def _require_within(self, name: str, value: float | None) -> None:
        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        if low >= high:
            raise CalandriaError("low must be below high.")
        if value is not None and not low <= value <= high:
            raise CalandriaError(f"{name} must lie between low and high.")


class InputSettings(_Limited):
    """Hard limits on a manipulated input and on its change in one sample, in its own unit.

    As far as the outputs allow, it rests at `target`, or goes where the sum of `cost` times input is least.
    """

    max_move: float | None = Field(None, gt=0, lt=LARGEST)
    target: float | None = Field(None, gt=-LARGEST, lt=LARGEST)
    cost: float = Field(0.0, gt=-LARGEST, lt=LARGEST)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self._require_within("target", self.target)
        if self.cost and (self.low if self.cost > 0 else self.high) is None:
            raise CalandriaError(
                f"with this cost, give {'low' if self.cost > 0 else 'high'} too, to say where to stop."
            )
        return self


class OutputSettings(_Limited):
    """A set point, soft limits, or both. In a conflict the largest `rank` is given up first."""

    setpoint: float | None = Field(None, gt=-LARGEST, lt=LARGEST)
    rank: int = Field(1, ge=1, le=1000)
    weight: float = Field(1.0, ge=1e-6, le=1e6)

    @model_validator(mode="after")
    def _sound(self) -> Self:
        self._require_within("setpoint", self.setpoint)
        if self.setpoint is None and self.low is None and self.high is None:
            raise CalandriaError("give a setpoint, low or high.")
        return self


S = TypeVar("S", bound=Options)


def parse_settings(kind: type[S], tag: str, given: Mapping[str, Any]) -> S:
    if not isinstance(given, Mapping):
        raise CalandriaError(f'{tag}: give its settings by name, as in {{"low": 0, "high": 1}}.')
    try:
        return kind.of(given)
    except CalandriaError as error:
        raise CalandriaError(f"{tag}: {error}") from error


@dataclass(frozen=True, eq=False)
class Variables:
    """A controller's inputs and outputs."""

    inputs: dict[str, InputSettings]
    outputs: dict[str, OutputSettings]

    @classmethod
    def of(cls, inputs: Given, outputs: Given, known_inputs: Iterable[str], known_outputs: Iterable[str]) -> Self:
        if not (isinstance(inputs, Mapping) and isinstance(outputs, Mapping) and inputs and outputs):
            raise CalandriaError(
                "A controller needs `inputs` and `outputs`, each with at least one tag and its settings."
            )
        require_known("model input", inputs, known_inputs)
        require_known("model output", outputs, known_outputs)
        return cls(
            {tag: parse_settings(InputSettings, tag, given) for tag, given in inputs.items()},
            {tag: parse_settings(OutputSettings, tag, given) for tag, given in outputs.items()},
        )

    def changed(self, tag: str, changes: Mapping[str, Any]) -> "Variables":
        """None takes a setting back to its default."""
        require_known("controller tag", [tag], [*self.inputs, *self.outputs])
        if tag in self.inputs:
            found = parse_settings(InputSettings, tag, {**vars(self.inputs[tag]), **changes})
            return Variables(self.inputs | {tag: found}, self.outputs)
        goal = parse_settings(OutputSettings, tag, {**vars(self.outputs[tag]), **changes})
        return Variables(self.inputs, self.outputs | {tag: goal})

    def only(self, tags: Iterable[str]) -> "Variables":
        kept = set(tags)
        inputs = {tag: given for tag, given in self.inputs.items() if tag in kept}
        return Variables(inputs, {tag: given for tag, given in self.outputs.items() if tag in kept})

    @cached_property
    def u(self) -> dict[str, Floats]:
        """Each numeric setting of the inputs, as an array; infinite or NaN where it is not given."""
        return _arrays(self.inputs, low=-np.inf, high=np.inf, max_move=np.inf, target=np.nan, cost=0)

    @cached_property
    def y(self) -> dict[str, Floats]:
        return _arrays(self.outputs, low=-np.inf, high=np.inf, setpoint=np.nan, rank=1, weight=1)

    def within_limits(self, now: Floats, wanted: Floats) -> Floats:
        """A solver meets limits to a tolerance, and a valve needs them exactly. From outside, `max_move` prevails."""
        u = self.u
        return np.minimum(np.maximum(np.clip(wanted, u["low"], u["high"]), now - u["max_move"]), now + u["max_move"])


def _arrays(settings: Mapping[str, Options], **missing: float) -> dict[str, Floats]:
    given = [vars(one) for one in settings.values()]
    return {
        name: np.array([none if g[name] is None else g[name] for g in given], float) for name, none in missing.items()
    }


def require_speed(speed: float) -> float:
    if not (isinstance(speed, int | float) and 0.01 <= speed <= 100):
        raise CalandriaError("A controller's speed must be from 0.01 to 100.")
    return speed
