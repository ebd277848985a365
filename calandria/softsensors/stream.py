"""A sensor that is given one sample at a time."""

import math
from collections import OrderedDict
from collections.abc import Mapping
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calandria.core.errors import CalandriaError
from calandria.core.formulas import with_calculated
from calandria.core.times import SECOND, iso, moment, require_same_clock
from calandria.softsensors.estimates import Estimate
from calandria.softsensors.lab_update import NEEDED_RESULTS, Corrected, Results
from calandria.softsensors.rolling import Rolling
from calandria.softsensors.sensor import SoftSensor

Time = str | datetime | pd.Timestamp
_NUMBERS = (float, int, np.number)
_EARLY = 0.05  # of a sample time; a clock's jitter must not cost a whole sample
_REMEMBERED = 14 * 86400  # seconds of estimates that a late result can be compared with
_AHEAD = 64  # corrections worked out at once


class LabResult(NamedTuple):
    """Times are in microseconds."""

    sampled: int
    known: int
    value: float


class SensorStream:
    """Gives the numbers of `sensor.predict`, on a grid that starts at the first sample. See `sensor.stream()`."""

    def __init__(self, sensor: SoftSensor) -> None:
        self.sensor, self._step = sensor, round(sensor.sample_time * SECOND)
        self._rolling = Rolling(sensor)
        self._holds = {tag: seconds * SECOND for tag, seconds in sensor.holds.items() if seconds}
        self._first: int | None = None
        self._next = self._newest = 0
        self._zone: tzinfo | None = None
        self._stamp = pd.Timestamp(0)
        self._readings: dict[str, tuple[int, Any]] = {}
        self._uncorrected: OrderedDict[int, tuple[float, float]] = OrderedDict()
        self._labs: list[LabResult] = []
        self._resets: list[int] = []
        self._planned: tuple[int, list[Corrected | None]] | None = None

    def push(self, time: Time, values: Mapping[str, Any]) -> list[Estimate]:
        """The estimates for the grid times up to this sample. A tag that is left out keeps its value; None is bad."""
        now = self._micros(stamp := moment(time))
        if self._first is None:
            self._first = self._next = now
        elif now <= self._newest:
            raise CalandriaError(
                f"The sample at {time} is not later than the last, at {iso(self._newest, self._zone)}."
            )
        self._newest, self._stamp = now, stamp
        silent = (now - self._next) // self._step - 2 * self.sensor.memory - 10
        self._next += max(silent, 0) * self._step
        found = [self._estimate() for _ in range(self._next, now, self._step)]
        self._readings |= {tag: (now, values[tag]) for tag in self.sensor.required_tags if tag in values}
        return found + [self._estimate() for _ in range(self._next, now + round(_EARLY * self._step) + 1, self._step)]

    def lab(self, time: Time, value: float, reported: Time | None = None) -> None:
        """A result for a sample taken at `time`. It acts from the lab delay after that, or from `reported` if later."""
        sampled = self._micros(time)
        known = max(sampled + round(self.sensor.update().delay * SECOND), self._micros(reported or time))
        self._labs = [*self._labs[-NEEDED_RESULTS:], LabResult(sampled, known, value)]
        self._planned = None

    def reset(self, time: Time) -> None:
        """From `time` on, forget the results sampled before it, as after a cleaning."""
        self._resets.append(self._micros(time))
        self._planned = None

    def _micros(self, time: Time) -> int:
        stamp = moment(time)
        if self._first is None:
            self._zone = stamp.tzinfo
        require_same_clock(stamp.tzinfo, self._zone, "the stream")
        return stamp.value // 1000

    def _estimate(self) -> Estimate:
        sensor, time = self.sensor, self._next
        self._next += self._step
        values = {
            tag: value for tag, (read, value) in self._readings.items() if time - read <= self._holds.get(tag, np.inf)
        }
        known = with_calculated(values, sensor.formulas) if sensor.formulas else values
        raw = self._rolling.push([_number(known.get(tag)) for tag in sensor.inputs])
        self._uncorrected[time] = np.nan if raw.bad else raw.value, raw.unsettled
        if len(self._uncorrected) * sensor.sample_time > _REMEMBERED:
            self._uncorrected.popitem(last=False)
        same = time == self._newest and self._stamp.tzinfo is self._zone
        return sensor.finish(
            self._stamp if same else pd.Timestamp(time, unit="us", tz=self._zone), raw, self._correction(time)
        )

    def _correction(self, time: int) -> Corrected | None:
        if not self._labs:
            return None
        if self._planned is None or time >= self._planned[0] + len(self._planned[1]) * self._step:
            labs = np.array([(lab.sampled, lab.known) for lab in self._labs]).T
            rows = time - (time - labs[0]) // self._step * self._step - round(self.sensor.ahead * SECOND)
            served, doubts = np.array([self._uncorrected.get(row, (np.nan, 0.0)) for row in rows.tolist()]).T
            residuals = np.array([lab.value for lab in self._labs]) - served
            waiting = (rows[rows > time] - time) // self._step  # their own estimates are still to come
            times = time + self._step * np.arange(waiting.min(initial=_AHEAD))
            usable = np.isfinite(residuals)
            results = Results(rows[usable], labs[1][usable], residuals[usable], tuple(self._resets), doubts[usable])
            self._planned = time, self.sensor.correct(times, results).by_time()
        return self._planned[1][(time - self._planned[0]) // self._step]


def _number(value: Any) -> float:
    number = float(value) if isinstance(value, _NUMBERS) else math.nan
    return number if abs(number) < 1e100 else math.copysign(1e100, number) if math.isfinite(number) else math.nan
