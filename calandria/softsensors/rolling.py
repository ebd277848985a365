"""A sensor's uncorrected estimate, row by row."""

from collections.abc import Sequence

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.softsensors.estimates import RawEstimate
from calandria.softsensors.sensor import SoftSensor

_SPARE_ROWS = 200


class Rolling:
    """Each row gets what `sensor.raw_last` gives for it.

    That is called on the recent rows unless a cheap and stricter test shows that they are all healthy. Then only the
    window means are needed, and running totals give those.
    """

    def __init__(self, sensor: SoftSensor) -> None:
        guard, windows, count = sensor.guard, sensor.estimator.windows, len(sensor.inputs)
        self._sensor, self._kept, self._count = sensor, sensor.memory + 2, count
        self._rows = np.zeros((self._kept + _SPARE_ROWS, count))
        self._totals = np.zeros_like(self._rows)
        self._flat_rows, self._flat_totals = self._rows.reshape(-1), self._totals.reshape(-1)
        self._at, self._seen, self._healthy, self._calm = self._kept - 1, 0, 0, 0
        self._needed = np.inf if sensor.estimator.balance else sensor.estimator.reach + 1
        self._tests, self._centres = guard.quick_tests()

        def places(pairs: Sequence[tuple[int, int]]) -> Ints:
            """Of each input at its age, counted back from the end of the flat rows."""
            return np.array([j - (age + 1) * count for j, age in pairs], np.int64)

        watched = [(j, limit) for j, limit in enumerate(guard.steady) if limit]
        self._now, self._then = places([(j, 0) for j, _ in watched]), places(watched)
        self._near = places([(window.input, window.delay) for window in windows])
        self._far = places([(window.input, window.reach + 1) for window in windows])
        owners = [window.input for window in windows]
        self._offsets = (guard.mean / guard.scale)[owners]
        self._factors = 1 / (guard.scale[owners] * [window.width for window in windows])

    def push(self, row: Sequence[float] | Floats) -> RawEstimate:
        """For the next row of the inputs, in their own units, with NaN for a bad value."""
        if not self._seen:
            self.preload([row])
            first = np.asarray(row, float)
            return self._sensor.raw_in_range(first) or self._sensor.raw_last(first[None])[0]
        rows, totals = self._rows, self._totals
        if self._at + 1 == len(rows):
            rows[: self._kept], totals[: self._kept] = rows[-self._kept :], totals[-self._kept :] - totals[-1]
            self._at = self._kept - 1
        at = self._at = self._at + 1
        rows[at] = row
        self._seen += 1
        end = (at + 1) * self._count
        past = self._flat_rows[:end]
        tests = self._tests.dot(past[-2 * self._count :]) - self._centres
        calm = np.count_nonzero(abs(tests) < 1) == len(tests) and not np.count_nonzero(
            past[self._now] == past[self._then]
        )
        self._calm = self._calm + 1 if calm else 0
        if self._calm < 3 or self._healthy < self._needed:
            found, healthy = self._sensor.raw_last(rows[at + 1 - min(self._seen, self._kept) : at + 1])
            self._healthy = self._healthy + 1 if healthy else 0
            totals[at] = totals[at - 1] + (rows[at] if healthy else 0)
            return found
        np.add(totals[at - 1], rows[at], out=totals[at])
        sums = self._flat_totals[:end]
        means = (sums[self._near] - sums[self._far]) * self._factors - self._offsets
        estimator = self._sensor.estimator
        return estimator.healthy(estimator.from_means(means), self._seen - 1)

    def preload(self, rows: Sequence[Sequence[float] | Floats]) -> None:
        """The rows before the first one that is pushed. Before those, the past is taken as steady."""
        if self._seen or not len(rows):
            return
        values, guard = np.array(rows[-self._kept :]), self._sensor.guard
        flagged = guard.check(values).flagged.any(axis=1) if len(values) > 1 else [not guard.in_range(values[0])]
        sources = np.maximum(np.arange(len(values) - self._kept, len(values)), 0)
        failed, self._seen = np.take(flagged, sources), len(values)
        self._healthy = self._kept - 1 - int(np.flatnonzero(failed).max(initial=-1))
        self._calm = 2 * (len(values) == 1)  # a spike or a disagreement takes more rows to show
        self._rows[: self._kept] = values[sources]
        self._totals[: self._kept] = np.cumsum(np.where(failed[:, None], 0, values[sources]), axis=0)
