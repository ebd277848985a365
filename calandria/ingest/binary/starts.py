"""The time that a file's records count from."""

import re
from datetime import datetime
from pathlib import PureWindowsPath

from calandria.core.times import SECOND
from calandria.ingest.binary.fields import Bytes, MismatchError, micros, numbers, text_at
from calandria.ingest.binary.layout import ByteOrder, Start

EARLIEST, LATEST = micros(datetime(1970, 1, 1)), micros(datetime(2200, 1, 1))


def read_start(start: Start, data: Bytes, name: str, order: ByteOrder) -> int:
    """In microseconds since 1970."""
    try:
        if start.number:
            count = numbers(data, 0, start.number, order).item()
            step = SECOND if start.number.is_float or start.unit >= 1 else 1000
            time = round((micros(start.epoch) + count * start.unit * SECOND) / step) * step
        elif start.parts:
            parts = {part: int(numbers(data, 0, field, order)) for part, field in start.parts.items()}
            year = parts.pop("year")
            year += 0 if year > 1900 else 2000 if year < 70 else 1900
            time = micros(datetime(year, **{str(part): value for part, value in parts.items()}))  # type: ignore[arg-type]
        else:
            text = text_at(data, 0, start.text, "latin-1") if start.text else PureWindowsPath(name).name
            time = micros(_find_time(start.pattern or "", text))
    except (ValueError, OverflowError, re.error) as error:
        where = "its name" if start.pattern and not start.text else "its header"
        raise MismatchError(f"{where} does not give a start time ({error})") from error
    if not EARLIEST <= time <= LATEST:
        raise MismatchError("its start time is not plausible")
    return int(time) + round(start.shift * SECOND)


def _find_time(pattern: str, text: str) -> datetime:
    shapes = {"%Y": r"\d{4}", "%j": r"\d{3}", "%b": "[A-Za-z]{3}"}
    expression = re.sub("%[A-Za-z]", lambda m: shapes.get(m[0], r"\d\d"), re.escape(pattern))
    match = re.search(rf"(?<!\d){expression}(?!\d)", text)
    if match is None:
        raise ValueError(f"{text!r} holds nothing like {pattern}")
    return datetime.strptime(match[0], pattern).replace(tzinfo=None)
