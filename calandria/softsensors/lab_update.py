"""Correcting a sensor from lab results."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.measures import Z90
from calandria.core.times import NO_TIME, SECOND

RECENT = 24  # results that a correction uses
_JUDGED = 60  # results whose errors set the interval
_PRIOR_RESULTS = 15  # what the interval from training counts for, beside them
_QUANTILE = 0.92  # for 90 %: errors come in runs, so recent ones understate the next
_SUSTAINED = 8  # results
NEEDED_RESULTS = 2 * (RECENT + _JUDGED)  # older ones no longer matter, unless the lab runs far behind
_SLOW = 300.0  # lab periods
_BATCH = 2000


@dataclass(frozen=True)
class ErrorModel:
    """The covariance of a sensor's errors that lie t lab periods apart, in units of the lab's own variance:

    slow exp(-t / 300) + rough exp(-t / rough_time) + smooth (1 + t / smooth_time) exp(-t / smooth_time)
    """

    slow: float
    rough: float
    rough_time: float
    smooth: float
    smooth_time: float

    def __post_init__(self) -> None:
        if not all(0 < value < 1e12 for value in vars(self).values()):
            raise ValueError("the sizes and times of an error model must be positive")

    def __call__(self, apart: Floats) -> Floats:
        x = apart / self.smooth_time
        rough = self.rough * np.exp(-apart / self.rough_time)
        return np.asarray(self.slow * np.exp(-apart / _SLOW) + rough + self.smooth * (1 + x) * np.exp(-x))


@dataclass(frozen=True, eq=False)
class Results:
    """Lab results less the uncorrected estimates, at the grid times `sampled`. Each may be used from `known`.

    A later result for the same time replaces the earlier one. At each of `resets`, all earlier samples are forgotten.
    `doubts` is a further standard deviation in each residual that says nothing of later ones.
    """

    sampled: Ints
    known: Ints
    residuals: Floats
    resets: tuple[int, ...] = ()
    doubts: Floats | float = 0.0


class Corrected(NamedTuple):
    bias: float
    half_width: float
    held_back: bool
    drifting: bool


@dataclass(frozen=True, eq=False)
class Correction:
    """By time. Where no result is `active`, the bias is zero and its predicted `deviation` NaN."""

    bias: Floats
    half_width: Floats
    deviation: Floats
    active: Mask
    held_back: Mask
    drifting: Mask

    def by_time(self) -> list[Corrected | None]:
        columns = (self.active, self.bias, self.half_width, self.held_back, self.drifting)
        return [
            Corrected(*row) if active else None for active, *row in zip(*(c.tolist() for c in columns), strict=True)
        ]


@dataclass(frozen=True)
class LabUpdate:
    """bias(t) is the best linear prediction of the sensor's error from the last 24 results known at t (kriging).

    So a noisy lab is averaged, and frequent, exact results are extrapolated. `delay` and `every` are in seconds. In
    training, 90 % of errors were within `width` times their predicted deviation; that factor then follows the errors
    seen. A result more than `wild` deviations off is held back, unless the next one confirms it.
    """

    delay: float
    every: float
    errors: ErrorModel
    width: float
    wild: float

    def __post_init__(self) -> None:
        if not (self.delay >= 0 and self.every > 0 and self.width >= 0 and self.wild > 0):
            raise ValueError("the lab update's times and sizes must be positive")

    def correct(self, times: Ints, results: Results, far: float) -> Correction:
        """The sensor is `drifting` if it keeps erring to one side, or its bias has grown beyond `far`."""
        events = _Events(self, results)
        at, bias, deviation = events.predict(times)
        _, served, expected = events.predict(results.sampled, before_itself=True)
        surprise = np.append((results.residuals - served) / expected, np.nan)  # NaN with no earlier result
        seen, which = np.unique(at, return_inverse=True)
        judged = surprise[events.members[seen]]
        prior = np.broadcast_to(self.width * _NORMAL_SIZES, (len(seen), _PRIOR_RESULTS))
        sizes = np.sort(np.c_[np.abs(judged), prior], axis=1)
        width = sizes[np.arange(len(seen)), np.ceil(_QUANTILE * np.isfinite(sizes).sum(axis=1)).astype(int) - 1]
        lately = np.append(results.residuals, np.nan)[events.members[seen, -_SUSTAINED:]]
        one_sided = _beyond(judged[:, -_SUSTAINED:], np.maximum(width, self.width)[:, None])
        drifting = one_sided | _beyond(lately, far)
        return Correction(
            bias, width[which] * deviation, deviation, np.isfinite(deviation), events.held[at], drifting[which]
        )


# Evenly spaced quantiles of |z| for a normal z, over its 90 % point.
_NORMAL_SIZES = np.array([3, 8, 13, 18, 23, 29, 35, 41, 48, 55, 63, 72, 84, 100, 129]) / 100


def _beyond(values: Floats, limit: Floats | float) -> Mask:
    """Whether in each row all but one of the values lie beyond the limit, on the same side."""
    return np.asarray(np.maximum(np.sum(values > limit, axis=1), np.sum(values < -limit, axis=1)) >= _SUSTAINED - 1)


class _Events:
    """The state of knowledge at first, and after each result or reset. -1 in `members` is an empty place."""

    def __init__(self, update: LabUpdate, results: Results) -> None:
        self._update, self._period = update, update.every * SECOND
        self._sampled = np.append(results.sampled, 0)
        arrivals = [*zip(results.known.tolist(), range(len(results.known)), strict=True)]
        arrivals = sorted(arrivals + [(time, -1) for time in results.resets])
        self._times = np.array([time for time, _ in arrivals], np.int64)
        self.members = np.full((len(arrivals) + 1, _JUDGED), -1)
        kept: list[int] = []
        sampled, since = results.sampled.tolist(), NO_TIME
        for event, (time, result) in enumerate(arrivals, 1):
            if result < 0:
                kept, since = [], time
            elif sampled[result] >= since:
                place = bisect_left(kept, sampled[result], key=sampled.__getitem__)
                kept[place : place + (place < len(kept) and sampled[kept[place]] == sampled[result])] = [result]
                del kept[:-_JUDGED]
            self.members[event, _JUDGED - len(kept) :] = kept
        self._residuals = np.append(results.residuals, 0.0)
        self._noise = np.append(1 + (results.doubts * Z90 / (update.width + 1e-100)) ** 2 + 0 * results.residuals, 1)
        self.held = np.zeros(len(self.members), bool)

    def predict(self, times: Ints, before_itself: bool = False) -> tuple[Ints, Floats, Floats]:
        """The event in force at each time, the bias then, and its standard deviation; NaN without a result."""
        at = np.searchsorted(self._times, times, "left" if before_itself and not self._update.delay else "right")
        bias, deviation = np.zeros(len(at)), np.full(len(at), np.nan)
        errors, active = self._update.errors, np.flatnonzero(self.members[at, -1] >= 0)
        for part in (active[start : start + _BATCH] for start in range(0, len(active), _BATCH)):
            events, which = np.unique(at[part], return_inverse=True)
            members = self.members[events, -RECENT:]
            weights, precision, shift, self.held[events] = self._weigh(members)
            ages = np.abs(times[part, None] - self._sampled[members][which]) / self._period
            covariance = errors(ages)
            bias[part] = np.sum((covariance + shift[which]) * weights[which], axis=1)
            explained = np.einsum(
                "ri,rij,rj->r", covariance + shift[which], precision[which], covariance + shift[which]
            )
            deviation[part] = np.sqrt(np.maximum(errors(np.zeros(1)) + shift[which, -1] - explained, 0) + 1)
        return at, bias, deviation

    def _weigh(self, members: Ints) -> tuple[Floats, Floats, Floats, Mask]:
        """C^-1 e and C^-1 over the results that are believed; the variance of confirmed shifts up to each result; and
        whether the newest is held back. Results are judged in order of sampling, each against those before it."""
        update, sampled, residuals = self._update, self._sampled[members], self._residuals[members]
        prior = update.errors(np.abs(sampled[:, :, None] - sampled[:, None]) / self._period)
        prior += np.eye(RECENT) * self._noise[members][:, None]
        used, shift, held = members >= 0, np.zeros(members.shape), np.zeros(len(members), bool)
        root = np.linalg.cholesky(np.where(used[:, :, None] & used[:, None], prior, np.eye(RECENT)))
        news = np.linalg.solve(root, (residuals * used)[:, :, None])[:, :, 0]
        limit = update.wild * update.width / Z90
        judged = np.cumsum(used, axis=1) > 1  # the first has nothing to be judged by, and the bias may be anything
        for row in np.flatnonzero((judged & (np.abs(news) > limit)).any(axis=1)):
            used[row], shift[row], held[row] = _sift(prior[row], residuals[row], used[row], limit)
        both = used[:, :, None] & used[:, None]
        covariance = np.where(both, prior + np.minimum(shift[:, :, None], shift[:, None]), np.eye(RECENT))
        precision = np.linalg.inv(covariance) * both
        return np.einsum("eij,ej->ei", precision, residuals), precision, shift, held


def _sift(covariance: Floats, residuals: Floats, present: Mask, limit: float) -> tuple[Mask, Floats, bool]:
    """Two wild results in a row that agree with each other are a shift, and a single one is a mistake."""
    covariance, error = covariance.copy(), residuals.copy()
    used, shift, doubted = present.copy(), np.zeros(len(present)), None
    places = np.flatnonzero(present)
    for i in places:
        believed = [i]
        if i > places[0] and abs(error[i]) > limit * np.sqrt(covariance[i, i]):
            if doubted is None or not 1 / 3 < error[doubted] / error[i] < 3:
                used[i], doubted = False, i
                continue
            size = 25 * error[i] ** 2 / (limit / 4) ** 2
            covariance[doubted:, doubted:] += size
            shift[doubted:] += size
            used[doubted], believed = True, [doubted, i]
        doubted = None
        for k in believed:
            gain = covariance[k] / covariance[k, k]
            error, covariance = error - gain * error[k], covariance - np.outer(gain, covariance[k])
    return used, shift, doubted is not None
