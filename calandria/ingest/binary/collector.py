"""What a historian's collector would store of a signal."""

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.core.readings import BAD, GOOD, Series
from calandria.core.times import SECOND
from calandria.ingest.binary.tables import Group, Tag


def collect(times: Ints, values: Floats, tag: Tag, group: Group) -> Series:
    """The readings of one file, from a signal that holds each of `values` from its time on.

    The first scan is always written. After it, a group with a deadband writes a value only when it has moved
    by more than that percentage of the tag's span, or has turned bad or good.
    """
    rate, phase = round(group.rate * SECOND), round(group.phase * SECOND)
    scans = np.arange(-(-times[0] // rate), times[-1] // rate + 1) * rate + phase if group.active else times[:0]
    seen = values[np.searchsorted(times, scans, "right") - 1]
    if group.deadband:
        band, last, kept = group.deadband / 100 * (tag.high - tag.low), np.inf, []
        for scan, value in enumerate(np.nan_to_num(seen, nan=-1e300).tolist()):
            if abs(value - last) > band:
                kept.append(scan)
                last = value
        scans, seen = scans[kept], seen[kept]
    return Series(scans, seen, np.where(np.isnan(seen), BAD, GOOD).astype(np.uint8), tag.unit)
