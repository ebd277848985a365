"""Samples that come one at a time, put on a sensor's grid."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from calandria.core.formulas import with_calculated
from calandria.core.times import SECOND
from calandria.softsensors.sensor import SoftSensor

_NUMBERS = (float, int, np.number)
_EARLY = 0.05  # of a sample time; a clock's jitter must not cost a whole sample

Row = tuple[int, list[float]]  # a grid time in microseconds, and the inputs then


class PastSample(NamedTuple):
    """`carried` has the time and value of the last reading of each tag that the sample left out."""

    time: int
    values: Mapping[str, Any]
    carried: Mapping[str, tuple[int, Any]]


class Scanner:
    """The grid passes through `origin`. A reading stands until the next, for as long as its tag may hold."""

    def __init__(self, sensor: SoftSensor, origin: int) -> None:
        self._sensor, self._step, self._next = sensor, round(sensor.sample_time * SECOND), origin
        self.early = round(_EARLY * self._step)
        self._holds = {tag: seconds * SECOND for tag, seconds in sensor.holds.items() if seconds}
        self._readings: dict[str, tuple[int, Any]] = {}

    def rows(self, now: int, values: Mapping[str, Any]) -> list[Row]:
        """Those that this sample completes. Of a long silence, only the end is given."""
        self._next += max((now - self._next) // self._step - 2 * self._sensor.memory - 10, 0) * self._step
        found = self._until(now - 1) if self._next < now else []
        self._readings |= {tag: (now, values[tag]) for tag in self._sensor.required_tags if tag in values}
        return found + self._until(now + self.early)

    def replay(self, samples: Iterable[PastSample]) -> list[Row]:
        """As `rows`, for a stretch of samples that need not begin with the first."""
        found: list[Row] = []
        for number, sample in enumerate(samples):
            if not number:
                self._readings = dict(sample.carried)
                self._next -= (self._next - sample.time) // self._step * self._step
            found += self.rows(sample.time, sample.values)
        return found

    def _until(self, last: int) -> list[Row]:
        sensor, holds, found = self._sensor, self._holds, []
        while (time := self._next) <= last:
            values = {tag: x for tag, (read, x) in self._readings.items() if time - read <= holds.get(tag, math.inf)}
            known = with_calculated(values, sensor.formulas) if sensor.formulas else values
            row = [x if type(x) is float and -1e100 < x < 1e100 else _number(x) for x in map(known.get, sensor.inputs)]
            found.append((time, row))
            self._next += self._step
        return found


def _number(value: Any) -> float:
    return max(min(float(value), 1e100), -1e100) if isinstance(value, _NUMBERS) and math.isfinite(value) else math.nan
