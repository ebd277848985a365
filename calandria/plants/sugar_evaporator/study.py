"""Syrup Brix by the pressures of the last two effects, beside the mill's PI cascade on the first of them."""

from math import inf

import numpy as np
import pandas as pd

from calandria.core.progress import Progress, silent
from calandria.identification.excitation import binary_sequence
from calandria.plants.plant import START, Record, run
from calandria.plants.study import Scenario, SensorPlan, Study
from calandria.plants.sugar_evaporator.plant import NOMINAL, Conditions, SugarEvaporator
from calandria.plants.sugar_evaporator.upsets import Fault

STEP_SIZES = {"PC103.SP": 0.04, "PC104.SP": 0.015, "FC101.SP": 14.0}
_DAY = 86400
_MEAN_HOLD = 40  # minutes, about the settling time
_GOAL = {"Brix": {"setpoint": NOMINAL["Brix.SP"]}}


def step_test(seed: int, sample_time: float = 60.0, progress: Progress = silent) -> Record:
    """Two pressure set points and the feed rate, stepped independently for two days amid the usual disturbances.

    The test ends a day before other runs start, and the tubes are clean at the start of each.
    """
    plant = SugarEvaporator(seed, Conditions(faults=()), sample_time)
    rng = np.random.default_rng(seed)
    levels = [NOMINAL[tag] + size * binary_sequence(2 * 1440, _MEAN_HOLD, rng) for tag, size in STEP_SIZES.items()]
    rows = iter(np.repeat(np.transpose(levels), round(60 / sample_time), axis=0).tolist())
    start = START - pd.Timedelta(days=3)
    return run(
        plant, 2 * _DAY, lambda *_: dict(zip(STEP_SIZES, next(rows), strict=True)), start=start, progress=progress
    )


def _with_analyser(seed: int, pid: str) -> SugarEvaporator:
    return SugarEvaporator(seed, Conditions(cascade=bool(pid), faults=()))


def _without_analyser(seed: int, pid: str) -> SugarEvaporator:
    if pid == "pid":
        return _with_analyser(seed, pid)
    plant = SugarEvaporator(seed, Conditions(faults=[Fault("absent", 0, inf)]))
    plant.apply({tag: NOMINAL[tag] for tag in STUDY.inputs})
    return plant


def _history(seed: int) -> pd.DataFrame:
    """With a step test, as a sensor in a loop must have seen what the controller moves."""
    return pd.concat([step_test(seed).measured, run(SugarEvaporator(seed + 1), 6 * _DAY).measured])


STUDY = Study(
    period=60,
    time_unit="h",
    inputs={
        "PC103.SP": {"low": 0.45, "high": 0.8, "max_move": 0.01},
        "PC104.SP": {"low": 0.18, "high": 0.23, "max_move": 0.002},
    },
    feed_forward=["FC101.SP"],
    scenarios={
        "soft-sensor": Scenario(
            "The analyser is down. The controller has a soft sensor and late lab results; the PI has the analyser.",
            2 * _DAY,
            _without_analyser,
            _GOAL,
            hidden=["Brix"],
            step_test=step_test,
        ),
        "analyser": Scenario(
            "Both the controller and the PI have the analyser.", 2 * _DAY, _with_analyser, _GOAL, step_test=step_test
        ),
    },
    settled=0.2,
    sensor=SensorPlan("Brix", _history, {"lab_delay": "30min", "lab_every": "3h"}),
)
