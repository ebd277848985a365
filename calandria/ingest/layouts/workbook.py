"""Excel workbooks. Every sheet that holds a history is read; notes and summaries are not."""

import io
import re
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from calandria.core.errors import CalandriaError, listing
from calandria.ingest.archives import Allowance, is_office_zip
from calandria.ingest.dates import AmbiguousDatesError
from calandria.ingest.decoding import Decoding, NotDataError
from calandria.ingest.layouts.tabular import decode_sheet
from calandria.ingest.sheet import SAMPLE_ROWS, Sheet, filled, find_data, number_text

_XLS = bytes.fromhex("d0cf11e0a1b11ae1")
_MOST_CELLS = 100_000_000
_FEW_TIMES = 5


def decode_workbook(data: bytes, job: Decoding) -> bool:
    if not (data.startswith(_XLS) or is_office_zip(data)):
        return False
    found: dict[str, Decoding] = {}
    failures: dict[str, CalandriaError] = {}
    sheets = _load(data, job)
    for name, rows in sheets.items():
        own = replace(job, name=f"{job.name}, sheet {name}", how={}, warnings=[], series=[], line_word="row")
        if len(sheets) > 1:
            own.alone, own.stem = False, name
        try:
            decode_sheet(_sheet(rows, own), own)
            found[name] = own
        except AmbiguousDatesError:
            job.usual_date_order = own.usual_date_order
            if len(rows) > _FEW_TIMES or len(sheets) == 1:
                raise
        except CalandriaError as error:
            failures[name] = error
    kept = _histories(found)
    for name, failure in sorted(failures.items(), key=lambda item: -len(sheets[item[0]])):
        damaged = not isinstance(failure, NotDataError)
        if not kept or (damaged and all(len(sheets[name]) > len(sheets[other]) for other in kept)):
            raise failure
        if damaged:
            job.warnings.append(f"Skipped {failure}")
    for own in kept.values():
        job.series += own.series
        job.warnings += own.warnings
        job.how, job.clock, job.date_order = job.how | own.how, own.clock, own.date_order
    job.how["sheets"] = listing(kept)
    return True


def _histories(found: dict[str, Decoding]) -> dict[str, Decoding]:
    """A sheet with only a start and an end, or with no clock, is not a history beside one that is."""
    times = {name: max((len(np.unique(s.times)) for _, s in own.series), default=0) for name, own in found.items()}
    best = max(found, key=lambda name: (found[name].clock != "relative", times[name]), default="")
    return {
        name: own
        for name, own in found.items()
        if own.clock == found[best].clock
        and (
            times[name] >= min(_FEW_TIMES, times[best])
            or (times[name] > 1 and not any(s.states for _, s in own.series))
        )
    }


def _load(data: bytes, job: Decoding) -> dict[str, list[list[Any]]]:
    try:
        if not data.startswith(_XLS):
            _require_modest(data, job)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalandriaError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the reader's Rust is not an Exception
        raise job.not_data(f"it is not a workbook that can be opened ({error}). Save it again as .xlsx.") from error


def _require_modest(data: bytes, job: Decoding) -> None:
    """The reader fills the whole rectangle up to the farthest cell, so one stray cell could exhaust memory."""
    allowance = Allowance(job.name, len(data))
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        allowance.spend(sum(member.file_size for member in book.infolist()))
        for member in book.infolist():
            if re.search(r"worksheets/[^/]*\.xml$", member.filename):
                xml = book.read(member)
                letters = max(set(re.findall(rb' r="([A-Z]+)\d', xml)), key=lambda c: (len(c), c), default=b"A")
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                height = max(map(int, set(re.findall(rb' r="[A-Z]*(\d{1,12})"', xml))), default=1)
                if width * height > _MOST_CELLS:
                    raise job.error(
                        f"a sheet reaches to cell {letters.decode()}{height}, over the limit of {_MOST_CELLS:,} "
                        "cells. Delete stray cells, or export it as CSV."
                    )


def _sheet(rows: list[list[Any]], job: Decoding) -> Sheet:
    head = [[_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]
    start = find_data(head)
    if start is None:
        raise job.not_data("it holds no rows of times or numbers.")
    columns = [
        pa.array([_text(cell) or None for cell in cells], pa.string()) for cells in zip(*rows[start:], strict=True)
    ]
    preamble = [row for row in head[:start] if filled(row)]
    return Sheet(preamble, columns, start + 1)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime):  # a serial date is a float, so a whole second may come a hair early
        cell += timedelta(microseconds=500)
        return str(cell.isoformat(timespec="milliseconds"))
    if isinstance(cell, timedelta):
        return number_text(cell.total_seconds())
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
