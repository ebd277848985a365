"""Runs of the evaporator that more than one caller needs."""

from math import inf

import numpy as np
import pandas as pd

from calandria.core.progress import Progress, silent
from calandria.identification.excitation import binary_sequence
from calandria.plants.plant import START, Driver, Record, Values, run
from calandria.plants.sugar_evaporator.plant import NOMINAL, Conditions, SugarEvaporator
from calandria.plants.sugar_evaporator.upsets import Fault

STEP_SIZES = {"PC103.SP": 0.04, "PC104.SP": 0.015, "FC101.SP": 14.0}
MANIPULATED = {
    "PC103.SP": {"low": 0.45, "high": 0.8, "max_move": 0.01},
    "PC104.SP": {"low": 0.18, "high": 0.23, "max_move": 0.002},
}
BRIX_TARGET = NOMINAL["Brix.SP"]

_MEAN_HOLD = 40  # minutes, about the settling time


def step_test(seed: int, seconds: float, sample_time: float = 60.0, progress: Progress = silent) -> Record:
    """Two pressure set points and the feed rate, stepped independently amid the usual disturbances.

    The test ends a day before other runs start, and the tubes are clean at the start of each.
    """
    start = START - pd.Timedelta(seconds=seconds, days=1)
    plant = SugarEvaporator(seed, Conditions(faults=()), sample_time)
    rng = np.random.default_rng(seed)
    minutes = int(np.ceil(seconds / 60))
    levels = [NOMINAL[tag] + size * binary_sequence(minutes, _MEAN_HOLD, rng) for tag, size in STEP_SIZES.items()]
    rows = iter(np.repeat(np.transpose(levels), round(60 / sample_time), axis=0).tolist())
    return run(
        plant, seconds, lambda *_: dict(zip(STEP_SIZES, next(rows), strict=True)), start=start, progress=progress
    )


def without_analyser(seed: int, seconds: float, driver: Driver | None, progress: Progress = silent) -> Record:
    """A run with the analyser down throughout. Without a `driver` the pressure set points are held."""
    plant = SugarEvaporator(seed, Conditions(faults=[Fault("absent", 0, inf)]))
    held: Values = {tag: NOMINAL[tag] for tag in MANIPULATED}
    plant.apply(held)
    return run(plant, seconds, driver, progress=progress)
