"""The one runner for any plant under any controller, and its scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from calandria.controllers.moves import Move
from calandria.core.documents import Document
from calandria.core.measures import rms
from calandria.core.progress import Progress, silent
from calandria.plants.plant import START, Plant, Record, Values, run
from calandria.plants.study import Event, Scenario, Study
from calandria.softsensors.sensor import SoftSensor


class Controller(Protocol):
    def step(self, values: Mapping[str, Any]) -> Move: ...

    def configure(self, tag: str, **settings: Any) -> None: ...


@dataclass(frozen=True, eq=False)
class Outcome:
    """`aims` holds where each scored output should have been. `statuses` has one entry for each controller step."""

    record: Record
    aims: pd.DataFrame
    statuses: list[str]


def setpoints_at(scenario: Scenario, seconds: float) -> dict[str, float]:
    found = {tag: float(goal["setpoint"]) for tag, goal in scenario.outputs.items() if "setpoint" in goal}
    for event in scenario.events:
        if event.seconds <= seconds + 1e-6:
            found |= {tag: event.settings[f"{tag}.SP"] for tag in found if f"{tag}.SP" in event.settings}
    return found


def close_loop(
    study: Study,
    scenario: Scenario,
    controller: Controller | str,
    *,
    seed: int = 0,
    sensor: SoftSensor | None = None,
    progress: Progress = silent,
) -> Outcome:
    """A `controller` that is a name means that PID of the plant's own."""
    plant = scenario.plant(seed, controller if isinstance(controller, str) else "")
    first = {f"{tag}.SP": value for tag, value in setpoints_at(scenario, -1).items()}
    pending, ratio = [Event(0, first), *scenario.events][::-1], round(study.period / plant.sample_time)
    see, statuses, aims = _seeing(plant, scenario, sensor), list[str](), list[Values]()

    def drive(time: pd.Timestamp, values: Values) -> Values:
        seconds, settings = len(aims) * plant.sample_time, dict[str, float]()
        while pending and pending[-1].seconds <= seconds + 1e-6:
            settings |= pending.pop().settings
        aims.append(setpoints_at(scenario, seconds) if settings or not aims else aims[-1])
        if isinstance(controller, str):
            return settings
        for tag in (tag for tag in aims[-1] if f"{tag}.SP" in settings):
            controller.configure(tag, setpoint=aims[-1][tag])
        if (len(aims) - 1) % ratio:
            return settings
        shown = {**values, **{tag: value for tag, value in settings.items() if tag in values}}
        for tag, target in (scenario.targets(shown) if scenario.targets else {}).items():
            controller.configure(tag, target=target)
        move = controller.step(see(time, shown))
        statuses.append(move.status)
        return settings | move.inputs

    record = run(plant, scenario.seconds + plant.sample_time / 2, drive, progress=progress)
    return Outcome(record, pd.DataFrame(aims, record.truth.index).assign(**scenario.reference), statuses)


def _seeing(
    plant: Plant, scenario: Scenario, sensor: SoftSensor | None
) -> Callable[[pd.Timestamp, Values], dict[str, Any]]:
    """What the controller is shown: no hidden tag, but for the sensor's estimate, which learns from the lab."""
    stream, told = sensor and sensor.stream(), 0

    def see(time: pd.Timestamp, values: Values) -> dict[str, Any]:
        nonlocal told
        shown: dict[str, Any] = {tag: value for tag, value in values.items() if tag not in scenario.hidden}
        if sensor and stream:
            for lab in (lab for lab in plant.labs[told:] if sensor.lab_update and lab.tag == f"{sensor.target}.LAB"):
                sampled, reported = (START + pd.Timedelta(seconds=at) for at in (lab.sampled, lab.reported))
                stream.lab(sampled, lab.value, reported)
            told = len(plant.labs)
            shown[sensor.target] = stream.push(time, shown)[-1]
        return shown

    return see


def scores(study: Study, scenario: Scenario, outcome: Outcome) -> Document:
    """Of the true outputs. Totals are sums over the outputs or inputs; movement is of squared moves, once a period."""
    truth, inputs = outcome.record.truth, outcome.record.measured[list(study.inputs)]
    seconds = np.asarray((truth.index - truth.index[0]) / pd.Timedelta("1s"), float)
    scored, unit = seconds >= scenario.scored_from - 1e-3, {"s": 1, "h": 3600}[study.time_unit]
    step, by_output = seconds[1] / unit, {}
    aimed = [tag for tag in scenario.outputs if tag in outcome.aims] or list(scenario.outputs)
    for tag, goal in scenario.outputs.items():
        y = truth[tag].to_numpy()[scored]
        beyond = np.abs(y - np.clip(y, goal.get("low", -np.inf), goal.get("high", np.inf)))
        error = y - outcome.aims[tag].to_numpy()[scored] if tag in outcome.aims else beyond
        unsettled = np.flatnonzero(np.abs(y - y[-1]) > study.settled).max(initial=-1) + 1
        by_output[tag] = {
            "iae": np.abs(error).sum() * step,
            "ise": np.sum(error**2) * step,
            "itae": np.abs(error) @ seconds[scored] / unit * step,
            "rms": rms(error),
            "violation": beyond.max(),
            "settling": unsettled * step if unsettled < 0.95 * len(y) else None,
            "final": y[-1],
        }
    ratio = round(study.period / seconds[1])
    movement = (inputs[scored][::ratio].diff() ** 2).sum()
    return {
        **{name: sum(by_output[tag][name] for tag in aimed) for name in ("iae", "ise")},
        "movement": movement.sum(),
        "violation": max(found["violation"] for found in by_output.values()),
        "outputs": by_output,
        "inputs": {
            tag: {"movement": movement[tag], "low": inputs[tag].min(), "high": inputs[tag].max()}
            for tag in study.inputs
        },
        "watched": {tag: truth[tag].iloc[-1] for tag in study.watched},
    }
