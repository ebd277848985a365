"""From a match to whole layouts: where the records begin and end, their status, and the header's fields."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.readings import UNCERTAIN
from calandria.core.times import DAY, HOUR, SECOND
from calandria.ingest.binary.decoder import to_times
from calandria.ingest.binary.fields import every_offset, floats, from_micros, numbers
from calandria.ingest.binary.layout import FORMAT_VERSION, After, Blocks, Clock, Layout, Number, NumberType, Start
from calandria.ingest.binary.learning.body import Body, DeadEndError, find_body, trimmed
from calandria.ingest.binary.learning.matching import Match, apart, fields_in
from calandria.ingest.binary.learning.origins import is_sure
from calandria.ingest.binary.learning.reference import LATE, Known, in_force
from calandria.ingest.binary.learning.scaling import Pairs, find_scalings
from calandria.ingest.binary.learning.tag_table import Names, TagTable, find_tables

_QUARTER_HOUR = HOUR // 4


def assemble(
    data: bytes, match: Match, names: Names, known: Sequence[Known], starts: Sequence[tuple[Start, int]]
) -> Iterator[tuple[Layout, Body]]:
    """The layouts that this match allows, the simplest first, each with its records. `known[0]` is the probe."""
    clock, start = _clock(data, match, starts)
    rough = find_body(data, match, clock, names)
    inner = rough.numbers[min(50, len(rough.at) // 10) : len(rough.at) - min(50, len(rough.at) // 10)]
    tables = list(find_tables(data, names, known[0].name, match.number, np.unique(inner)))
    if not tables:
        raise DeadEndError(
            "The records and their times were found, but no table of equal entries holds the tags' names."
        )
    found = False
    for table in tables:
        body = trimmed(data, match, rough, table)
        numbered = {tag.name: _number_of(tag.name, names, table) for tag in known}
        rows = {tag.name: np.flatnonzero(body.numbers == numbered[tag.name]) for tag in known}
        rows = {name: own[np.argsort(body.times[own], kind="stable")] for name, own in rows.items()}
        for value in _smoothest_first(data, match, body):
            records = {"size": match.frame.size, "tag": match.tag, "value": value}
            records |= {} if match.frame.count else {"time": match.time}
            records |= _status(data, match, body, value, known, rows)
            if value.is_float:
                scalings: Any = [(None, {})]
            else:
                pairs = [
                    _pairs(data, match, body, value, tag, rows[tag.name], table.zero + numbered[tag.name] * table.size)
                    for tag in known
                    if len(rows[tag.name])
                ]
                every = np.arange(
                    min(body.numbers.min(), *numbered.values()), max(body.numbers.max(), *numbered.values()) + 1
                )
                entries, pairs = table.zero + table.size * every, [p for p in pairs if len(p.raw)]
                scalings = find_scalings(data, match.order, table.size, entries, body.schedules(every), pairs)
            for (scaling, fields), _ in zip(scalings, range(3), strict=False):
                found = True
                parts = _placed(data, match, body, table, names, fields, records)
                parts |= {"scaling": scaling} if scaling else {}
                parts |= {"start": start} if start else {}
                yield Layout(format_version=FORMAT_VERSION, byte_order=match.order, clock=clock, **parts), body
    if not found:
        raise DeadEndError(
            "The records, their times and the tag table were found, but not how the integers are scaled."
        )


def _clock(data: bytes, match: Match, starts: Sequence[tuple[Start, int]]) -> tuple[Clock, Start | None]:
    counts = numbers(
        data,
        match.frame.heads[len(match.frame.at) // 4 :: max(1, len(match.frame.at) // 4000)],
        match.time,
        match.order,
    )
    given: dict[str, Any] = {"unit": match.unit}
    times = to_times(counts, Clock(unit=match.unit), match.origin)
    if match.time.is_float or match.unit < 0.1:  # a float, or a binary fraction, misses round times by a little
        error = (
            2
            * match.unit
            * (float(np.spacing(np.abs(np.median(counts)).astype(match.time.type))) if match.time.is_float else 0.5)
        )
        off = np.abs((times + SECOND // 2) % SECOND - SECOND // 2) / SECOND
        if np.quantile(off, 0.95) <= error + 0.0005 * match.time.is_float and np.quantile(off, 0.95) > 0:
            given["resolution"] = 1
    if np.median(times) - match.origin > 64 * DAY:
        return Clock(**given, epoch=from_micros(match.origin)), None
    for start, time in sorted(starts, key=lambda item: (not is_sure(item[0]), item[1] != match.origin)):
        shift = match.origin - time
        if shift % _QUARTER_HOUR == 0 and abs(shift) <= 14 * HOUR:
            return Clock(**given), start.model_copy(update={"shift": shift / SECOND}) if shift else start
    raise DeadEndError(
        f"The records were found, and their times count from {from_micros(match.origin)}, but neither the header "
        "nor the file's name gives that time. Keep the name that the historian gave the file."
    )


def _number_of(tag: str, names: Names, table: TagTable) -> int:
    fitting = [(at - table.zero) // table.size for at in names.places[tag] if (at - table.zero) % table.size == 0]
    return next((number for number in fitting if table.first <= number <= table.last), fitting[0])


def _smoothest_first(data: bytes, match: Match, body: Body) -> list[Number]:
    """A field that is too narrow wraps round, and one too wide takes in a neighbour; either makes leaps."""
    if any(field.is_float for field in match.values):
        return [field for field in match.values if field.is_float]
    by_tag = np.argsort(body.numbers.astype(np.uint16), kind="stable")
    same, at = np.diff(body.numbers[by_tag]) == 0, body.at[by_tag]

    def leaps(field: Number) -> tuple[float, float, int, bool]:
        steps = np.abs(np.diff(floats(numbers(data, at, field, match.order))))[same]
        grain = np.quantile(steps[steps > 0], 0.01, method="lower")
        return round(float(np.log(steps.sum())), 4), grain, -field.size, field.type.startswith("u")

    return sorted(match.values, key=leaps)


def _pairs(data: bytes, match: Match, body: Body, value: Number, tag: Known, rows: Ints, entry: int) -> Pairs:
    times = body.times[rows]
    found = in_force(
        times,
        tag.times
        + (LATE if (times % SECOND).any() and np.isin(tag.times, times // SECOND * SECOND).mean() > 0.9 else 0),
    )
    inside = (found >= 0) & (tag.times <= body.times.max())
    return Pairs(
        entry,
        floats(numbers(data, body.at[rows[found[inside]]], value, match.order)),
        tag.values[inside],
        tag.tolerance[inside],
    )


def _status(
    data: bytes, match: Match, body: Body, value: Number, known: Sequence[Known], rows: dict[str, Ints]
) -> dict[str, Any]:
    """A spare byte with one usual value and a few rare ones, which is neither a constant of each tag nor noise.

    If none shows, this may be a day with no bad reading, so the bytes that never change are watched instead.
    """
    taken = [match.tag, value, *([] if match.frame.count else [match.time])]

    def codes_at(field: Number, tag: Known, times: Ints) -> Any:
        own = rows[tag.name]
        found = in_force(body.times[own], times + LATE)
        found = found[(found >= 0) & (body.times[own][found] >= times - LATE)] if len(own) else found[:0]
        return numbers(data, body.at[own[found]], field, match.order)

    best: tuple[float, dict[str, Any]] = (0.0, {})
    constant = []
    for field in fields_in(match.frame.size, ("uint8",)):
        if not apart(field, *taken):
            continue
        codes = numbers(data, body.at, field, match.order)
        counts = np.bincount(codes, minlength=256)
        usual = int(counts.argmax())
        constant += [(field.at, usual)] * bool(counts[usual] == len(codes))
        by_tag = np.bincount(body.numbers, codes == usual) / np.maximum(np.bincount(body.numbers), 1)
        mixed = np.mean((by_tag > 0) & (by_tag < 1))
        if not mixed or np.count_nonzero(counts) > 32 or counts[usual] < 0.4 * len(codes):
            continue
        good = {usual, *(int(code) for tag in known for code in codes_at(field, tag, tag.times))}
        doubted = {
            int(c) for tag in known for c in codes_at(field, tag, tag.others.times[tag.others.quality == UNCERTAIN])
        }
        merit = 1 - counts[list(good)].sum() / len(codes)
        if merit > best[0]:
            extra = {"uncertain": tuple(sorted(doubted - good))} if doubted - good else {}
            best = merit, {"status": field, "good": tuple(sorted(good)), **extra}
    return best[1] or ({"constant": tuple(constant)} if constant else {})


def _placed(
    data: bytes,
    match: Match,
    body: Body,
    table: TagTable,
    names: Names,
    fields: dict[str, Number],
    records: dict[str, Any],
) -> dict[str, Any]:
    """The tables and records, placed by the header's own counts where it has them, as another day's may differ."""
    at_end = table.zero + table.last * table.size > body.first and table.zero + table.size >= body.end
    header = data[: min(body.first, 512, len(data) if at_end else table.zero + (table.first + 1) * table.size)]
    day = from_micros(int(body.times[0]))

    def holding(value: int, types: tuple[NumberType, ...] = ("uint32", "uint16")) -> Number | None:
        if value in (day.day, day.month, day.hour, day.year, day.year % 100, day.isoweekday(), day.timetuple().tm_yday):
            return None  # it might be part of the date
        for type_ in types:
            places = np.flatnonzero(every_offset(header, type_, match.order) == value).tolist()
            if places:
                return Number(at=min(places, key=lambda at: at % 2), type=type_)
        return None

    last = table.last if at_end else min(table.last, (body.first - table.zero - 2) // table.size)
    lowest, highest = int(body.numbers.min()), int(body.numbers.max())
    spans = [
        (first, end)
        for first in range(table.first, min(lowest, table.first + 1) + 1)
        for end in range(max(last, highest), highest - 1, -1)
    ]
    first, last, count = next(
        ((a, b, field) for a, b in spans[:8] if (field := holding(b - a + 1, ("uint16",)))), (*spans[0], None)
    )
    at = table.zero + first * table.size
    tags: dict[str, Any] = {
        "at": at - len(data) if at_end else at,
        "count": last - first + 1 if at_end else count or last - first + 1,
        "size": table.size,
    }
    tags |= {"name": table.name, "encoding": names.encoding, "first_index": first, "unit": table.unit, **fields}
    following = (
        After(after="tags", gap=body.first - at - (last - first + 1) * table.size)
        if count and not at_end
        else body.first
    )
    records = {"at": (body.first > 255 and holding(body.first, ("uint32",))) or following, **records}
    records["total"] = holding(body.units, ("uint32",)) if body.units > 255 else None
    rest = data[body.end :]
    if rest.strip(b"\0") and (at_end or not _is_cut_record(rest, match, records["total"])):
        records["trailer"] = len(rest)
    parts: dict[str, Any] = {"tags": tags, "records": records}
    if match.frame.count:
        parts["blocks"] = Blocks(
            size=match.frame.head_size, time=match.time, count=_wide_enough(data, match, body, last - first + 1)
        )
    return parts


def _is_cut_record(rest: bytes, match: Match, total: Number | None) -> bool:
    """Whether what follows the last record is the start of another, and not a trailer that every file has."""
    return (
        total is None
        and len(rest) < max(match.frame.size, match.frame.head_size)
        and not (rest.isalpha() or len(set(rest)) == 1)
    )


def _wide_enough(data: bytes, match: Match, body: Body, tags: int) -> Number:
    """With over 255 tags, a count that fitted one byte today may need its neighbour tomorrow."""
    count = match.frame.count
    assert count
    wider = Number(at=count.at - (match.order == "big"), type="uint16")
    if count.size == 1 and tags > 255 and 0 <= wider.at <= match.frame.head_size - 2 and apart(wider, match.time):
        heads = match.frame.heads[(match.frame.heads >= body.first) & (match.frame.heads < body.end)]
        return wider if numbers(data, heads, wider, match.order).max() < 256 else count
    return count
