"""From readings and a layout to a binary file."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.errors import CalandriaError
from calandria.core.readings import GOOD, UNCERTAIN, Series
from calandria.core.times import SECOND
from calandria.ingest.binary.decoder import records_in
from calandria.ingest.binary.fields import every_offset, from_micros, micros
from calandria.ingest.binary.layout import After, Layout, Number, Place, Start, Table, Text
from calandria.ingest.binary.tables import Group, Tag, read_scales


def file_name(layout: Layout, start: datetime, suffix: str = ".H24") -> str:
    """A name that gives the start if the layout reads it from there; otherwise YYMMDDHH."""
    source = layout.start
    if source and source.pattern and not source.text:
        return _unshifted(start, source).strftime(source.pattern) + suffix
    return f"{start:%y%m%d%H}{suffix}"


def write_binary(
    layout: Layout, start: datetime, tags: Sequence[Tag], series: Sequence[Series], groups: Sequence[Group] = ()
) -> bytes:
    """One file with `series[i]` as the readings of `tags[i]`, in order of time. Padding is zero."""
    file = _File(layout)
    file.data += layout.magic.encode()
    origin = micros(layout.clock.epoch or start)
    if layout.start:
        file.write_start(layout.start, start)
    index = np.repeat(np.arange(len(series)), [len(one.times) for one in series])
    times, values, quality = (
        np.concatenate([getattr(one, name) for one in series]) for name in ("times", "values", "quality")
    )
    order = np.argsort(times, kind="stable")
    index, times, values, quality = index[order], times[order], values[order], quality[order]
    fields, blocks = layout.records, layout.blocks
    stamps, counts = np.unique(times, return_counts=True)
    body = len(times) * fields.size + (len(stamps) * blocks.size if blocks else 0)
    first = file.arrange({"groups": len(groups), "tags": len(tags)}, body)
    file.write_tables(groups, tags)

    if blocks:
        heads = first + blocks.size * np.arange(len(stamps)) + fields.size * (np.cumsum(counts) - counts)
        at = records_in(heads, counts, blocks.size, fields.size)
        file.put(heads, blocks.time, (stamps - origin) / SECOND / layout.clock.unit)
        file.put(heads, blocks.count, counts)
    else:
        at = first + fields.size * np.arange(len(times))
        file.put(at, fields.time, (times - origin) / SECOND / layout.clock.unit)
    file.put(0, fields.total, len(stamps) if blocks else len(times))
    for offset, usual in fields.constant:
        file.put(at, Number(at=offset, type="uint8"), usual)
    file.put(at, fields.tag, index + layout.tags.first_index)
    if (quality != GOOD).any() and not (fields.status or fields.value.is_float):
        raise CalandriaError("This layout has no way to mark a bad reading.")
    scales, offsets = read_scales(file.data, layout)
    raw = (values - offsets[index]) / scales[index]
    file.put(
        at,
        fields.value,
        np.where(np.isfinite(raw), raw, 0) if fields.status else np.where(quality == GOOD, raw, np.nan),
    )
    bad = next(code for code in range(1, 1000) if code not in (*fields.good, *fields.uncertain))
    file.put(
        at,
        fields.status,
        np.select([quality == GOOD, quality == UNCERTAIN], [fields.good[0], (*fields.uncertain, bad)[0]], bad),
    )
    return bytes(file.data)


def _unshifted(time: datetime, start: Start) -> datetime:
    return from_micros(micros(time) - round(start.shift * SECOND))


class _File:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.data = layout, bytearray()
        self._entries: dict[str, Ints] = {}

    def grow(self, size: int) -> None:
        self.data += bytes(max(size - len(self.data), 0))

    def put(self, holders: Any, field: Number | None, values: Any) -> None:
        if field is None or not np.size(holders):
            return
        self.grow(int(np.max(holders)) + field.at + field.size)
        if not field.is_float:
            values, limits = np.round(values), np.iinfo(field.type)
            if np.min(values) < limits.min or np.max(values) > limits.max:
                raise CalandriaError(
                    f"Values from {np.min(values):g} to {np.max(values):g} do not fit this layout's {field.type}."
                )
        every_offset(self.data, field.type, self.layout.byte_order)[np.add(holders, field.at)] = values

    def put_text(self, holder: int, field: Text, text: str, encoding: str) -> None:
        encoded, at = text.encode(encoding, "replace"), holder + field.at
        if len(encoded) > field.length:
            raise CalandriaError(f"{text!r} does not fit this layout's {field.length} bytes.")
        self.grow(at + field.length)
        self.data[at : at + len(encoded)] = encoded

    def write_start(self, source: Start, start: datetime) -> None:
        start = _unshifted(start, source)
        self.put(0, source.number, (micros(start) - micros(source.epoch)) / SECOND / source.unit)
        for part, field in (source.parts or {}).items():
            self.put(0, field, getattr(start, part) % (100 if field.size == 1 else 10000))
        if source.text and source.pattern:
            self.put_text(0, source.text, start.strftime(source.pattern), "latin-1")

    def arrange(self, counts: dict[str, int], body: int) -> int:
        """Make room for the tables and `body` bytes of records. Returns where the records start."""
        layout = self.layout
        tables: dict[str, Table] = {name: table for name in counts if (table := getattr(layout, name))}
        places = {**{name: table.at for name, table in tables.items()}, "records": layout.records.at}
        sizes = {name: counts[name] * table.size for name, table in tables.items()} | {"records": body}
        for name, table in tables.items():
            if isinstance(table.count, Number):
                self.put(0, table.count, counts[name])
            elif table.count != counts[name]:
                raise CalandriaError(f"This layout holds exactly {table.count} {name}, not {counts[name]}.")
        for field in (*places.values(), layout.records.total):
            if isinstance(field, Number):
                self.put(0, field, 0)
        found: dict[str, int] = {}

        def place(name: str, where: Place) -> int:
            if name not in found:
                if isinstance(where, After):
                    found[name] = place(where.after, places[where.after]) + sizes[where.after] + where.gap
                elif isinstance(where, Number):
                    found[name] = len(self.data)
                    self.put(0, where, found[name])
                else:
                    found[name] = (
                        where
                        if where >= 0
                        else place("records", places["records"]) + body + layout.records.trailer + where
                    )
                self.grow(found[name] + sizes[name])
            return found[name]

        for name, where in places.items():
            place(name, where)
        self.data[found["records"] + body + layout.records.trailer :] = b""
        self.grow(found["records"] + body + layout.records.trailer)
        self._entries = {name: found[name] + table.size * np.arange(counts[name]) for name, table in tables.items()}
        return found["records"]

    def write_tables(self, groups: Sequence[Group], tags: Sequence[Tag]) -> None:
        """An integer value's factor is chosen so that the tag's range fits in 32,000 counts."""
        if self.layout.groups:
            for name in ("rate", "phase", "deadband", "active"):
                self.put(
                    self._entries["groups"],
                    getattr(self.layout.groups, name),
                    [float(getattr(g, name)) for g in groups],
                )
        table, at = self.layout.tags, self._entries["tags"]
        for name in ("group", "low", "high"):
            self.put(at, getattr(table, name), [getattr(tag, name) for tag in tags])
        reach = np.array([tag.high - tag.low if table.low else max(abs(tag.low), abs(tag.high)) for tag in tags])
        decimals = np.floor(np.log10(32000 / np.maximum(reach, 1e-9)))
        for field, values in ((table.factor, 10**-decimals), (table.divisor, 10**decimals), (table.decimals, decimals)):
            self.put(at, field, values)
        for entry, tag in zip(at.tolist(), tags, strict=True):
            self.put_text(entry, table.name, tag.name, table.encoding)
            if table.unit:
                self.put_text(entry, table.unit, tag.unit, table.encoding)
