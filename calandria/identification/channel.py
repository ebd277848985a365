"""The response of one output to one input."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from calandria.core.arrays import Floats, Stored, read_only

_SLOWEST_POLE = 0.99999
_KEPT_TERMS, _LONGEST_IMPULSE = 500, 20_000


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

    @classmethod
    def from_impulse(cls, impulse: Floats, kept: int = _KEPT_TERMS) -> "Channel":
        """With up to `kept` terms exact, and the rest as one fading tail that keeps the gain."""
        if not impulse.any():
            return ZERO
        needed = np.flatnonzero(np.abs(impulse) > 1e-9 * np.abs(impulse).max())[-1] + 1
        head, tail = impulse[: min(kept, needed)], float(impulse[min(kept, needed) :].sum())
        if tail * head[-1] > 0 and (pole := tail / (tail + head[-1])) < _SLOWEST_POLE:
            return cls.of(np.convolve(head, [1, -pole])[:-1], [1, -pole])
        return cls.of(np.append(head, tail) if tail else head)

    @property
    def absent(self) -> bool:
        return not self.numerator.any()

    @property
    def stable(self) -> bool:
        return bool(np.all(np.abs(np.roots(self.denominator)) < _SLOWEST_POLE))

    @property
    def gain(self) -> float:
        """The final change in y for a unit change in u."""
        return float(self.numerator.sum() / self.denominator.sum())

    def at(self, z: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The transfer function at these points."""
        return np.asarray(np.polyval(self.numerator[::-1], 1 / z) / np.polyval(self.denominator[::-1], 1 / z))

    def times(self, factor: float) -> "Channel":
        return Channel.of(self.numerator * factor + 0.0, self.denominator)

    def respond(self, u: Floats) -> Floats:
        """The output for deviations `u`, after a steady past at u[0]."""
        return self._filter(u - u[0]) + self.gain * float(u[0])

    def step(self, samples: int) -> Floats:
        """The response 0, 1, ..., `samples` samples after a unit step."""
        return self._filter(np.ones(samples + 1))

    def _filter(self, u: Floats) -> Floats:
        return np.asarray(lfilter([1.0], self.denominator, np.convolve(u, self.numerator)[: len(u)]))


ZERO = Channel.of([0.0])


def average(channels: Sequence[Channel], weights: Sequence[float]) -> Channel:
    if len(channels) == 1:
        return channels[0]
    step = np.asarray(weights) @ [channel.step(_LONGEST_IMPULSE) for channel in channels]
    return Channel.from_impulse(np.diff(step, prepend=0.0))


def settling_samples(channels: Sequence[Channel], longest: int, within: float = 0.02) -> int:
    """When every channel is `within` that share of its end. None counts as under a quarter of the largest."""
    steps = np.array([np.r_[channel.step(longest), channel.gain] for channel in channels])
    peaks = np.abs(steps).max(axis=1)
    band = within * np.maximum(peaks, 0.25 * peaks.max())
    unsettled = np.abs(steps[:, :-1] - steps[:, -1:]) > band[:, None]
    return min(int(np.flatnonzero(unsettled.any(axis=0))[-1:].sum()) + 1, longest)
