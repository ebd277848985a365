"""What a controller is given at each step, and what it answers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from calandria.controllers.settings import LARGEST
from calandria.core.arrays import Floats
from calandria.core.documents import Document

_NUMBERS = (float, int, np.number)


@dataclass(frozen=True, eq=False)
class Move:
    """What one step decided.

    `inputs` holds the value to write to each active input. `status` is `good`; `suspect` when the move rests on
    something doubtful; or `holding` when nothing was moved, and then the fields after `reasons` are empty. `targets` is
    where each variable should come to rest. `predicted` holds each output 1, 2, ... samples ahead, and `planned` each
    input from now on.
    """

    inputs: dict[str, float]
    status: Literal["good", "suspect", "holding"]
    reasons: tuple[str, ...] = ()
    targets: dict[str, float] = field(default_factory=dict)
    active_limits: tuple[str, ...] = ()
    given_up: tuple[str, ...] = ()
    predicted: dict[str, Floats] = field(default_factory=dict)
    planned: dict[str, Floats] = field(default_factory=dict)

    def to_document(self) -> Document:
        paths = {name: {tag: x.tolist() for tag, x in getattr(self, name).items()} for name in ("predicted", "planned")}
        return vars(self) | paths

    @classmethod
    def from_document(cls, document: Document) -> "Move":
        fields: Document = document | {name: tuple(document[name]) for name in ("reasons", "active_limits", "given_up")}
        fields |= {name: {tag: np.array(x) for tag, x in document[name].items()} for name in ("predicted", "planned")}
        return cls(**fields)


def number(value: Any) -> float:
    """NaN for anything that is not a plausible number, such as a historian's error text."""
    return float(value) if isinstance(value, _NUMBERS) and -LARGEST < value < LARGEST else math.nan


def numbers(values: Mapping[str, Any], tags: Iterable[str]) -> Floats:
    return np.array([number(values.get(tag)) for tag in tags])


def named(tags: Iterable[str], values: Floats) -> dict[str, float]:
    """Without those that are not known."""
    return {tag: value for tag, value in zip(tags, values.tolist(), strict=True) if value == value}


def flagged(tags: Iterable[str], where: Any, what: str) -> tuple[str, ...]:
    return tuple(f"{tag}: {what}" for tag, flag in zip(tags, where.tolist(), strict=True) if flag)
