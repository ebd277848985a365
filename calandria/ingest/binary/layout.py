"""The description of a binary file. Each field's description is also its comment in a generated file."""

from datetime import datetime
from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, NaiveDatetime, model_validator

from calandria.core.options import Options

FORMAT_VERSION = 1

NumberType = Literal["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"]
ByteOrder = Literal["little", "big"]
Encoding = Literal["cp1252", "utf-8", "utf-16-le", "utf-16-be"]
ORDERS: tuple[ByteOrder, ...] = get_args(ByteOrder)
ENCODINGS: tuple[Encoding, ...] = get_args(Encoding)
Offset = Annotated[int, Field(ge=-(2**40), le=2**40)]
Size = Annotated[int, Field(ge=1, le=65536)]
Unit = Annotated[float, Field(ge=1e-9, le=1e6)]


def about(text: str, default: Any = ...) -> Any:
    return Field(default, description=text)


class Number(Options):
    """A number `at` bytes into whatever holds it."""

    at: Offset
    type: NumberType

    @property
    def size(self) -> int:
        return np.dtype(self.type).itemsize

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")


class Text(Options):
    """Text of up to `length` bytes, which ends at a control character and is stripped of spaces."""

    at: Offset
    length: Size


class After(Options):
    """`gap` bytes after the end of a table."""

    after: Literal["groups", "tags"]
    gap: Offset = 0


Place = Offset | Number | After  # a Number is a field of the header that holds the offset


class Start(Options):
    """Where the time that records count from is held. Give one of number, pattern and parts."""

    number: Number | None = about("A count in the header", None)
    unit: Unit = about("Seconds in one count", 1.0)
    epoch: NaiveDatetime = about("When the count is zero", datetime(1970, 1, 1))
    pattern: str | None = about("A strftime pattern, looked for in the file's name unless `text` is given", None)
    text: Text | None = about("The text in the header that the pattern reads", None)
    parts: dict[Literal["year", "month", "day", "hour", "minute", "second"], Number] | None = about(
        "Fields of the header", None
    )
    shift: Annotated[float, Field(ge=-86400, le=86400)] = about("Seconds to add, as from UTC to the plant's clock", 0.0)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [self.number, self.pattern, self.parts].count(None) != 2:
            raise ValueError("give one of number, pattern and parts")
        if self.parts is not None and not self.parts.keys() >= {"year", "month", "day"}:
            raise ValueError("parts needs a year, a month and a day")
        return self


class Clock(Options):
    """What a record's time counts."""

    unit: Unit = about("Seconds in one count")
    epoch: NaiveDatetime | None = about("When the count is zero. Without it, times count from [start]", None)
    resolution: Unit = about("Times are rounded to this many seconds", 0.001)


class Table(Options):
    at: Place = about("Where the first entry starts; negative counts from the end of the file")
    count: Annotated[int, Field(ge=0)] | Number = about("The number of entries, or the header field that holds it")
    size: Size = about("Bytes from one entry to the next")


class Groups(Table):
    """The table of collection groups."""

    rate: Number | None = about("Seconds between scans", None)
    phase: Number | None = about("Seconds by which its scans are delayed", None)
    deadband: Number | None = about("A value is written when it has moved by this percentage of its span", None)
    active: Number | None = about("Zero if the group is not collected", None)


class Tags(Table):
    """The table of tags."""

    name: Text = about("The tag's name")
    encoding: Encoding = about("How texts are encoded", "cp1252")
    first_index: Annotated[int, Field(ge=0, le=65535)] = about("The number that records use for the first entry", 0)
    unit: Text | None = about("Its engineering unit", None)
    group: Number | None = about("Its group, from 0", None)
    low: Number | None = about("Its value at a raw zero; see [scaling]", None)
    high: Number | None = about("The top of its range: the tag's factor is high - low", None)
    factor: Number | None = about("The tag's factor", None)
    divisor: Number | None = about("The tag's factor is one over this", None)
    decimals: Number | None = about("The tag's factor is ten to the minus this", None)


class Scaling(Options):
    """For integer values: value = offset + tag's low + (raw - zero) * scale * tag's factor."""

    scale: float = about("Multiplies every tag", 1.0)
    offset: float = about("Is added to every tag", 0.0)
    zero: float = about("The raw value at the bottom of the range", 0.0)


class Blocks(Options):
    """Scan blocks: a head with a time and a count, then that many records."""

    size: Size = about("Bytes in a block's head")
    time: Number = about("The time of all its records")
    count: Number = about("How many records follow")


class Records(Options):
    """One reading each. Bytes that no field covers are padding."""

    at: Place = about("Where the first record, or the first block, starts")
    size: Size = about("Bytes in one record")
    tag: Number = about("The tag's number")
    value: Number = about("Its value")
    time: Number | None = about("Its time, unless there are [blocks]", None)
    status: Number | None = about("Its status", None)
    good: tuple[int, ...] = about("The statuses that are good. Any not listed is bad", (0,))
    uncertain: tuple[int, ...] = about("The statuses that are uncertain", ())
    constant: tuple[tuple[int, Annotated[int, Field(ge=0, le=255)]], ...] = about(
        "[offset, value] of spare bytes. A record in which one differs is bad", ()
    )
    total: Number | None = about("The header field that counts the records, or the blocks", None)
    trailer: Annotated[int, Field(ge=0)] = about("Bytes at the end of the file that are not records", 0)


class Layout(Options):
    format_version: int = about("Of this description")
    byte_order: ByteOrder = about("little or big")
    magic: str = about("The text that every such file starts with", "")
    start: Start | None = None
    clock: Clock
    groups: Groups | None = None
    tags: Tags
    scaling: Scaling = Scaling()
    blocks: Blocks | None = None
    records: Records

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        records, blocks = self.records, self.blocks
        if (records.time is None) == (blocks is None):
            raise ValueError("give either records.time or [blocks]")
        if (self.clock.epoch is None) == (self.start is None):
            raise ValueError("give either clock.epoch or [start]")
        _require_apart("records", records.size, [records.tag, records.value, records.time, records.status])
        if any(not 0 <= offset < records.size for offset, _ in records.constant):
            raise ValueError("a constant byte must lie within the record")
        if blocks:
            _require_apart("blocks", blocks.size, [blocks.time, blocks.count])
        if records.tag.is_float or (blocks and blocks.count.is_float):
            raise ValueError("a tag's number and a block's count must be integers")
        follows = {
            name: t.at.after
            for name, t in (("groups", self.groups), ("tags", self.tags), ("records", records))
            if t and isinstance(t.at, After)
        }
        if any(follows.get(other) in (name, other) or getattr(self, other) is None for name, other in follows.items()):
            raise ValueError("`after` must name another table that is there, and not in a circle")
        return self


def _require_apart(name: str, size: int, fields: list[Number | None]) -> None:
    used = [at for field in fields if field for at in range(field.at, field.at + field.size)]
    if len(set(used)) < len(used) or min(used) < 0 or max(used) >= size:
        raise ValueError(f"the fields of [{name}] must lie within its {size} bytes and not overlap")


@lru_cache(maxsize=16)
def parse_layout(text: str) -> Layout:
    return Layout.of_toml(text, "The layout", FORMAT_VERSION)


@cache
def reference_layout() -> Layout:
    """Calandria's own layout, which the simulated plants write."""
    return parse_layout(files("calandria.ingest.binary").joinpath("reference.toml").read_text("utf-8"))
