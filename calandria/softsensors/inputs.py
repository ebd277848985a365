"""Checking and scaling a sensor's inputs, and standing in for those that fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calandria.core.arrays import Floats, Mask, Stored, read_only
from calandria.core.signals import freeze_limit, unchanged_for

_MARGIN = 0.2  # share of the training range by which an input may leave it unremarked
_ABSURD = 2.0  # beyond this many ranges outside, a value is not used at all
_FAR = 0.35  # beyond this many, only if the other inputs bear it out
_LEEWAY = 2.5  # times the largest usual disagreement
_RECENT = 3  # rows that a spike is judged against, and that a disagreement must last


@dataclass(frozen=True, eq=False)
class Checked:
    """Inputs fit to compute with. Every array but `cut` has shape (times, inputs)."""

    scaled: Floats  # standardised, with failed values reconstructed
    doubt: Floats  # standard deviation of the error in `scaled`; 0 for a value that is used as it is
    lost: Mask  # values that were reconstructed
    flags: dict[str, Mask]  # by what is wrong
    cut: Mask  # rows with no usable input

    @cached_property
    def flagged(self) -> Mask:
        return np.asarray(np.any(list(self.flags.values()), axis=0))


@dataclass(frozen=True, eq=False)
class Inputs:
    """What training showed of each input.

    `steady` is how many samples an input may stay unchanged before it counts as frozen, and go without
    a reading before it counts as missing; None for a set point. A standardised value further than `jump` from the last
    few is a spike. One that differs by more than `leeway` from what the other inputs imply disagrees with them.
    """

    tags: tuple[str, ...]
    mean: Stored
    scale: Stored
    low: Stored
    high: Stored
    steady: tuple[int | None, ...]
    correlation: Stored
    jump: Stored
    leeway: Stored

    def __post_init__(self) -> None:
        count = len(self.tags)
        shapes = {a.shape for a in (self.mean, self.scale, self.low, self.high, self.jump, self.leeway)} | {
            (len(self.steady),)
        }
        if shapes != {(count,)} or self.correlation.shape != (count, count) or not (self.scale > 0).all():
            raise ValueError("the input statistics do not match the tags")

    @classmethod
    def learn(cls, tags: Sequence[str], values: Floats) -> "Inputs":
        """From training values of shape (times, inputs). Rare wild values do not widen the range."""
        bottom, top = np.nanquantile(values, [0.005, 0.995], axis=0)
        room = np.where(top > bottom, 5 * (top - bottom), np.inf)
        values = np.where((values >= bottom - room) & (values <= top + room), values, np.nan)
        mean, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        scale = np.where(scale > 0, scale, 1.0)
        scaled = np.nan_to_num((values - mean) / scale)
        size = np.maximum(np.linalg.norm(scaled, axis=0), 1e-12)
        correlation = 0.999 * (scaled.T @ scaled) / np.outer(size, size)
        np.fill_diagonal(correlation, 1.0)
        steady = tuple(freeze_limit(column) for column in values.T)
        whole = np.where(np.isnan(values), np.nan, scaled)
        jumps = np.quantile(np.nan_to_num(np.abs(whole - _recent_median(whole))), 0.999, axis=0)
        precision = np.linalg.inv(correlation)
        apart = np.abs(scaled @ precision / np.diag(precision))[np.isfinite(values).all(axis=1)]
        usual = np.maximum(np.quantile(apart, 0.999, axis=0) if len(apart) else 1e6, 3.3 * np.diag(precision) ** -0.5)
        return cls(
            tuple(tags),
            read_only(mean),
            read_only(scale),
            read_only(np.nanmin(values, axis=0)),
            read_only(np.nanmax(values, axis=0)),
            steady,
            read_only(correlation),
            read_only(np.where([limit is None for limit in steady], 1e6, np.maximum(2.5 * jumps, 1.5))),
            read_only(_LEEWAY * usual),
        )

    @property
    def memory(self) -> int:
        """How many earlier rows the checks of a row look at."""
        return max(limit or 0 for limit in self.steady) + 2 * _RECENT

    @cached_property
    def _span(self) -> Floats:
        return np.maximum(self.high - self.low, self.scale)

    @cached_property
    def _disagreement(self) -> Floats:
        """z @ this is each input less what the others imply, in units of its leeway."""
        precision = np.linalg.inv(self.correlation)
        return np.asarray(precision / (np.diag(precision) * self.leeway))

    @cached_property
    def unexplained(self) -> Floats:
        """The standard deviation of what the others leave of each standardised input."""
        return np.asarray(np.diag(np.linalg.inv(self.correlation)) ** -0.5)

    def in_range(self, row: Floats) -> bool:
        return bool((np.maximum(self.low - row, row - self.high) / self._span <= _MARGIN).all())

    def quick_tests(self) -> tuple[Floats, Floats]:
        """A and c. If |A [row before, row] - c| < 1 throughout for three rows, the last is healthy unless frozen."""
        now, steps = np.diag(1 / ((0.5 + _MARGIN) * (self.high - self.low) + 1e-300)), np.diag(_RECENT / self.jump)
        apart, steps = self._disagreement.T / self.scale, steps / self.scale
        tests = np.block([[0 * steps, np.minimum(now, 1e100)], [-steps, steps], [0 * steps, apart]])
        middle = tests[: len(now), len(now) :] @ (self.high + self.low) / 2
        return tests, np.r_[middle, 0 * middle, apart @ self.mean]

    def check(self, values: Floats) -> Checked:
        """Flag each value, using only the past, and stand in for the unusable ones.

        A spike becomes the median of the three values before it. With correlations R, other lost inputs l are taken as
        z_l = R_lk R_kk^-1 z_k from the kept ones k. A frozen input is lost only if the others tell most of it,
        and one out of range if it is far out or flat, and the others do not bear it out.
        """
        missing = ~np.isfinite(values)
        beyond = np.maximum(self.low - values, values - self.high) / self._span
        lost = missing | (beyond > _ABSURD)
        cut, outside = np.asarray(lost.all(axis=1)), ~missing & (beyond > _MARGIN)
        frozen = np.zeros(values.shape, bool)
        for j, limit in enumerate(self.steady):
            if limit is not None:  # a value resting at either end of its range is saturated
                frozen[:, j] = (unchanged_for(values[:, j]) >= limit) & (beyond[:, j] < 0)
        scaled = (np.where(lost, np.nan, values) - self.mean) / self.scale
        before = _recent_median(scaled)
        spike = np.abs(scaled - before) > self.jump
        scaled = np.where(spike, before, scaled)
        lost |= frozen & (self.unexplained**2 < 0.5)
        filled = self._filled(scaled, lost)
        culprit, gross = self._odd_one_out(filled)
        flat = np.r_[np.zeros_like(lost[:1]), values[1:] == values[:-1]]
        lost |= outside & (flat | (beyond > _FAR)) & (np.abs(filled @ self._disagreement) > 1 / _LEEWAY)
        lost |= culprit & (gross | outside)
        doubt = np.where(spike, 1e-3, 0.0)
        for pattern, rows in _patterns(lost | frozen):
            explained = np.sum(self._regression(pattern) * self.correlation[np.ix_(~pattern, pattern)], axis=0)
            doubt[np.ix_(rows, pattern)] = np.sqrt(np.maximum(1 - explained, 1e-6))
        flags = {"missing": missing, "frozen": frozen, "spike": spike, "out of range": outside}
        flags["disagrees with the other inputs"] = culprit & ~(frozen | outside)
        return Checked(self._filled(scaled, lost), doubt, lost, flags, cut)

    def stand_in(self, scaled: Floats, j: int) -> Floats:
        """Input j as it would be reconstructed, were it alone lost."""
        lost = np.arange(len(self.tags)) == j
        return np.asarray(scaled[:, ~lost] @ self._regression(lost))[:, 0]

    def _filled(self, scaled: Floats, lost: Mask) -> Floats:
        scaled = np.array(scaled, order="F")
        for pattern, rows in _patterns(lost):
            scaled[np.ix_(rows, pattern)] = scaled[np.ix_(rows, ~pattern)] @ self._regression(pattern)
        return scaled

    def _odd_one_out(self, scaled: Floats) -> tuple[Mask, Mask]:
        """The input that best explains a lasting disagreement, and whether it is far off and explains all of it."""
        culprit, gross = np.zeros(scaled.shape, bool), np.zeros(scaled.shape, bool)
        apart = scaled @ self._disagreement
        broken = (np.abs(apart) > 1).any(axis=1)
        rows = np.flatnonzero(np.convolve(broken, np.ones(_RECENT))[: len(scaled)] == _RECENT)
        if len(self.tags) > 1 and rows.size:
            surprise = apart[rows] * self.leeway / self.unexplained
            worst = np.abs(surprise).argmax(axis=1)
            size = apart[rows, worst]
            rest = apart[rows] - (size * self.leeway[worst])[:, None] * self._disagreement[worst]
            culprit[rows, worst], gross[rows, worst] = True, (np.abs(rest) < 1).all(axis=1) & (len(self.tags) > 2)
        return culprit, gross

    def _regression(self, lost: Mask) -> Floats:
        kept = self.correlation[~lost]
        return np.asarray(np.linalg.solve(kept[:, ~lost], kept[:, lost]), float)


def _recent_median(values: Floats) -> Floats:
    """Of the three rows before each; NaN unless all three are known."""
    padded = np.pad(values, ((_RECENT, 0), (0, 0)), constant_values=np.nan)
    a, b, c = (padded[lag : lag + len(values)] for lag in range(_RECENT))
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)))


def _patterns(flags: Mask) -> list[tuple[Mask, Any]]:
    """Each distinct row of `flags` with any flag set, and the rows that have it."""
    groups: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(flags.any(axis=1)).tolist():
        groups.setdefault(flags[row].tobytes(), []).append(row)
    return [(flags[rows[0]], rows) for rows in groups.values()]
