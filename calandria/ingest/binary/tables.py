"""The tables of groups and tags in a file."""

from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.ingest.binary.fields import Bytes, MismatchError, floats, numbers, text_at
from calandria.ingest.binary.layout import After, Layout, Number, Place, Table
from calandria.ingest.decoding import MOST_TAGS


@dataclass(frozen=True)
class Group:
    """Tags that are scanned every `rate` seconds, `phase` seconds late, and written on a `deadband` % change."""

    rate: float
    phase: float = 0.0
    deadband: float = 0.0
    active: bool = True


@dataclass(frozen=True)
class Tag:
    name: str
    unit: str = ""
    group: int = 0
    low: float = 0.0
    high: float = 100.0


def offset_of(place: Place, data: Bytes, layout: Layout) -> int:
    if isinstance(place, After):
        table = getattr(layout, place.after)
        at = offset_of(table.at, data, layout) + _count(table, data, layout) * table.size + place.gap
    elif isinstance(place, Number):
        at = _whole(place, data, layout)
    else:
        at = place if place >= 0 else len(data) + place
    if not 0 <= at <= len(data):
        raise MismatchError(f"a table would start at byte {at:,}, outside the file")
    return int(at)


def entries(table: Table, data: Bytes, layout: Layout) -> Ints:
    """The offset of each entry."""
    at, count = offset_of(table.at, data, layout), _count(table, data, layout)
    if at + (count - 1) * table.size >= len(data):
        raise MismatchError(f"a table of {count:,} entries does not fit in the file")
    return at + table.size * np.arange(count)


def _count(table: Table, data: Bytes, layout: Layout) -> int:
    count = _whole(table.count, data, layout) if isinstance(table.count, Number) else table.count
    if not 0 <= count <= MOST_TAGS:
        raise MismatchError(f"a table would have {count:,} entries, and the limit is {MOST_TAGS:,}")
    return count


def _whole(field: Number, data: Bytes, layout: Layout) -> int:
    return int(np.nan_to_num(floats(numbers(data, 0, field, layout.byte_order)), nan=-1))


def _column(field: Number | None, holders: Ints, data: Bytes, layout: Layout, default: float) -> Floats:
    return floats(numbers(data, holders, field, layout.byte_order)) if field else np.full(len(holders), default)


def read_groups(data: Bytes, layout: Layout) -> list[Group]:
    if (table := layout.groups) is None:
        return []
    at = entries(table, data, layout)
    fields = ((table.rate, 0), (table.phase, 0), (table.deadband, 0), (table.active, 1))
    columns = [_column(field, at, data, layout, default).tolist() for field, default in fields]
    return [Group(rate, phase, deadband, bool(active)) for rate, phase, deadband, active in zip(*columns, strict=True)]


def read_tags(data: Bytes, layout: Layout) -> list[Tag]:
    table = layout.tags
    at = entries(table, data, layout)
    groups = np.nan_to_num(_column(table.group, at, data, layout, 0), nan=-1).tolist()
    lows, highs = (_column(f, at, data, layout, default).tolist() for f, default in ((table.low, 0), (table.high, 100)))
    return [
        Tag(
            text_at(data, entry, table.name, table.encoding),
            text_at(data, entry, table.unit, table.encoding) if table.unit else "",
            int(group),
            low,
            high,
        )
        for entry, group, low, high in zip(at.tolist(), groups, lows, highs, strict=True)
    ]


def read_scales(data: Bytes, layout: Layout) -> tuple[Floats, Floats]:
    """For each tag, a and b in value = a raw + b. Floats are stored as they are."""
    table, scaling = layout.tags, layout.scaling
    at = entries(table, data, layout)
    if layout.records.value.is_float:
        return np.ones(len(at)), np.zeros(len(at))
    with np.errstate(all="ignore"):
        low = _column(table.low, at, data, layout, 0)
        factor = (
            _column(table.high, at, data, layout, 0) - low if table.high else _column(table.factor, at, data, layout, 1)
        )
        factor = (
            factor / _column(table.divisor, at, data, layout, 1) / 10 ** _column(table.decimals, at, data, layout, 0)
        )
        return factor * scaling.scale, scaling.offset + low - scaling.zero * scaling.scale * factor
