"""Checking and scaling a sensor's inputs, and standing in for those that fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calandria.core.arrays import Floats, Mask, Stored, read_only
from calandria.core.signals import freeze_limit, unchanged_for

_MARGIN = 0.1  # share of the training range by which an input may leave it unremarked
_ABSURD = 2.0  # beyond this many ranges outside, a value is not used at all


@dataclass(frozen=True, eq=False)
class Checked:
    """Inputs fit to compute with. Every array but `cut` has shape (times, inputs)."""

    scaled: Floats  # standardised, with failed values reconstructed
    doubt: Floats  # standard deviation of the error in `scaled`; 0 for a healthy value
    missing: Mask
    frozen: Mask
    outside: Mask
    cut: Mask  # rows with no usable input


@dataclass(frozen=True, eq=False)
class Inputs:
    """What training showed of each input.

    `steady` is how many samples an input may stay unchanged before it counts as frozen, and go without
    a reading before it counts as missing; None for a set point.
    """

    tags: tuple[str, ...]
    mean: Stored
    scale: Stored
    low: Stored
    high: Stored
    steady: tuple[int | None, ...]
    correlation: Stored

    def __post_init__(self) -> None:
        count = len(self.tags)
        shapes = {a.shape for a in (self.mean, self.scale, self.low, self.high)} | {(len(self.steady),)}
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
        return cls(
            tuple(tags),
            read_only(mean),
            read_only(scale),
            read_only(np.nanmin(values, axis=0)),
            read_only(np.nanmax(values, axis=0)),
            tuple(freeze_limit(column) for column in values.T),
            read_only(correlation),
        )

    def check(self, values: Floats) -> Checked:
        """Flag each value, using only the past, and reconstruct the unusable ones.

        With correlations R, the lost inputs l are taken as z_l = R_lk R_kk^-1 z_k from the kept ones k.
        """
        span = np.maximum(self.high - self.low, self.scale)
        missing = ~np.isfinite(values)
        beyond = np.maximum(self.low - values, values - self.high)
        lost = missing | (beyond > _ABSURD * span)
        frozen = np.zeros(values.shape, bool)
        for j, limit in enumerate(self.steady):
            if limit is not None:  # a value resting at either end of its range is saturated
                frozen[:, j] = (unchanged_for(values[:, j]) >= limit) & (beyond[:, j] < 0)
        scaled = np.asfortranarray((np.where(lost, self.mean, values) - self.mean) / self.scale)
        doubt = np.zeros(values.shape, order="F")
        for pattern, rows in _patterns(lost):
            scaled[np.ix_(rows, pattern)] = scaled[np.ix_(rows, ~pattern)] @ self._regression(pattern)
        for pattern, rows in _patterns(lost | frozen):
            explained = np.sum(self._regression(pattern) * self.correlation[np.ix_(~pattern, pattern)], axis=0)
            doubt[np.ix_(rows, pattern)] = np.sqrt(np.maximum(1 - explained, 1e-6))
        return Checked(
            scaled, doubt, missing, frozen, ~missing & (beyond > _MARGIN * span), np.asarray(lost.all(axis=1))
        )

    def _regression(self, lost: Mask) -> Floats:
        kept = self.correlation[~lost]
        return np.asarray(np.linalg.solve(kept[:, ~lost], kept[:, lost]), float)


def _patterns(flags: Mask) -> list[tuple[Mask, Any]]:
    """Each distinct row of `flags` with any flag set, and the rows that have it."""
    groups: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(flags.any(axis=1)).tolist():
        groups.setdefault(flags[row].tobytes(), []).append(row)
    return [(flags[rows[0]], rows) for rows in groups.values()]
