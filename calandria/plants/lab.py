"""A simulated lab."""

import numpy as np

from calandria.plants.plant import LabResult


class Sampler:
    """Takes a sample every `hours`, with an error whose standard deviation is `error`, reported 30 to 60 min later.

    The time on the bottle is up to five minutes from the true one.
    """

    def __init__(self, tag: str, hours: tuple[float, float], error: float, rng: np.random.Generator) -> None:
        self._tag, self._hours, self._error, self._rng = tag, hours, error, rng
        self._digits = 1 - int(np.floor(np.log10(error)))
        self._written = 0.0
        self._schedule()

    def _schedule(self) -> None:
        self._written += 60 * round(60 * self._rng.uniform(*self._hours))
        self.due = self._written + self._rng.uniform(-300, 300)

    def take(self, true_value: float) -> LabResult:
        reported = self._written + 60 * round(self._rng.uniform(30, 60))
        value = round(true_value + self._rng.normal(0, self._error), self._digits)
        result = LabResult(self._tag, self._written, reported, value)
        self._schedule()
        return result
