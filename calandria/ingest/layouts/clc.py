"""Aspen .clc: seven lines of header, the tags, then a block of rows for every few tags."""

import re

from calandria.core.errors import listing
from calandria.core.readings import BAD, GOOD
from calandria.ingest.decoding import Decoding, NotDataError
from calandria.ingest.delimited import read_delimited, split_line
from calandria.ingest.layouts.table import Table
from calandria.ingest.quality import to_series
from calandria.ingest.sheet import text_codes

_DIVIDER = re.compile(rb"^['\"]?={10,}[ \t\",;]*\r?$", re.MULTILINE)


def decode_clc(text: bytes, job: Decoding) -> bool:
    first = _DIVIDER.search(text[:5000])
    if not first or b"~~~" not in text[first.end() : first.end() + 500]:
        return False
    job.how["layout"], job.usual_date_order = "Aspen .clc", ("Aspen .clc", "month first")
    head, described, *blocks = _DIVIDER.split(text)
    counts = [int(number) for number in re.findall(rb"(?m)^[ \"]*(\d{1,9})[ \t\",;]*\r?$", head)][-4:]
    tags = [_tag(line) for line in described.decode("utf-8", "replace").split("\n") if line.strip(" \t\r,;")]
    if len(counts) < 4 or counts[0] != len(tags) or not counts[1]:
        raise job.error(
            f"its header must give the tag count ({len(tags)} are listed), tags a section, period and samples.", 3
        )
    per_block, samples = counts[1], counts[3]
    line = 1 + head.count(b"\n") + described.count(b"\n")
    for block in blocks:
        own, tags = tags[:per_block], tags[per_block:]
        if own:
            _decode_block(block, own, samples, line, job)
        line += block.count(b"\n")
    if tags:
        job.warn(f"it ends before the values of {listing(name for name, _ in tags)}.")
    return True


def _tag(line: str) -> tuple[str, str]:
    """The model tag and the unit, from model tag~~~collect tag~~~description~~~unit."""
    parts = (split_line(line, ",")[0] if line.startswith('"') else line.rstrip(" \t\r,;")).split("~~~")
    return parts[0].strip(), parts[3].strip() if len(parts) > 3 else ""


def _decode_block(block: bytes, tags: list[tuple[str, str]], samples: int, line: int, job: Decoding) -> None:
    """A time, then a value and a status for each tag. G is good, and so is S, collected slightly off time."""
    names = listing(name for name, _ in tags)
    try:
        table = Table.of(read_delimited(block, job, line), job)
    except NotDataError:
        job.warn(f"it has no values for {names}.")
        return
    columns = [c for c in table.others if c <= 2 * len(tags) or not table.is_empty(c)]
    if not table.clocks or len(columns) != 2 * len(tags):
        raise job.error(f"each row must hold a time, then a value and a status for each of {names}.", line + 1)
    cells = table.values(columns[::2])
    times, rows = table.times(table.clocks[0], cells)
    kept = slice(None) if rows is None else rows
    for (name, unit), values, status in zip(tags, cells, columns[1::2], strict=True):
        quality = text_codes(table.sheet.columns[status], lambda text: GOOD if text.upper() in ("G", "S") else BAD, BAD)
        if series := to_series(times, values.take(kept), quality[kept], unit):
            job.add(name, series)
    if len(times) < samples:
        job.warn(f"its header promises {samples} samples, and {names} have {len(times)}.")
