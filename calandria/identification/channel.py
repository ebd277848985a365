"""The response of one output to one input."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from calandria.core.arrays import Floats, Stored, read_only


@dataclass(frozen=True, eq=False)
class Channel:
    """y[k] + a1 y[k-1] + ... = b0 u[k] + b1 u[k-1] + ..., in deviations and engineering units.

    `numerator[lag]` is b and `denominator[lag]` is a, with a0 = 1. A non-zero b0 is direct feed-through.
    """

    numerator: Stored
    denominator: Stored

    def __post_init__(self) -> None:
        for side in (self.numerator, self.denominator):
            if side.ndim != 1 or not side.size or not np.isfinite(side).all():
                raise ValueError("a channel's coefficients must be a list of numbers")
        if self.denominator[0] != 1:
            raise ValueError("a channel's denominator must start with 1")

    @classmethod
    def of(cls, numerator: Floats | Sequence[float], denominator: Floats | Sequence[float] = (1.0,)) -> "Channel":
        return cls(read_only(numerator), read_only(denominator))

    @classmethod
    def from_step(cls, step: Floats) -> "Channel":
        """From the response 1, 2, ... samples after a unit step, which stays at its last value."""
        return cls.of(np.r_[0.0, np.diff(step, prepend=0.0)])

    @property
    def gain(self) -> float:
        """The final change in y for a unit change in u."""
        return float(self.numerator.sum() / self.denominator.sum())

    def respond(self, u: Floats) -> Floats:
        """The output for deviations `u`, after a steady past at u[0]."""
        return np.asarray(lfilter(self.numerator, self.denominator, u - u[0]) + self.gain * u[0])

    def step(self, samples: int) -> Floats:
        """The response 0, 1, ..., `samples` samples after a unit step."""
        return np.asarray(lfilter(self.numerator, self.denominator, np.ones(samples + 1)))


def settling_samples(channels: Sequence[Channel], sizes: Floats, longest: int) -> int:
    """When every channel is within 2 % of its end. `sizes` are the inputs' spreads: faint channels count less."""
    steps = np.array([np.r_[channel.step(longest), channel.gain] for channel in channels])
    peaks = np.abs(steps).max(axis=1) * sizes
    band = 0.02 * np.maximum(peaks, 0.25 * peaks.max())
    unsettled = np.abs(steps[:, :-1] - steps[:, -1:]) * sizes[:, None] > band[:, None]
    return min(int(np.flatnonzero(unsettled.any(axis=0))[-1:].sum()) + 1, longest)
