"""Finding the table of tags, from where the known names stand in the file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Ints
from calandria.ingest.binary.fields import text_at
from calandria.ingest.binary.layout import ENCODINGS, Encoding, Text
from calandria.ingest.decoding import MOST_TAGS
from calandria.ingest.headers import is_unit

_LARGEST_ENTRY = 1024
_NAME = re.compile(r"[\w$%#@][^\ufffd]*")


@dataclass(frozen=True)
class Names:
    """For each known tag, the text that the file has for it and the offsets where that stands."""

    encoding: Encoding
    texts: dict[str, str]
    places: dict[str, list[int]]


@dataclass(frozen=True)
class TagTable:
    """The name of tag number n stands at `zero + n * size`. Numbers `first` to `last` have a name."""

    zero: int
    size: int
    first: int
    last: int
    name: Text
    unit: Text | None


def find_names(data: bytes, tags: Sequence[str]) -> Names:
    """In the encoding that finds most. NODE:TAG.FIELD may be stored as just TAG."""
    searched = data if len(data) < 1 << 23 else data[: 1 << 22] + bytes(len(data) - (1 << 23)) + data[-(1 << 22) :]
    found = []
    for encoding in ENCODINGS:
        names = Names(encoding, {}, {})
        for tag in tags:
            bare = tag.rpartition(":")[2]
            for text in dict.fromkeys([tag, bare, re.sub(r"\.[AF]_\w+$", "", tag), re.sub(r"\.[AF]_\w+$", "", bare)]):
                if places := _places(searched, text, encoding):
                    names.texts[tag], names.places[tag] = text, places
                    break
        found.append(names)
    wide = [names for names in found[2:] if len(names.places) == len(tags)]
    if len(wide) == 2 and all(places[0] % 2 for places in wide[0].places.values()):  # each is the other, a byte on
        return wide[1]
    return max(found, key=lambda names: len(names.places))


def _places(data: bytes, text: str, encoding: Encoding) -> list[int]:
    """Those where the name is followed by padding come first."""
    encoded = text.encode(encoding, "replace")
    places = [match.start() for match, _ in zip(re.finditer(re.escape(encoded), data), range(500), strict=False)]
    padded = [at for at in places if text_at(data, at, Text(at=0, length=len(encoded) + 2), encoding) == text]
    return list(dict.fromkeys(padded + places))


def find_tables(data: bytes, names: Names, probe: str, number: int, used: Ints) -> Iterator[TagTable]:
    """Tables that put the probe's name at its `number`, hold the other known names, and name the `used` numbers."""
    found = []
    checked = np.unique(used[np.linspace(0, len(used) - 1, 40).astype(int)]).tolist()
    for place in names.places[probe][:4]:
        for size in range(2, _LARGEST_ENTRY + 1):
            zero = place - number * size
            if zero + size < 0 or not all(
                any((at - zero) % size == 0 for at in places) for places in names.places.values()
            ):
                continue
            texts = [_name_at(data, zero + n * size, size, names.encoding) for n in checked]
            if len(set(texts) - {""}) >= 0.9 * len(checked):
                found.append((-len(set(texts) - {""}), _unlike(data, zero, size, checked), zero, size))
    for *_, zero, size in sorted(found)[:3]:
        first, last = int(used.min()), int(used.max())
        while first > 0 and _name_at(data, zero + (first - 1) * size, size, names.encoding):
            first -= 1
        while last < MOST_TAGS and _name_at(data, zero + (last + 1) * size, size, names.encoding):
            last += 1
        entries = zero + size * np.arange(used.min(), used.max() + 1)
        longest = max(len(text.encode(names.encoding)) for text in names.texts.values())
        name = Text(at=0, length=_text_length(data, entries, longest, size, names.encoding))
        yield TagTable(zero, size, first, last, name, _unit_field(data, entries, name.length, size, names.encoding))


def _name_at(data: bytes, at: int, size: int, encoding: Encoding) -> str:
    text = text_at(data, at, Text(at=0, length=min(size, 16)), encoding) if 0 <= at < len(data) else ""
    plain = sum(char.isascii() for char in text[:6]) >= 0.6 * len(text[:6])
    return text if len(text) > 1 and plain and _NAME.match(text) and data[at] != ord(" ") else ""


def _unlike(data: bytes, zero: int, size: int, numbers: list[int]) -> float:
    """How little the entries' patterns of padding resemble each other."""
    rows = [data[zero + n * size :][:size].ljust(size, b"\0") for n in numbers]
    padding = np.isin(np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), size), (0, 32))
    return float(padding.std(axis=0).mean())


def _text_length(data: bytes, entries: Ints, least: int, room: int, encoding: Encoding) -> int:
    """Up to where the next field starts, which shows as a column in which the padding of many entries ends."""
    width = 2 if "16" in encoding else 1
    rows = b"".join(data[at : at + room].ljust(room, b"\0") for at in entries.tolist())
    cells = np.frombuffer(rows, np.uint8).reshape(len(entries), room)[:, encoding.endswith("be") :: width]
    padding, printable = np.isin(cells, (0, 32)), cells >= 32
    unbroken = np.cumprod(printable, axis=1).astype(bool)
    for column in range(max(least // width, 2), cells.shape[1]):
        ended = padding[:, column - 1] & (padding[:, column - 2] | (cells[:, column - 1] == 0))
        resumed = ended & ~padding[:, column]
        runs_on = unbroken[:, min(column + 1, cells.shape[1] - 1)] & ~padding[:, column - 1 : column + 2].any(axis=1)
        is_text = resumed.any() and printable[resumed, column].all() and (cells[resumed, column] < 127).mean() > 0.9
        if resumed.sum() >= max(1, 0.3 * ended.sum()) and (
            is_text or not runs_on.any() or (cells[ended, column - 1] == 32).all()
        ):
            return column * width
    return room


def _unit_field(data: bytes, entries: Ints, after: int, size: int, encoding: Encoding) -> Text | None:
    for at in range(after, size - 1):
        texts = [
            text_at(data, entry, Text(at=at, length=min(8, size - at)), encoding) for entry in entries[:50].tolist()
        ]
        if sum(map(is_unit, texts)) >= 0.7 * len(texts) and max(map(len, texts)) > 1:
            return Text(at=at, length=_text_length(data, entries + at, 2, min(16, size - at), encoding))
    return None
