"""Numbers and texts at any offset of a file's bytes."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calandria.core.errors import CalandriaError
from calandria.ingest.binary.layout import ByteOrder, Number, Text

Bytes = bytes | bytearray
_1970 = datetime(1970, 1, 1)


class MismatchError(CalandriaError):
    """The file is not what the layout describes."""


def every_offset(data: Bytes, type_: str, order: ByteOrder) -> NDArray[Any]:
    """A view whose element p is the number that starts at byte p."""
    dtype = np.dtype(type_).newbyteorder("<" if order == "little" else ">")
    return np.ndarray((max(len(data) - dtype.itemsize + 1, 0),), dtype, data, strides=(1,))


def numbers(data: Bytes, holders: Any, field: Number, order: ByteOrder) -> NDArray[Any]:
    """The field of each of the holders that start at those offsets."""
    view, at = every_offset(data, field.type, order), np.asarray(holders, np.int64) + field.at
    if at.size and (at.min() < 0 or at.max() >= len(view)):
        raise MismatchError("a field lies outside the file")
    return np.asarray(view[at])


def floats(values: NDArray[Any]) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):  # arbitrary bytes can be a signalling NaN
        return np.asarray(values.astype(float) + 0.0)


def text_at(data: Bytes, holder: int, field: Text, encoding: str) -> str:
    at = holder + field.at
    text = data[at : at + field.length].decode(encoding, "replace") if at >= 0 else ""
    return re.split("[\x00-\x1f\x7f]", text, maxsplit=1)[0].strip()


def micros(time: datetime) -> int:
    return (time - _1970) // timedelta(microseconds=1)


def from_micros(count: int) -> datetime:
    """The inverse of `micros`."""
    return _1970 + timedelta(microseconds=int(count))
