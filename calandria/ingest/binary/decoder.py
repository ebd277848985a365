"""From a binary file and its layout to readings."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Ints, Mask
from calandria.core.readings import BAD, GOOD, UNCERTAIN, Series
from calandria.core.times import DAY, NO_TIME, SECOND
from calandria.ingest.binary.fields import Bytes, MismatchError, every_offset, floats, micros, numbers
from calandria.ingest.binary.layout import Blocks, ByteOrder, Clock, Layout
from calandria.ingest.binary.starts import EARLIEST, LATEST, read_start
from calandria.ingest.binary.tables import Group, Tag, offset_of, read_groups, read_scales, read_tags

_LONGEST_FILE = 62 * DAY
_MOST_DAMAGED = 0.05


@dataclass(frozen=True, eq=False)
class Decoded:
    series: list[tuple[str, Series]]
    tags: list[Tag]
    groups: list[Group]
    warnings: list[str]


def decode_binary(data: bytes, name: str, layout: Layout, only: Collection[str] | None = None) -> Decoded:
    """The series of all tags, or `only` those. Raises MismatchError if the file is of another layout."""
    if not data.startswith(layout.magic.encode()):
        raise MismatchError(f"it does not start with {layout.magic!r}")
    order, fields = layout.byte_order, layout.records
    tags, warnings = read_tags(data, layout), list[str]()
    if 2 * sum(bool(tag.name) and "\ufffd" not in tag.name for tag in tags) < len(tags) or not tags:
        raise MismatchError("its tag table holds no names")
    origin = (
        micros(layout.clock.epoch)
        if layout.clock.epoch
        else read_start(layout.start, data, name, order)
        if layout.start
        else 0
    )
    at, times = _locate(data, layout, origin, len(tags), warnings)
    index = numbers(data, at, fields.tag, order).astype(np.int64) - layout.tags.first_index
    sound = (index >= 0) & (index < len(tags)) & _plausible(times, origin if layout.start else None)
    if damaged := len(at) - int(np.count_nonzero(sound)):
        if damaged > max(2, _MOST_DAMAGED * len(at)) or damaged == len(at):
            raise MismatchError(f"{damaged:,} of its {len(at):,} records have an impossible tag or time")
        warnings.append(
            f"{damaged} record(s) with an impossible tag or time are left out, the first at byte {at[~sound][0]:,}."
        )
    names = [tag.name or f"tag {number}" for number, tag in enumerate(tags, layout.tags.first_index)]
    if only is not None:
        sound &= np.array([name in only for name in names]).take(index, mode="clip")
    rows = np.flatnonzero(sound)
    rows = rows[np.argsort(index[rows].astype(np.int16), kind="stable")]
    at, times, index = at[rows], times[rows], index[rows]

    scales, offsets = read_scales(data, layout)
    with np.errstate(all="ignore"):
        values = floats(numbers(data, at, fields.value, order)) * scales[index] + offsets[index]
    quality = np.where(np.isfinite(values), np.uint8(GOOD), np.uint8(BAD))
    if fields.status:
        status = numbers(data, at, fields.status, order)
        doubtful = np.flatnonzero(~np.isin(status, fields.good) & (quality == GOOD))
        quality[doubtful] = np.where(np.isin(status[doubtful], fields.uncertain), UNCERTAIN, BAD)
    for offset, usual in fields.constant:
        quality[np.frombuffer(data, np.uint8)[at + offset] != usual] = BAD
    bounds = np.searchsorted(index, np.arange(len(tags) + 1)).tolist()
    series = [
        (name, Series(times[first:last], values[first:last], quality[first:last], tag.unit))
        for name, tag, first, last in zip(names, tags, bounds, bounds[1:], strict=False)
        if last > first
    ]
    return Decoded(series, tags, read_groups(data, layout), warnings)


def to_times(counts: np.ndarray, clock: Clock, origin: int) -> Ints:
    """Microseconds since 1970; NO_TIME for a count that is out of all range."""
    whole, rest = divmod(origin, SECOND)
    with np.errstate(all="ignore"):
        seconds = floats(counts) * clock.unit + whole + rest / SECOND
        known = (seconds >= EARLIEST / SECOND) & (seconds <= LATEST / SECOND)
        steps = np.round(np.where(known, seconds, 0) / clock.resolution).astype(np.int64)
    return np.where(known, steps * max(round(clock.resolution * SECOND), 1), NO_TIME)


def _plausible(times: Ints, start: int | None) -> Mask:
    """Near the file's start or, if times are absolute, near most others."""
    seen = times[:: max(1, len(times) // 1000)]
    seen = seen[seen != NO_TIME]
    centre = start if start is not None else int(np.median(seen)) if len(seen) else 0
    return (times > centre - _LONGEST_FILE) & (times < centre + _LONGEST_FILE)


def _locate(data: bytes, layout: Layout, origin: int, tags: int, warnings: list[str]) -> tuple[Ints, Ints]:
    """The offset and the time of each whole record. Zeros at the end are space that was never written."""
    fields, blocks, order = layout.records, layout.blocks, layout.byte_order
    first, end = offset_of(fields.at, data, layout), len(data) - fields.trailer
    written = min(end, len(data[:end].rstrip(b"\0")) if data[end - 1 : end] == b"\0" else end)
    total = int(np.nan_to_num(floats(numbers(data, 0, fields.total, order)))) if fields.total else 0
    if blocks:
        heads, counts, stop = walk_blocks(data, first, written, end, blocks, fields.size, order, tags)
        at = records_in(heads, counts, blocks.size, fields.size)
        times = np.repeat(to_times(numbers(data, heads, blocks.time, order), layout.clock, origin), counts)
        found = len(heads)
    else:
        assert fields.time
        at = np.arange(first, min(written, end - fields.size + 1), fields.size)
        times = to_times(numbers(data, at, fields.time, order), layout.clock, origin)
        found, stop = len(at), first + len(at) * fields.size
    if stop < written and blocks and found < 2 and written - stop > blocks.size + tags * fields.size:
        raise MismatchError("its first blocks have impossible counts")
    if stop < written or (stop > end) or found < total:
        left = f"The last {written - stop:,} bytes are not read" if stop < written else "The rest is missing"
        warnings.append(
            f"it is cut short or damaged after {len(at):,} whole records, at byte {min(stop, end):,}. {left}."
        )
    return at, times


def walk_blocks(
    data: Bytes, first: int, written: int, end: int, blocks: Blocks, size: int, order: ByteOrder, most: int
) -> tuple[Ints, Ints, int]:
    """Each block's offset and number of whole records, and where the walk stopped.

    It stops at `written`, or at a count over `most`. The last block may be cut short by `end`, and the stop then
    lies beyond it.
    """
    count_at = every_offset(data, blocks.count.type, order)[blocks.count.at :].item
    heads, counts, at, head = [], [], first, blocks.size
    while at < written and at + head <= end:
        count = count_at(at)
        if not 0 <= count <= most:
            break
        heads.append(at)
        counts.append(min(count, (end - at - head) // size))
        at += head + count * size
    return np.array(heads, np.int64), np.array(counts, np.int64), at


def records_in(heads: Ints, counts: Ints, head_size: int, size: int) -> Ints:
    """The offset of every record of these blocks."""
    before = np.cumsum(counts) - counts
    return np.asarray(np.repeat(heads + head_size - before * size, counts) + size * np.arange(counts.sum()))
