"""How a plant is tested and controlled, as data for the closed-loop runner."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from calandria.controllers.dynamics import Dynamics
from calandria.controllers.settings import Given
from calandria.identification.excitation import design_step_test
from calandria.plants.plant import Plant, Record, Values, run


class Event(NamedTuple):
    """Settings for the plant. `TAG.SP` is also the set point of any controller."""

    seconds: float
    settings: Values


@dataclass(frozen=True)
class Scenario:
    """`plant` takes a seed, and the name of the plant's own PID to switch on, or "" for none.

    Errors are from the set points in `outputs`, or from `reference` for a tag that has none, or else from its limits.
    `targets` gives the inputs' targets from the measurements. The controller is not shown the tags in `hidden`.
    `step_test` takes a seed.
    """

    about: str
    seconds: float
    plant: Callable[[int, str], Plant]
    outputs: Given
    events: Sequence[Event] = ()
    scored_from: float = 0.0
    reference: Values = field(default_factory=dict)
    targets: Callable[[Values], Values] | None = None
    hidden: Sequence[str] = ()
    step_test: Callable[[int], Record] | None = None


@dataclass(frozen=True)
class SensorPlan:
    """The soft sensor that stands in for a hidden `target`. `history` takes a seed; `options` are those of `train`."""

    target: str
    history: Callable[[int], pd.DataFrame]
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    """A controller acts every `period` seconds. Integrals are over `time_unit`, which is "s" or "h".

    The first scenario, controller and PID are the defaults. An output has settled once it
    stays within `settled` of where it ends. The final values of the tags in `watched` are reported too.
    """

    period: float
    time_unit: str
    inputs: Given
    scenarios: Mapping[str, Scenario]
    settled: float
    feed_forward: Sequence[str] = ()
    controllers: Sequence[str] = ("dmc", "zone-mpc", "pid")
    pids: Sequence[str] = ("pid",)
    speed: float = 1.0
    sensor: SensorPlan | None = None
    dynamics: Dynamics | None = None
    watched: Sequence[str] = ()


def stepped(plant: Plant, sizes: Values, settling: int, seed: int) -> Record:
    """A designed step test around where the plant is now. `settling` is in samples."""
    start, moves = plant.measure(), design_step_test(sizes, settling, None, seed).moves
    rows = iter((moves + [start[tag] for tag in sizes]).tolist())
    return run(plant, (len(moves) + 0.5) * plant.sample_time, lambda *_: dict(zip(sizes, next(rows), strict=True)))
