"""One column a tag: beside one clock, beside a clock of its own, or with no clock at all."""

import re

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.errors import listing
from calandria.core.readings import GOOD, Series, sheet_column
from calandria.core.times import NO_TIME, SECOND
from calandria.ingest.cells import is_number, is_time, key
from calandria.ingest.decoding import REPORT_DELAY
from calandria.ingest.headers import QUALITY_WORDS, VALUE_WORDS, is_time_name
from calandria.ingest.layouts.table import Clock, Table
from calandria.ingest.numbers import Values
from calandria.ingest.quality import parse_quality, quality_of_text, to_series
from calandria.ingest.sheet import sample

_QUALITY_SUFFIX = re.compile(r"(.+?)[ _.:(\[-]+(quality|qual|q|status)[)\]]?", re.IGNORECASE)


def decode_wide(table: Table) -> None:
    """All tags share the first clock. Other columns of times are not tags, but one may say when a lab reported."""
    table.job.how["layout"] = "wide"
    clock, *others = sorted(table.clocks, key=lambda clock: _is_report(table, clock))
    _add_columns(table, {clock: table.others}, table.header.names)
    if others and _is_report(table, others[-1]):
        sampled, reported = table.parse(clock), table.parse(others[-1])
        both = (sampled != NO_TIME) & (reported != NO_TIME)
        delays = (reported[both] - sampled[both]) / SECOND
        table.job.add(REPORT_DELAY, Series(sampled[both], delays, np.full(len(delays), GOOD, np.uint8)))


def _is_report(table: Table, clock: Clock) -> bool:
    return key(table.header.names[clock.column]).startswith("report")


def decode_pairs(table: Table) -> bool:
    """A clock and a value for each tag, as PI DataLink writes compressed data."""
    starts = [clock.column for clock in table.clocks]
    ends = [*starts[1:], len(table.sheet.columns)]
    groups = {
        clock: [c for c in table.others if start < c < end]
        for clock, start, end in zip(table.clocks, starts, ends, strict=True)
    }
    used = [[c for c in group if not table.is_empty(c)] for group in groups.values()]
    if len(groups) < 2 or not all(used) or any(_is_report(table, clock) for clock in groups):
        return False
    table.job.how["layout"] = "a time and value pair for each tag"
    names = list(table.header.names)
    for clock, (c, *rest) in zip(groups, used, strict=True):
        if not rest or key(names[c]) in VALUE_WORDS:
            above = [row[n].strip() for n in (c, clock.column) for row in table.sheet.preamble if n < len(row)]
            names[c] = next((cell for cell in (names[c], *above) if _could_be_tag(cell)), "")
    _add_columns(table, groups, names)
    return True


def _could_be_tag(cell: str) -> bool:
    label = key(cell) in VALUE_WORDS or key(cell).startswith("numberofvalues") or is_time_name(cell)
    return bool(cell) and not (label or is_time(cell) or is_number(cell))


def decode_clockless(table: Table) -> None:
    """Rows are --every apart, from 1970-01-01."""
    job = table.job
    if job.options.every is None:
        names = "" if table.header.found else ", and its column names with --columns"
        raise job.not_data(f"no column holds times. Give the time between its rows with --every{names}.")
    job.how["layout"], job.clock = "plain table with no clock", "relative"
    _add_columns(table, {None: table.others}, table.header.names)


def _add_columns(table: Table, groups: dict[Clock, list[int]] | dict[None, list[int]], names: list[str]) -> None:
    job = table.job
    qualities = _quality_columns(table, names)
    wanted = [c for group in groups.values() for c in group if c not in qualities.values()]
    wanted = [c for c in wanted if names[c] or not table.is_empty(c)]
    if not wanted:
        raise job.not_data("it has times but no values.")
    cells = dict(zip(wanted, table.values(wanted), strict=True))
    tags = _tag_names(table, names, wanted, cells)
    for clock, group in groups.items():
        columns = [c for c in group if c in tags]
        beside = [cells[c] for c in columns]
        times, rows = _counted_times(table, beside) if clock is None else table.times(clock, beside)
        for c in columns:
            quality = None
            if c in qualities:
                quality = parse_quality(table.sheet.columns[qualities[c]], names[qualities[c]], job)
                quality = quality if rows is None else quality[rows]
            series = to_series(times, cells[c] if rows is None else cells[c].take(rows), quality, table.header.units[c])
            if series is None:
                job.warn(f"{tags[c]!r} holds free text, and is left out.")
            else:
                job.add(tags[c], sheet_column(series))


