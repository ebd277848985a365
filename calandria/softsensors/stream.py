"""A sensor that is given one sample at a time."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calandria.core.errors import CalandriaError, ConflictError
from calandria.core.times import NO_TIME, SECOND, iso, micros_of, moment
from calandria.softsensors.estimates import Estimate
from calandria.softsensors.lab_update import NEEDED_RESULTS, Corrected, Results
from calandria.softsensors.rolling import Rolling
from calandria.softsensors.scanner import PastSample, Scanner
from calandria.softsensors.sensor import SoftSensor

Time = str | datetime
Uncorrected = tuple[float, float]  # as `RawEstimate.for_lab`
UNKNOWN: Uncorrected = (math.nan, 0.0)
_REMEMBERED = 14 * 86400  # seconds of estimates that a late result can be compared with
_AHEAD = 64  # corrections worked out at once


def require_stream_clock(zone: tzinfo | None, first: tzinfo | None) -> None:
    if (zone is None) != (first is None):
        raise CalandriaError("time: a stream's times must all have a time zone, or all have none.")


class LabResult(NamedTuple):
    """Times are in microseconds."""

    sampled: int
    known: int
    value: float


class SensorStream:
    """Gives the numbers of `sensor.predict`, on a grid that starts at the first sample. See `sensor.stream()`.

    `uncorrected` holds the recent estimates by time. A keeper of the stream may empty it, if it can `recall` them.
    """

    def __init__(self, sensor: SoftSensor, recall: Callable[[int], Uncorrected] = lambda _: UNKNOWN) -> None:
        self.sensor, self._step, self._recall = sensor, round(sensor.sample_time * SECOND), recall
        self.uncorrected: OrderedDict[int, Uncorrected] = OrderedDict()
        self._rolling = Rolling(sensor)
        self._scanner: Scanner | None = None
        self._newest = NO_TIME
        self._zones: list[tzinfo | None] = []  # that of the first time given
        self._labs: list[LabResult] = []
        self._at_labs: dict[int, Uncorrected] = {}
        self._resets: list[int] = []
        self._planned: tuple[int, list[Corrected | None]] | None = None

    def resume(self, origin: Time, samples: Iterable[PastSample]) -> None:
        """Make a new stream go on from one that began at `origin`, given its samples over the sensor's memory."""
        samples = list(samples)
        self._scanner, self._newest = Scanner(self.sensor, self._micros(moment(origin))), samples[-1].time
        self._rolling.preload([row for _, row in self._scanner.replay(samples)])

    def push(self, time: Time, values: Mapping[str, Any]) -> list[Estimate]:
        """The estimates for the grid times up to this sample. A tag that is left out keeps its value; None is bad."""
        now = self._micros(stamp := moment(time))
        if now <= self._newest:
            raise ConflictError(
                f"The sample at {stamp.isoformat()} is not later than the last, at {iso(self._newest, stamp.tzinfo)}."
            )
        self._scanner, self._newest, found = self._scanner or Scanner(self.sensor, now), now, []
        for at, row in self._scanner.rows(now, values):
            raw = self._rolling.push(row)
            self.uncorrected[at] = raw.for_lab
            if len(self.uncorrected) * self.sensor.sample_time > _REMEMBERED:
                self.uncorrected.popitem(last=False)
            when = stamp if at == now else pd.Timestamp(at, unit="us", tz=stamp.tzinfo)
            found.append(self.sensor.finish(when, raw, self._correction(at) if self._labs else None))
        return found

    def lab(self, time: Time, value: float, reported: Time | None = None) -> None:
        """A result for a sample taken at `time`. It acts from the lab delay after that, or from `reported` if later."""
        if not abs(value) < 1e100:
            raise CalandriaError(f"A lab result must be a number, not {value}.")
        sampled = self._micros(moment(time))
        known = max(sampled + round(self.sensor.update().delay * SECOND), self._micros(moment(reported or time)))
        self._labs = [*self._labs[1 - NEEDED_RESULTS :], LabResult(sampled, known, value)]
        self._planned = None

    def reset(self, time: Time) -> None:
        """From `time` on, forget the results sampled before it, as after a cleaning."""
        self._resets.append(self._micros(moment(time)))
        self._planned = None

    def _micros(self, stamp: pd.Timestamp) -> int:
        self._zones = self._zones or [stamp.tzinfo]
        require_stream_clock(stamp.tzinfo, self._zones[0])
        return micros_of(stamp)

    def _correction(self, time: int) -> Corrected | None:
        if self._planned is None or time >= self._planned[0] + len(self._planned[1]) * self._step:
            labs = np.array([(lab.sampled, lab.known) for lab in self._labs]).T
            rows = time - (time - labs[0]) // self._step * self._step - round(self.sensor.ahead * SECOND)
            self._at_labs = {
                row: self._at_labs.get(row) or self.uncorrected.get(row) or self._recall(row)
                for row in rows[rows <= time].tolist()
            }
            served, doubts = np.array([self._at_labs.get(row, UNKNOWN) for row in rows.tolist()]).T
            residuals = np.array([lab.value for lab in self._labs]) - served
            waiting = -((time - rows[rows > time]) // self._step)  # their own estimates are still to come
            times = time + self._step * np.arange(waiting.min(initial=_AHEAD))
            usable = np.isfinite(residuals)
            results = Results(rows[usable], labs[1][usable], residuals[usable], tuple(self._resets), doubts[usable])
            self._planned = time, self.sensor.correct(times, results).by_time()
        return self._planned[1][(time - self._planned[0]) // self._step]
