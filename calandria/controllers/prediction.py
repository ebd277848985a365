"""Where the outputs will go if no input moves again."""

from collections import deque

import numpy as np

from calandria.controllers.tuning import Tuning
from calandria.core.arrays import Floats


class Prediction:
    """y[k] = `level` + `slope` k + what is still to come of the responses to past input changes.

    A measurement resets the level, which removes offset. For a ramp, a share of each error also corrects the slope.
    `changes` holds the sample and the size of each input change that is still at work.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._steps = np.arange(tuning.samples + 1)
        self._slopes = tuning.gains * tuning.ramps[:, None]
        self._direct = tuning.response[:, :, 0]
        self._passing = tuning.response - self._direct[:, :, None] - self._slopes[:, :, None] * self._steps
        self._rotation = tuning.ramps * np.minimum(1.5 / tuning.output_lags, 0.5)
        self._path = np.zeros((len(self._direct), len(self._steps)))
        self.level, self.slope = np.full(len(self._direct), np.nan), np.zeros(len(self._direct))
        self.unmeasured = np.zeros(len(self._direct))  # samples since each was last measured
        self.changes: deque[tuple[int, Floats]] = deque()
        self.sample = 0

    def add(self, change: Floats) -> None:
        """The inputs have changed by this much, now."""
        if change.any():
            self.level = self.level + self._direct @ change
            self.slope = self.slope + self._slopes @ change
            self.recall(self.sample, change)

    def recall(self, sample: int, change: Floats) -> None:
        """An earlier change, whose effect until now is already in `level` and `slope`."""
        self.changes.append((sample, change))
        passing = change @ self._passing
        self._path += self._later(passing, self.sample - sample) if sample < self.sample else passing

    def advance(self, samples: int) -> None:
        self.level = self.level + self._path[:, min(samples, len(self._steps) - 1)] + self.slope * samples
        self._path = self._later(self._path, samples)
        self.unmeasured += samples
        self.sample += samples
        while self.changes and self.changes[0][0] < self.sample - len(self._steps):
            self.changes.popleft()

    def _later(self, path: Floats, samples: int) -> Floats:
        later = path.take(self._steps + min(samples, len(self._steps)), axis=1, mode="clip")
        return later - later[:, :1]

    def correct(self, measured: Floats) -> None:
        """NaN leaves an output to its prediction."""
        known, error = ~np.isnan(measured), measured - self.level
        self.slope = self.slope + self._rotation * np.where(np.isnan(error), 0, error) / np.maximum(self.unmeasured, 1)
        self.level, self.unmeasured[known] = np.where(known, measured, self.level), 0

    def free(self) -> Floats:
        """With shape (outputs, samples), from one sample ahead."""
        return np.asarray(self.level[:, None] + self._path[:, 1:] + self.slope[:, None] * self._steps[1:])
