"""One row a reading: a tag, a time, a value and perhaps a quality."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from calandria.core.readings import BAD, GOOD, MISSING, Qualities
from calandria.ingest.cells import is_number, key
from calandria.ingest.headers import QUALITY_WORDS, TAG_WORDS, VALUE_WORDS, is_unit_name
from calandria.ingest.layouts.table import Clock, Table
from calandria.ingest.quality import Codes, is_error_text, parse_quality, quality_of_text, to_series
from calandria.ingest.sheet import Column, as_text, distinct, sample


@dataclass(frozen=True, eq=False)
class Roles:
    """Which columns hold what. The value is the first of `values` that is filled."""

    tags: Column
    values: Sequence[int]
    qualities: Sequence[Qualities] = field(default_factory=tuple)
    clock: Clock | None = None


def quality_in(table: Table, column: int | None, codes: Codes | None = None) -> list[Qualities]:
    if column is None:
        return []
    return [parse_quality(table.sheet.columns[column], table.header.names[column] or "quality", table.job, codes)]


def decode_long(table: Table) -> bool:
    """A long file of no particular vendor, known by its headers or, without any, by its cells."""
    keys = {c: key(table.header.names[c]) for c in table.others if not table.is_empty(c) or table.header.names[c]}
    cells = {c: sample(table.sheet.columns[c]) for c in keys}
    worded = [c for c in keys if cells[c] and not any(is_number(cell) or is_error_text(cell) for cell in cells[c])]
    quality = next((c for c in keys if keys[c] in QUALITY_WORDS), None)
    if not table.header.found and len(keys) == 3:
        last = max(keys)
        coded = all(quality_of_text(cell) is not None or cell in ("0", "1", "64", "192") for cell in cells[last])
        quality = last if coded else None
    value = next((c for c in keys if keys[c] in VALUE_WORDS), None)
    tag = next((c for c in keys if keys[c] in TAG_WORDS and (value is not None or c in worded)), None)
    rest = [c for c in keys if c not in (tag, quality) and not is_unit_name(keys[c])]
    if tag is None and len(rest) == 2 and rest[0] in worded:
        repeats = len(set(distinct(table.sheet.columns[table.clocks[0].column])[0])) < 0.6 * len(table.sheet.columns[0])
        if value == rest[1] or not table.header.found or (repeats and table.clocks[0].of_day is None):
            tag, rest = rest[0], rest[1:]
    if tag is None or (value is None and len(rest) != 1):
        return False
    table.job.how["layout"] = "long"
    add_long(
        table,
        Roles(table.sheet.columns[tag], [rest[0] if value is None else value], quality_in(table, quality)),
    )
    return True


def add_long(table: Table, roles: Roles) -> None:
    job, sheet = table.job, table.sheet
    columns = [sheet.columns[c] for c in roles.values]
    merged = columns[0] if len(columns) == 1 else pc.coalesce(*map(_without_nulls, columns))
    cells = table.values_of(merged, table.header.names[roles.values[0]] or "value")
    times, rows = table.times(roles.clock or table.clocks[0], [cells])
    rows = np.arange(len(times)) if rows is None else rows
    quality = np.max([np.full(len(merged), GOOD, np.uint8), *roles.qualities], axis=0)
    names, owner = distinct(roles.tags)
    job.require_few_tags(len(names))
    job.warn_lost((rows[(owner[rows] < 0) & ~cells.blank[rows]] + sheet.first_line).tolist(), "having no tag name")
    unit_column = next((c for c in table.others if is_unit_name(table.header.names[c])), None)
    units, unit_rows = ([], None) if unit_column is None else distinct(sheet.columns[unit_column])

    order = np.argsort(owner[rows], kind="stable")
    bounds = np.searchsorted(owner[rows][order], np.arange(len(names) + 1))
    for name, start, stop in zip(names, bounds[:-1], bounds[1:], strict=True):
        own = rows[order[start:stop]]
        if not len(own) or name.startswith("$RT_"):  # WinCC's marks of a stopped runtime are not tags
            continue
        unit = "" if unit_rows is None else [*units, ""][unit_rows[own].max()]
        series = to_series(times[order[start:stop]], cells.take(own), quality[own], unit)
        if series is None:
            job.warn(f"{name!r} holds free text, and is left out.")
            continue
        series.quality[series.quality == MISSING] = BAD  # a row of its own says that a reading was made
        job.add(name, series)


def _without_nulls(column: Column) -> Column:
    text = as_text(column)
    return pc.if_else(pc.match_substring_regex(text, r"^(\(?null\)?|\\N)$", ignore_case=True), None, text)
