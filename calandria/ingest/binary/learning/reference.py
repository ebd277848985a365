"""The text export that a layout must reproduce."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.readings import GOOD, Readings, Series
from calandria.core.times import SECOND, to_index, to_micros

LATE = SECOND - 1  # an export may cut off the fraction of a second


@dataclass(frozen=True, eq=False)
class Known:
    """One tag's good readings, each within `tolerance` of the stored value; and its other readings."""

    name: str
    times: Ints
    values: Floats
    tolerance: Floats
    others: Series

    @property
    def detail(self) -> float:
        """How well its values can pick it out: the number of them that differ by more than their rounding."""
        return float(np.count_nonzero(np.abs(np.diff(self.values)) > 3 * self.tolerance[1:]))


def known_tags(readings: Readings) -> list[Known]:
    """The numeric tags, on the export's wall clock, those with most detail first."""
    known = []
    for name, series in readings.series.items():
        series = series.present().in_time_order()
        times = to_micros(to_index(series.times, readings.zone).tz_localize(None))
        good = series.quality == GOOD
        if good.any() and not series.states:
            others = Series(times[~good], series.values[~good], series.quality[~good])
            known.append(Known(name, times[good], series.values[good], _rounding(series.values[good]), others))
    return sorted(known, key=lambda tag: -tag.detail)


def _rounding(values: Floats) -> Floats:
    """Half a unit of the last digit, whether the export kept a number of decimals or of significant digits."""
    magnitude = np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))

    def unit(of_first_digit: Floats) -> Floats:
        for digits in range(12):
            steps = values / (size := of_first_digit * 10.0**-digits)
            if np.allclose(steps, np.round(steps), rtol=1e-13, atol=1e-9):
                break
        return np.asarray(size)

    last_digit = np.maximum(unit(np.ones(len(values))), unit(10**magnitude))
    return np.asarray(0.5 * last_digit + 3e-7 * np.abs(values).max() + 1e-12)


def in_force(times: Ints, asked: Ints) -> Ints:
    """The position of the last of `times` at or before each asked time; -1 before the first."""
    return np.searchsorted(times, asked, "right") - 1


@dataclass(frozen=True)
class Proof:
    """Of the reference's readings within the file's time, how many were reproduced, and how many to the second."""

    compared: int
    reproduced: int
    same_time: int
    first_miss: str


def prove(known: list[Known], decoded: Mapping[str, Series]) -> Proof:
    """A reading is reproduced if the decoded value in force at its time rounds to it.

    That suits both a list of stored readings and a sheet that samples them. `decoded` is keyed as `known` is.
    """
    end = max((int(series.times.max()) for series in decoded.values()), default=0) + LATE
    compared = reproduced = same_time = 0
    first_miss = ""
    for tag in known:
        if tag.name not in decoded:
            compared += len(tag.times)
            first_miss = first_miss or f"the file has no record of {tag.name}"
            continue
        series = decoded[tag.name].in_time_order()
        good = series.take(series.quality == GOOD)
        inside = (tag.times + LATE >= series.times[0]) & (tag.times <= end)
        matched = _agrees(tag, good, 0) | _agrees(tag, good, LATE)
        nearest = series.times[in_force(series.times, tag.times + LATE)]
        compared += int(inside.sum())
        reproduced += int((inside & matched).sum())
        same_time += int((inside & matched & (nearest >= tag.times - LATE)).sum())
        if not first_miss and (missed := np.flatnonzero(inside & ~matched)).size:
            first_miss = f"{tag.name} should be {tag.values[missed[0]]:g} at {to_index(tag.times[missed[:1]])[0]}"
    return Proof(compared, reproduced, same_time, first_miss)


def _agrees(tag: Known, series: Series, late: int) -> Mask:
    at = in_force(series.times, tag.times + late)
    return np.asarray(np.abs(np.append(series.values, np.nan)[at] - tag.values) <= tag.tolerance)
