"""A table as found in a file: the rows above the data, then columns of cells."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calandria.ingest.cells import is_number, is_time

Column = Any  # an Arrow array: text, or numbers, booleans or times from a typed file
Rows = Sequence[Sequence[str]]

SAMPLE_ROWS = 300
_PADDING = " \t\r\n\0\u00a0\u2007\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Row r of `columns` is line `first_line` + r of the file. An empty cell is null."""

    preamble: Rows
    columns: Sequence[Column]
    first_line: int


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def as_text(column: Column) -> Column:
    """Cells as text without outer spaces; null where empty."""
    text = pc.utf8_trim(column if is_text(column) else pc.cast(column, pa.string()), _PADDING)
    return pc.if_else(pc.equal(text, ""), None, text)


def sample(column: Column, count: int = 60) -> list[str]:
    """Some of the filled cells, spread over the column."""
    filled = column.drop_null() if column.null_count else column
    rows = np.unique(np.linspace(0, len(filled) - 1, count).astype(int)).tolist() if len(filled) else []
    picked = pa.array([filled[row] for row in rows], column.type)  # `take` would first join a long column's chunks
    return [cell for cell in as_text(picked).to_pylist() if cell]


def distinct(column: Column) -> tuple[list[str], Any]:
    """The different texts of a column, and each row's position among them; -1 where empty."""
    text = as_text(column)
    coded = (text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text).dictionary_encode()
    return coded.dictionary.to_pylist(), np.asarray(coded.indices.fill_null(-1))


def text_codes(column: Column, code_of: Callable[[str], int], empty: int) -> NDArray[np.uint8]:
    """A small code for each cell, worked out once for each different text."""
    texts, rows = distinct(column)
    return np.asarray(np.array([*map(code_of, texts), empty], np.uint8)[rows])


def number_text(number: float) -> str:
    """Text that reads back exactly, and cannot be taken for a number with a thousands mark."""
    text = repr(number).removesuffix(".0")
    return text + "0" if re.search(r"\.\d{3}$", text) else text


def filled(row: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def find_data(rows: Rows) -> int | None:
    """The position of the first row of data among a file's first rows; None if there is none.

    Data rows have a time where most rows do or, with no times, mostly numbers. A title may look like one,
    so rows above a fuller header do not count.
    """
    timed = Counter(c for row in rows for c, cell in enumerate(row[:200]) if is_time(cell))
    numeric = [bool(filled(row)) and 2 * sum(map(is_number, row[:200])) >= filled(row[:200]) for row in rows]
    clocks = [c for c, count in timed.items() if 2 * count >= max(max(timed.values()), sum(numeric))]
    if clocks:
        data = [any(c < len(row) and is_time(row[c]) for c in clocks) for row in rows]
    else:
        data = [
            n and not _names_numbers(row, rows[i + 1 :]) for i, (n, row) in enumerate(zip(numeric, rows, strict=True))
        ]
    if not any(data):
        return None
    first = data.index(True)
    width = max(filled(row) for row, is_data in zip(rows, data, strict=True) if is_data)
    for at in range(len(rows)):
        if not data[at] and filled(rows[at]) >= max(2, 0.6 * width) and not (numeric[at] and at > first):
            titles = [row for row, is_data in zip(rows[:at], data, strict=False) if is_data]
            if len(titles) < 15 and True in data[at:] and all(_is_title(row) for row in titles):
                first = data.index(True, at)
            if at >= first or not titles:
                break
    while not clocks and first + 1 < len(rows) and filled(rows[first]) < 0.5 * width and _is_title(rows[first]):
        first = data.index(True, first + 1) if True in data[first + 1 :] else len(rows) - 1
    # A row whose time is damaged is still data, once a header has been seen.
    while first > 1 and numeric[first - 1] and any(filled(row) >= max(2, 0.6 * width) for row in rows[: first - 1]):
        if not clocks or not any(char.isdigit() for char in "".join(rows[first - 1][min(clocks) :][:1])):
            break
        first -= 1
    return first


def _is_title(row: Sequence[str]) -> bool:
    """Such as "Exported:, 2026-01-05": a label, then one or two values."""
    cells = [cell for cell in row if cell.strip()]
    return len(cells) == 1 or (len(cells) <= 4 and not is_time(cells[0]) and not is_number(cells[0]))


def _names_numbers(row: Sequence[str], later: Rows) -> bool:
    """A header such as "time,101,102": its first cell is a word, and those below are numbers."""
    below = [cells[0] for cells in later[:3] if cells]
    return (
        bool(below) and row[0].strip()[:1].isalpha() and row[0].strip().lower() != "nan" and all(map(is_number, below))
    )
