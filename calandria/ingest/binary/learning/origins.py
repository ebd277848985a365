"""Where a file may hold its start time."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import product

import numpy as np

from calandria.core.times import DAY, SECOND
from calandria.ingest.binary.fields import MismatchError, every_offset, floats, from_micros, micros
from calandria.ingest.binary.layout import ByteOrder, Number, NumberType, Start, Text
from calandria.ingest.binary.starts import read_start

EPOCHS = [datetime(year, 1, 1) for year in (1970, 1601, 1980, 2000, 1990, 1984, 1900, 1904, 2001, 1)]
EPOCHS += [datetime(1899, 12, 30), datetime(1858, 11, 17)]
COUNT_UNITS = (1, 1e-3, 86400, 1e-7, 1e-6, 60, 1e-9, 3600)

_HEADER = 2048
_COUNTS: tuple[NumberType, ...] = ("uint32", "int64", "float64", "float32", "uint16")
_DATES = (
    "%Y{0}%m{0}%d",
    "%y{0}%m{0}%d",
    "%d{0}%m{0}%Y",
    "%m{0}%d{0}%Y",
    "%d{0}%m{0}%y",
    "%m{0}%d{0}%y",
    "%d{0}%b{0}%Y",
    "%d{0}%b{0}%y",
    "%Y{0}%j",
    "%y{0}%j",
)
_CLOCKS = ("%H{0}%M{0}%S", "%H{0}%M", "%H")


def possible_starts(header: bytes, name: str, order: ByteOrder, near: int) -> list[tuple[Start, int]]:
    """Each way of reading the header or the name that gives a time within a month of `near`, the surest first."""
    header = header[:_HEADER]
    found = []
    counted = list(_counted(header, order, near))
    sure = [start for start in counted if is_sure(start)]
    for start in (*sure, *_written(header, near), *_in_parts(header, order, near), *_named(name), *counted):
        with suppress(MismatchError):
            time = read_start(start, header, name, order)
            if near - 32 * DAY <= time <= near + DAY:
                found.append((start, time))
    return found


def is_sure(start: Start) -> bool:
    """Whether chance is unlikely to give a fitting time. It is likely for a small count of days or hours."""
    return start.number is None or start.number.type == "float64" or (start.number.size > 2 and start.unit < 3600)


def _counted(header: bytes, order: ByteOrder, near: int) -> Iterator[Start]:
    for epoch, unit, type_ in product(EPOCHS, COUNT_UNITS, _COUNTS):
        with np.errstate(all="ignore"):
            before = (near - micros(epoch)) / SECOND - floats(every_offset(header, type_, order)) * unit
        for at in np.flatnonzero((before >= -86400) & (before <= 2 * 86400))[:4].tolist():
            yield Start(number=Number(at=at, type=type_), unit=unit, epoch=epoch)


def _patterns() -> Iterator[str]:
    """Those with a time of day first, so that a file from later in a day is read right."""
    dates = [date.format(mark) for date in _DATES for mark in ("", "-", "/", ".", "_", " ")]
    for clock, join, mark in product(_CLOCKS, ("", " ", "T", "_", "-"), ("", ":", "-")):
        yield from (date + join + clock.format(mark) for date in dates)
    yield from dates


def _named(name: str) -> Iterator[Start]:
    shape = _shape(name)
    return (
        Start(pattern=pattern)
        for pattern in dict.fromkeys(_patterns())
        if _shape(f"{from_micros(0):{pattern}}") in shape
    )


def _written(header: bytes, near: int) -> Iterator[Start]:
    text = header.decode("latin-1")
    shape = _shape(text)
    for pattern in dict.fromkeys(_patterns()):
        wanted = _shape(f"{from_micros(near):{pattern}}")
        if (at := shape.find(wanted)) >= 0:
            yield Start(pattern=pattern, text=Text(at=at, length=len(wanted)))


def _shape(text: str) -> str:
    """Every digit as 0, and every month's name as MMM."""
    return re.sub(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", "MMM", re.sub("[0-9]", "0", text))


def _in_parts(header: bytes, order: ByteOrder, near: int) -> Iterator[Start]:
    """A year, then month, day, hour, minute and second; Windows puts the weekday before the day."""
    year = from_micros(near).year
    types: tuple[NumberType, ...] = ("uint32", "uint16", "uint8")
    for first, rest in ((a, b) for n, a in enumerate(types) for b in types[n:]):
        years = every_offset(header, first, order)
        for at in np.flatnonzero(np.isin(years, [year, year - 1, year % 100, year - 1900]))[:8].tolist():
            lead = Number(at=at, type=first)
            step = np.dtype(rest).itemsize
            for slots, count in product(((0, 1, 2, 3, 4), (0, 2, 3, 4, 5)), (5, 4, 3, 2)):
                names = ("month", "day", "hour", "minute", "second")[:count]
                fields = {
                    name: Number(at=at + lead.size + slot * step, type=rest)
                    for name, slot in zip(names, slots, strict=False)
                }
                yield Start.model_validate({"parts": {"year": lead, **fields}})