def _counted_times(table: Table, cells: list[Values]) -> tuple[Ints, Ints]:
    """A blank or damaged line between rows keeps its place, so that later rows keep their times."""
    written = np.flatnonzero(np.any([np.isfinite(values.values) for values in cells], axis=0))
    if not written.size:
        raise table.job.not_data("it holds no numbers.")
    if len(cells) > 2 and not table.sheet.preamble and [v.values[0] for v in cells] == list(range(1, len(cells) + 1)):
        table.job.warn("its first row only numbers the columns, and is left out.")
        written = written[1:]
    double_spaced = len(written) > 2 and (np.diff(written) == 2).all()
    rows = written if double_spaced or not written.size else np.arange(written[0], written[-1] + 1)
    return np.arange(len(rows)) * round((table.job.options.every or 0) * SECOND), rows


def _quality_columns(table: Table, names: list[str]) -> dict[int, int]:
    """For each value column that has one, its column of quality."""
    places = {name: c for c, name in enumerate(names)}
    found = {}
    for c in table.others:
        match = _QUALITY_SUFFIX.fullmatch(names[c])
        owner = places.get(match[1], places.get(f"{match[1]} Value")) if match else None
        word = match[2].lower() if match else key(names[c])
        if owner is None and word in QUALITY_WORDS and not match and c - 1 in table.others:
            repeated = sum(key(name) == word for name in names) > 1
            owner = c - 1 if repeated or key(names[c - 1]) in VALUE_WORDS or len(table.others) == 2 else None
        if owner is not None and _holds_quality(sample(table.sheet.columns[c]), sure=word.startswith("qual")):
            found[owner] = c
    return found


def _holds_quality(cells: list[str], sure: bool) -> bool:
    """A "status" or a "quality" may as well be a pump's state or a product's grade."""
    codes = {"0", "64", "192"} | ({str(code) for code in range(256)} if sure else set())
    numeric = [cell for cell in cells if cell in codes]
    known = len(numeric) + sum(quality_of_text(cell) is not None for cell in cells if not is_number(cell))
    plain_codes = len(set(numeric)) <= 8 and (sure or not numeric or "192" in numeric)
    return known >= 0.8 * len(cells) and plain_codes


def _tag_names(table: Table, names: list[str], columns: list[int], cells: dict[int, Values]) -> dict[int, str]:
    """A name for each column. One without gets the file's; a spreadsheet's row counter is dropped."""
    job, tags = table.job, {}
    for c in columns:
        name = names[c]
        counter = len(cells[c].values) > 1 and c == 0 and bool((np.diff(cells[c].values) == 1).all())
        if table.header.found and counter and (not name or name.startswith("Unnamed: ") or name == "__index_level_0__"):
            continue
        if len(columns) == 1 and (not name or (key(name) in VALUE_WORDS and not job.alone)):
            name = job.stem
        tags[c] = name or f"{job.stem}_{c + 1}"
    if unnamed := [tag for c, tag in tags.items() if not names[c]]:
        job.warn(f"columns without a name are called {listing(unnamed, 3)}. Name them in a header or with --columns.")
    seen: dict[str, int] = {}
    for c, tag in list(tags.items()):
        if tag in seen and table.sheet.columns[c].equals(table.sheet.columns[seen[tag]]) and len(table.clocks) < 2:
            del tags[c]
        elif tag in seen:
            tags[c] = f"{tag} (column {c + 1})"
            job.warn(f"two columns are named {tag!r}. The later one is called {tags[c]!r}.")
        seen.setdefault(tag, c)
    return tags
