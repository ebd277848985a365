"""Runs, holds and frozen stretches in one sampled signal."""

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask

_SHORTEST_FREEZE = 10  # samples


def stretches(mask: Mask) -> list[tuple[int, int]]:
    """(start, stop) of every run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def latest(mask: Mask) -> Ints:
    """For each row, the last row at or before it where `mask` is True; -1 before the first."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def hold(values: Floats) -> Floats:
    """Each NaN replaced by the last number before it."""
    return values[np.maximum(latest(np.isfinite(values)), 0)]


def unchanged_for(values: Floats) -> Ints:
    """For each row, how many rows ago the value last changed. Uses only the past."""
    return np.arange(len(values)) - latest(np.diff(values, prepend=np.nan) != 0)


def run_lengths(values: Floats) -> Ints:
    """For each row, the length of the run of equal values that it belongs to."""
    return unchanged_for(values) + unchanged_for(values[::-1])[::-1] + 1


def freeze_limit(values: Floats) -> int | None:
    """How many equal samples in a row mean that this signal has frozen.

    The limit is five times the length that 98 % of the signal's own runs stay within, so a tag that
    updates every fifth row gets a longer limit than a noisy one. A set point, which changes too
    seldom to tell, gets None.
    """
    runs = run_lengths(values)[np.isfinite(values) & (unchanged_for(values) == 0)]
    if len(runs) < 30 or np.median(runs) > 30:
        return None
    return max(_SHORTEST_FREEZE, 5 * int(np.quantile(runs, 0.98, method="lower")))


def frozen(values: Floats) -> Mask:
    """Rows that repeat a frozen value. A signal resting at its lowest or highest is saturated, not frozen."""
    probes = values[:: _SHORTEST_FREEZE // 2]  # a freeze holds two of these in a row, and most tags have none
    suspects = np.flatnonzero(probes[1:] == probes[:-1]) * (_SHORTEST_FREEZE // 2)
    flat = np.all([values[suspects + k] == values[suspects] for k in range(1, 5)], axis=0)
    limit = freeze_limit(values) if flat.any() else None
    if limit is None:
        return np.zeros(len(values), bool)
    inside = (values > np.nanmin(values)) & (values < np.nanmax(values))
    return inside & (run_lengths(values) > limit) & (unchanged_for(values) > 0)
