"""What every simulated plant offers, and the one loop that runs any of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from calandria.core.durations import format_duration
from calandria.core.errors import CalandriaError, require_known
from calandria.core.progress import Progress, silent

START = pd.Timestamp("2026-07-01T00:00:00")

Values = Mapping[str, float]
# Given a time and the measurements at it, returns the settings for the sample that follows.
Driver = Callable[[pd.Timestamp, Values], Values]


@dataclass(frozen=True)
class LabResult:
    """Times are in seconds from the start. `sampled` is the time written on the bottle."""

    tag: str
    sampled: float
    reported: float
    value: float


class Plant(Protocol):
    """A simulated plant. The same seed gives the same disturbances, whatever is done to the plant."""

    @property
    def sample_time(self) -> float: ...

    @property
    def units(self) -> Mapping[str, str]: ...

    @property
    def spans(self) -> Mapping[str, tuple[float, float]]:
        """Each instrument's range."""

    @property
    def labs(self) -> Sequence[LabResult]: ...

    def apply(self, settings: Values) -> None:
        """Take over the named set points, valves or disturbances from now on."""

    def advance(self) -> None:
        """Run for one sample time."""

    def measure(self) -> dict[str, float]:
        """What the instruments show now; NaN for one that is down."""

    def truth(self) -> dict[str, float]:
        """What no instrument shows exactly."""


@dataclass(frozen=True, eq=False)
class Record:
    """One run. A row's settings are those in force from its time to the next row's."""

    measured: pd.DataFrame
    truth: pd.DataFrame
    labs: Mapping[str, pd.DataFrame]  # by tag: the value and `reported`, indexed by sampling time
    units: Mapping[str, str]
    spans: Mapping[str, tuple[float, float]]


def require_settings(settings: Values, known: Iterable[str]) -> None:
    require_known("setting", settings, known)
    for tag, value in settings.items():
        if not 0 <= value < np.inf:
            raise CalandriaError(f"The setting {tag} must be a number from zero up, not {value}.")


def run(
    plant: Plant,
    seconds: float,
    driver: Driver | None = None,
    *,
    start: pd.Timestamp = START,
    progress: Progress = silent,
) -> Record:
    """Run `plant` for `seconds`, left to its operators or with `driver` choosing settings each sample."""
    count = int(seconds // plant.sample_time)
    if count < 1:
        raise CalandriaError(f"The duration must be at least one sample, {format_duration(plant.sample_time)}.")
    times = pd.date_range(start, periods=count, freq=pd.Timedelta(seconds=plant.sample_time), name="time")
    tags, hidden = list(plant.measure()), list(plant.truth())
    measured, truth = np.empty((count, len(tags))), np.empty((count, len(hidden)))
    for row in range(count):
        values = plant.measure()
        if driver:
            settings = driver(times[row], values)
            plant.apply(settings)
            values.update((tag, value) for tag, value in settings.items() if tag in values)
        measured[row], truth[row] = list(values.values()), list(plant.truth().values())
        plant.advance()
        if row % 100 == 0:
            progress(row / count, "simulating")
    return Record(
        pd.DataFrame(measured, times, tags),
        pd.DataFrame(truth, times, hidden),
        _lab_tables(plant.labs, start),
        plant.units,
        plant.spans,
    )


def _lab_tables(results: Sequence[LabResult], start: pd.Timestamp) -> dict[str, pd.DataFrame]:
    tables = {}
    for tag in dict.fromkeys(result.tag for result in results):
        sampled, reported, values = np.array([(r.sampled, r.reported, r.value) for r in results if r.tag == tag]).T
        index = (start + pd.to_timedelta(np.asarray(sampled), unit="s")).rename("time")
        tables[tag] = pd.DataFrame({tag: values, "reported": start + pd.to_timedelta(reported, unit="s")}, index)
    return tables
