"""Local clocks, and the hour that daylight saving skips or repeats."""

from zoneinfo import ZoneInfo

import numpy as np

from calandria.core.arrays import Ints, Mask
from calandria.core.signals import stretches
from calandria.core.times import DAY, HOUR, to_index, to_micros


def to_utc(wall: Ints, zone: ZoneInfo) -> tuple[Ints, Mask]:
    """Wall-clock times in file order as UTC, and which of them the zone's clocks never showed.

    In a repeated hour, a time is the later one once the clock has stepped back or shown it before. A
    skipped time is read as if the clock had not yet gone forward.
    """
    index = to_index(wall)
    one, other = (
        to_micros(index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT"))
        for summer in (True, False)
    )
    utc, later = np.minimum(one, other), np.maximum(one, other)
    repeated = np.flatnonzero(utc != later)
    for day in np.unique((wall[repeated] + DAY // 2) // DAY):
        rows = repeated[(wall[repeated] + DAY // 2) // DAY == day]
        second = rows[_second_pass(wall[rows])]
        utc[second] = later[second]
    skipped = np.asarray(index.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT").isna())
    if skipped.any():
        before = to_index(wall[skipped] - DAY).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        utc[skipped] = to_micros(before) + DAY
    return utc, skipped


def _second_pass(wall: Ints) -> Mask:
    steps = np.diff(wall, prepend=wall[0] - 1)
    return np.cumsum(steps < 0) > 0 if (steps < 0).any() else steps == 0


def repeated_autumn_hour(wall: Ints) -> Mask:
    """Rows that go over an hour again, on a weekend night in a month when clocks go back somewhere."""
    before = np.r_[wall[:1] - 1, np.maximum.accumulate(wall)[:-1]]
    again = (wall <= before) & (before - wall <= HOUR)
    found = np.zeros(len(wall), bool)
    if not again.any() or again.mean() > 0.75:
        return found
    rows = np.flatnonzero(again)
    night = to_index(wall[rows] + HOUR)  # Brazil's clocks went back at midnight, from Sunday into Saturday
    found[rows] = (night.day_of_week == 6) & (night.hour <= 4) & night.month.isin([2, 3, 4, 9, 10, 11])
    for start, stop in stretches(found):  # a row merely written twice leaves no hour to go over
        gap = wall[start] - wall[start - 2] if start > 1 else HOUR
        if stop - start == 1 and wall[start] == wall[start - 1] and gap < HOUR // 2:
            found[start] = False
    return found
