"""What the timing of readings says: a fitting grid, and how long a value may be held."""

import re
from collections.abc import Iterable

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.readings import Series, deadbanded
from calandria.core.times import DAY, HOUR, SECOND

FOREVER = 200 * 365 * DAY

_ROUND_SECONDS = [0.001, 0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30]
_ROUND_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 240, 480, 720, 1440]
_ROUND_STEPS = np.array(_ROUND_SECONDS + [60 * m for m in _ROUND_MINUTES]) * SECOND
_LAB_NAME = re.compile(r"(?<![a-z])(lab|labs|lims|labo|labor|laborat\w*)(?![a-z])", re.IGNORECASE)
_SETTING_NAME = re.compile(r"(?<![a-z])(sp|sv|set ?_?point|soll\w*|op|mv|out|mode)(?![a-z])", re.IGNORECASE)


def gaps_of(times: Ints) -> Ints:
    gaps = np.diff(times)
    return gaps if gaps.all() else gaps[gaps > 0]


def usual(gaps: Ints, share: float = 0.5) -> int:
    """The gap that `share` of all gaps stay within."""
    return int(np.quantile(gaps, share, method="lower"))


def periodic(gaps: Ints) -> bool:
    period = usual(gaps)
    return bool(np.mean(np.abs(gaps - period) <= 0.1 * period) >= 0.9)


def choose_step(clocks: Iterable[Ints]) -> int | None:
    """The usual time between a tag's readings, rounded when it is not exact. None for a single time."""
    gaps = np.concatenate([gaps_of(clock) for clock in clocks])
    if not gaps.size:
        return None
    period = usual(gaps)
    nearest = int(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / period)))])
    if np.mean(gaps == period) >= 0.5:
        return max(period, 1000)
    if periodic(gaps) and abs(nearest - period) > 0.05 * period:
        return max(int(float(f"{period:.3g}")), 1000)
    return nearest


def choose_phase(clock: Ints, step: int) -> int:
    """Where the grid sits within a step: on the readings if they agree, else on round times."""
    phases, counts = np.unique(clock % step, return_counts=True)
    return int(phases[counts.argmax()]) if counts.max() >= 0.75 * len(clock) else 0


def outage_limit(clock: Ints, step: int) -> int:
    """The longest silence of all tags together that still counts as normal."""
    gaps = gaps_of(clock)
    return max(5 * usual(gaps, 0.95), step) if gaps.size else FOREVER


def hold_limit(tag: str, series: Series, scan: int) -> int:
    """How long a process tag keeps its value without a new reading.

    A tag scanned at a fixed rate may miss five scans. One stored by exception may stay silent for
    fifty times its long gaps or for a shift, and a setting for as long as the collector runs.
    """
    gaps = gaps_of(series.times)
    if len(gaps) < 20 or (_SETTING_NAME.search(tag) and not (gaps == scan).mean() > 0.9):
        return FOREVER
    if periodic(gaps) and not deadbanded(series.values, series.times):
        return 5 * usual(gaps)
    return FOREVER if usual(gaps) >= 10 * scan else max(50 * usual(gaps, 0.95), 8 * HOUR)


def is_lab(tag: str, series: Series, start: int, scan: int) -> bool:
    """Whether a tag holds samples taken now and then, as against a setting stored on change.

    `start` is when the record begins and `scan` the usual time between all its readings.
    """
    series = series.present()
    gaps = gaps_of(series.times)
    if series.states or not len(series.times):
        return False
    if _LAB_NAME.search(tag) and (not gaps.size or usual(gaps) > 600 * SECOND):
        return True
    if _SETTING_NAME.search(tag) or (gaps.size and usual(gaps) < max(4 * scan, 900 * SECOND)):
        return False
    if len(gaps) >= 3 and np.std(gaps) < 0.35 * np.mean(gaps):  # on a schedule
        return len(np.unique(series.values)) > min(4, len(gaps) // 2)
    return bool(series.times[0] > start + max(2 * scan, 60 * SECOND))  # a setting is written at start-up
