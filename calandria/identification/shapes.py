"""Low-order channels with dead time, and their refinement by Levenberg-Marquardt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from calandria.core.arrays import Floats
from calandria.identification.channel import ZERO, Channel
from calandria.identification.noise import SMALLEST_VARIANCE, filtered

GAIN, DELAY, LAG, SECOND, LEAD = range(5)
FIRST_ORDER = (GAIN, DELAY, LAG)

_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Shape:
    """G = (K + L T d) / (1 + T d + r T^2 d^2) q^-n, where d = 1 - q^-1 and q^-1 is one sample's delay.

    `values` holds K, n, log(1 + T), r and L, and only the `free` ones are fitted. r = 0 is first order, and
    r > 1/4 oscillates. L gives an overshoot or, against K, an inverse response. n need not be whole; the dead
    time is n - 1, and n < 1 is direct feed-through. Each value has bounds and a weak Gaussian prior.
    """

    input: int
    values: Floats
    free: tuple[int, ...]
    low: Floats
    high: Floats
    centre: Floats
    tightness: Floats

    @property
    def lag(self) -> float:
        return float(np.expm1(self.values[LAG]))

    @property
    def memory(self) -> float:
        return self.lag + float(self.values[DELAY])

    @property
    def penalty(self) -> float:
        return float(np.sum((self.tightness * (self.values - self.centre) ** 2)[list(self.free)]))

    def having(self, changes: dict[int, float], free: tuple[int, ...] | None = None) -> "Shape":
        values = self.values.copy()
        values[list(changes)] = list(changes.values())
        return replace(self, values=np.clip(values, self.low, self.high), free=free or self.free)

    def within_sample(self) -> "Shape":
        """With the delay kept between its two whole neighbours, where the error is smooth in it."""
        low, high = self.low.copy(), self.high.copy()
        low[DELAY] = max(low[DELAY], np.floor(self.values[DELAY]))
        high[DELAY] = min(high[DELAY], low[DELAY] + 1)
        return replace(self, low=low, high=high)

    def channel(self) -> Channel:
        whole, numerator, denominator = _filter(self.values)
        if not numerator.any():
            return ZERO
        return Channel.of(np.r_[np.zeros(whole), np.trim_zeros(numerator, "b")], np.trim_zeros(denominator, "b"))

    def respond(self, u: Floats) -> Floats:
        """From rest."""
        return _respond(self.values, u)

    def slopes(self, u: Floats, response: Floats) -> Floats:
        """The derivatives of `respond(u)` by the free values: shape (free, samples)."""
        slopes = np.empty((len(self.free), len(u)))
        for slope, which in zip(slopes, self.free, strict=True):
            nudged = self.values.copy()
            nudge = -_NUDGE if nudged[which] + _NUDGE > self.high[which] > self.low[which] else _NUDGE
            nudged[which] += nudge
            np.divide(_respond(nudged, u) - response, nudge, out=slope)
        return slopes


def _filter(values: Floats) -> tuple[int, Floats, Floats]:
    gain, delay, log_lag, second, lead = values.tolist()
    lag, part = np.expm1(log_lag), delay % 1
    square, now, before = second * lag**2, gain + lead * lag, -lead * lag
    numerator = np.array([(1 - part) * now, part * now + (1 - part) * before, part * before])
    denominator = np.array([1 + lag + square, -lag - 2 * square, square])
    return int(delay), numerator / denominator[0], denominator / denominator[0]


def _respond(values: Floats, u: Floats) -> Floats:
    whole, numerator, denominator = _filter(values)
    response = np.zeros(len(u))
    if whole < len(u):
        # The tiny constant keeps a fading response out of the subnormal numbers, which are very slow.
        response[whole:] = filtered(numerator, denominator, u[: len(u) - whole] + 1e-100)
    return response


@dataclass(frozen=True, eq=False)
class Refined:
    """`cost` is minus twice the log posterior, and `information` half its curvature in the free values."""

    shapes: list[Shape]
    cost: float
    error: Floats
    information: Floats


def misfit(error: Floats) -> float:
    return len(error) * float(np.log(max(float(error @ error) / len(error), SMALLEST_VARIANCE)))


def refine(
    shapes: Sequence[Shape], u: Floats, target: Floats, weigh: Callable[[Floats], Floats], steps: int, enough: float
) -> Refined:
    """Minimise |target - weigh(sum of the responses)| within the bounds, until a step gains less than `enough`."""

    def tried(shapes: list[Shape]) -> tuple[float, list[Shape], list[Floats], Floats]:
        responses = [shape.respond(u[shape.input]) for shape in shapes]
        error = target - weigh(sum(responses, np.zeros(u.shape[1])))
        return misfit(error) + sum(shape.penalty for shape in shapes), shapes, responses, error

    def stacked(name: str) -> Floats:
        return np.concatenate([getattr(shape, name)[list(shape.free)] for shape in shapes])

    cost, shapes, responses, error = tried(list(shapes))
    if not shapes:
        return Refined([], cost, error, block_diag())
    low, high, centre, tightness = map(stacked, ("low", "high", "centre", "tightness"))
    cuts = np.cumsum([len(shape.free) for shape in shapes])[:-1]
    damping = 1e-4
    for _ in range(steps):
        slopes = np.vstack([weigh(s.slopes(u[s.input], r)) for s, r in zip(shapes, responses, strict=True)])
        values, variance = stacked("values"), max(float(error @ error) / len(error), SMALLEST_VARIANCE)
        information = slopes @ slopes.T / variance + np.diag(tightness)
        downhill = slopes @ error / variance - tightness * (values - centre)
        before = cost
        for _ in range(6):
            damped = information + damping * np.diag(np.diag(information))
            parts = np.split(values + _bounded_step(damped, downhill, low - values, high - values), cuts)
            trial = tried([s.having(dict(zip(s.free, p, strict=True))) for s, p in zip(shapes, parts, strict=True)])
            if trial[0] < cost:
                cost, shapes, responses, error = trial
                damping = max(damping / 10, 1e-9)
                break
            damping = max(damping * 10, 1e-3)
        if before - cost < enough:
            break
    return Refined(shapes, cost, error, information)


def _bounded_step(curvature: Floats, downhill: Floats, low: Floats, high: Floats) -> Floats:
    """The Newton step, with each value that would pass a bound held at it."""
    step, free = np.zeros(len(low)), high > low
    while free.any():
        rows = curvature[free]
        step[free] = np.linalg.solve(rows[:, free], downhill[free] - rows[:, ~free] @ step[~free])
        outside = (step < low) | (step > high)
        if not outside.any():
            break
        step, free = np.clip(step, low, high), free & ~outside
    return step
