"""The part of an output that the inputs do not explain."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from calandria.core.arrays import Floats, Mask

SMALLEST_VARIANCE = 1e-12  # of a standardised output; below this a fit is exact

_ORDERS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 2))
_LARGEST_ZERO = 0.995
_MOST_SAMPLES = 30_000


@dataclass(frozen=True, eq=False)
class Noise:
    """D(q) v = C(q) e, where e is white with this variance. `poles` holds D by lag, and `zeros` C."""

    poles: Floats
    zeros: Floats
    variance: float

    @classmethod
    def white(cls, variance: float) -> "Noise":
        return cls(np.ones(1), np.ones(1), max(variance, SMALLEST_VARIANCE))

    @property
    def order(self) -> int:
        return len(self.poles) - 1

    def whiten(self, v: Floats) -> Floats:
        """e, along the last axis."""
        return filtered(self.poles, self.zeros, v) if self.order else v


def filtered(numerator: Floats, denominator: Floats, x: Floats) -> Floats:
    """`lfilter` along the last axis. The added zero keeps it off its slow path for finite responses."""
    return np.asarray(lfilter(numerator, denominator if len(denominator) > 1 else [denominator[0], 0.0], x))


def fit_noise(v: Floats, scored: Mask) -> Noise:
    """The ARMA model of `v` with the best BIC, by Gauss-Newton on the `scored` innovations.

    It covers white noise, a slow disturbance, a random walk, and any of those under measurement noise.
    """
    v, scored = v[-_MOST_SAMPLES:], scored[-_MOST_SAMPLES:]
    count = int(scored.sum())
    best = Noise.white(float(np.mean((v[scored] if count else v) ** 2)))
    for poles, zeros in _ORDERS:
        if count < 15 * (poles + zeros) or best.variance <= SMALLEST_VARIANCE or poles > best.order + 2:
            break
        starts = [(np.pad(best.poles, (0, 3))[: poles + 1], np.pad(best.zeros, (0, 3))[: zeros + 1])]
        if (poles, zeros) == (1, 1):  # a small drift under much noise is a pole and a zero that nearly cancel
            starts.append((np.array([1, -0.98]), np.array([1, -0.9])))
        found = (_refined(v, scored, *start) for start in starts)
        best = min(best, *found, key=lambda n: count * np.log(n.variance) + (n.order + len(n.zeros)) * np.log(count))
    return best


def _refined(v: Floats, scored: Mask, poles: Floats, zeros: Floats) -> Noise:
    def tried(poles: Floats, zeros: Floats) -> tuple[Noise, Floats]:
        e = filtered(poles, zeros, v)
        return Noise(poles, zeros, max(float(np.mean(e[scored] ** 2)), SMALLEST_VARIANCE)), e

    noise, e = tried(poles, zeros)
    for _ in range(12):
        past = filtered(np.ones(1), noise.zeros, np.array([v, -e]))
        slopes = np.zeros((len(poles) + len(zeros) - 2, len(v)))
        lags = [(0, i) for i in range(1, len(poles))] + [(1, i) for i in range(1, len(zeros))]
        for slope, (side, lag) in zip(slopes, lags, strict=True):
            slope[lag:] = past[side, :-lag] * scored[lag:]
        step = -np.linalg.lstsq(slopes @ slopes.T, slopes @ e, rcond=1e-10)[0]
        before = noise.variance
        for size in (1, 0.3, 0.1):
            new_zeros = noise.zeros + size * np.append(0, step[noise.order :])
            radius = np.abs(np.roots(new_zeros)).max(initial=_LARGEST_ZERO)
            new_zeros *= (_LARGEST_ZERO / radius) ** np.arange(len(zeros))
            trial = tried(noise.poles + size * np.append(0, step[: noise.order]), new_zeros)
            if trial[0].variance < before:
                noise, e = trial
                break
        if len(v) * np.log(before / noise.variance) < 0.1 or len(zeros) == 1:
            break
    return noise
