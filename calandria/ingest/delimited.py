"""From delimited text to a Sheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence

import pyarrow as pa
from pyarrow import csv as arrow_csv

from calandria.ingest.cells import is_number, is_time
from calandria.ingest.decoding import Decoding
from calandria.ingest.sheet import SAMPLE_ROWS, Column, Rows, Sheet, filled, find_data

_NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "spaces"}
_SAMPLE_BYTES = 1 << 20
_LONGEST_LINE = 1 << 22
_DATE_AND_CLOCK = r"(?:\d{1,4}[./-]\w{1,9}\.?[./-]\d{1,4} {1,2})?\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?"
_PLAIN_NUMBER = re.compile(r"(-?(0|[1-9]\d{0,8})(\.\d+)?([eE][+-]?\d+)?)?")
_SPACED_CELL = re.compile(rf'"([^"]*)"|({_DATE_AND_CLOCK}|\S+)')


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line. With spaces as the delimiter, a date and its time stay together."""
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return line.rstrip("\r").split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.rstrip("\r").split(delimiter)


def read_delimited(text: bytes, job: Decoding, first_line: int = 1) -> Sheet:
    """The table in UTF-8 `text`, whose first line is line `first_line` of its file."""
    lines = _first_lines(text, job)
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0])
    delimiter = declared[1] if declared and declared[1].isascii() and declared[1] not in '"\r\0' else _sniff(lines)
    job.how["delimiter"] = _NAMES.get(delimiter, delimiter)
    rows = _sample_rows(lines, delimiter)
    if declared:
        rows[0] = []
    start = find_data(rows)
    if start is None:
        raise job.not_data("it holds no rows of times or numbers. Export the history again, with its data.")
    preamble = [row for row in rows[:start] if filled(row)]
    width = _width(rows[start:], preamble, delimiter)
    job.require_few_tags(width)
    if delimiter == " ":
        preamble = [_spaced_header(line, width) for line in lines[:start] if line.strip()]
    offset = 0
    for _ in range(start):
        offset = text.index(b"\n", offset) + 1
    first_line += start
    columns = None
    if delimiter != " ":
        numeric = _plainly_numeric(rows[start:], width, delimiter, job)
        columns = (numeric and _parse(text, offset, delimiter, width, numeric)) or _parse(
            text, offset, delimiter, width
        )
    if columns is None:
        columns = _parse_mended(text[offset:].decode("utf-8", "replace"), delimiter, width, first_line, job)
    elif not text.endswith(b"\n"):
        _warn_of_cut(job)
    return Sheet(preamble, columns, first_line)


def _first_lines(text: bytes, job: Decoding) -> list[str]:
    """The first lines that hold anything, with the blank ones between them."""
    end, found = 0, 0
    while end < len(text) and found < SAMPLE_ROWS and (end < _SAMPLE_BYTES or found < 20):
        stop = text.find(b"\n", end, end + _LONGEST_LINE)
        if stop < 0 and len(text) - end > _LONGEST_LINE:
            raise job.not_data(f"it has a line of over {_LONGEST_LINE >> 20} MB, so it is not a table.")
        stop = len(text) if stop < 0 else stop
        found += bool(text[end:stop].strip(b" \t\r,;"))
        end = stop + 1
    return text[:end].decode("utf-8", "replace").removesuffix("\n").split("\n")


def _sniff(lines: list[str]) -> str:
    """The delimiter that leaves the most text in cells that are times or numbers."""
    lines = [line[:2000] for line in lines if line.strip()]
    lines = lines[:: max(1, len(lines) // 40)]

    def score(delimiter: str) -> float:
        rows = [split_line(line, delimiter) for line in lines]
        understood = sum(len(c.strip()) + 1 for row in rows if len(row) > 1 for c in row if is_number(c) or is_time(c))
        return understood * {",": 0.95, " ": 0.3}.get(delimiter, 1.0)

    best = max(_NAMES, key=score)
    return best if score(best) else "\t"


def _sample_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """One row a line. A quoted cell that runs over lines goes to the first, and leaves the others empty."""
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        rest = lines[len(rows) : len(rows) + 8]
        span = 1
        if rest[0].count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"[^"]*("")*[^"]*$', rest[0]):
            span = next((n for n in range(2, len(rest) + 1) if rest[n - 1].count('"') % 2), 1)
        rows += [split_line(" ".join(line.rstrip("\r") for line in rest[:span]), delimiter)] + [[]] * (span - 1)
    return rows


def _width(rows: Rows, preamble: Rows, delimiter: str) -> int:
    """The usual number of cells in a row; or the header's, if rows leave off their empty ends."""
    counts = Counter(len(row) for row in rows if filled(row))
    usual = max(counts, key=lambda size: (counts[size], size))
    header = max(map(len, preamble), default=0)
    return header if usual < header and delimiter != " " and (header in counts or len(counts) > 1) else usual


def _spaced_header(line: str, width: int) -> list[str]:
    """Names may hold single spaces when wider gaps divide them."""
    wide = re.split(r"\s{2,}|\t", line.strip())
    words = split_line(line.strip().lstrip("#%"), " ")
    if len(wide) == width != len(words):
        return wide
    if len(words) == width + 1 and words[0].lower() in ("date", "data", "datum", "fecha"):
        return [" ".join(words[:2]), *words[2:]]
    return words if len(words) == width else [line.strip()]


def _plainly_numeric(rows: Rows, width: int, delimiter: str, job: Decoding) -> list[int]:
    """The columns of a wide sheet that can be tried as numbers at once, which halves the time for a clean file."""
    rows = [row for row in rows if len(row) == width]
    if width < 10 or delimiter == ";" or job.options.decimal == "," or any("," in cell for row in rows for cell in row):
        return []
    return [c for c, cells in enumerate(zip(*rows, strict=True)) if all(map(_PLAIN_NUMBER.fullmatch, cells))]


def _parse(text: bytes, start: int, delimiter: str, width: int, numeric: Sequence[int] = ()) -> list[Column] | None:
    """The columns from byte `start` on, as text but for the `numeric` ones; None unless every line fits."""
    names = [str(c) for c in range(width)]
    block = max(1 << 19, 1000 * width) if numeric else 2 * _LONGEST_LINE  # small blocks stay in the cache
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)[start:]),
            arrow_csv.ReadOptions(column_names=names, block_size=block),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()) | {str(c): pa.float64() for c in numeric},
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if text.find(b'"', start) >= 0 and table.num_rows != text.count(b"\n", start) + (not text.endswith(b"\n")):
        return None  # a stray quote has swallowed lines
    return list(table.columns)


def _parse_mended(body: str, delimiter: str, width: int, first_line: int, job: Decoding) -> list[Column]:
    """Bring each line to `width` cells, blanking and reporting those that cannot be trusted."""
    lines = body.removesuffix("\n").split("\n")
    mark = "\t" if delimiter == " " else delimiter
    blank = mark * (width - 1) or '""'
    short: list[int] = []
    lost: list[int] = []
    for at, line in enumerate(lines):
        if delimiter != " " and '"' not in line and line.count(delimiter) == width - 1:
            continue
        rows = _sample_rows(lines[at : at + 8], delimiter) if line.count('"') % 2 else [split_line(line, delimiter)]
        cells = rows[0]
        if len(cells) == width:
            for later in range(1, next((n for n, row in enumerate(rows) if n and row), len(rows))):
                lines[at + later] = blank
        if filled(cells[width:]) or (len(cells) < width and delimiter == " " and filled(cells)):
            cells = []
            lost.append(at)
        elif len(cells) < width and filled(cells):
            short.append(at)
        lines[at] = _joined([*cells[:width], *[""] * (width - len(cells))], mark) if cells else blank
    whole = body.endswith("\n")
    if len(short) < max(3, 0.05 * len(lines)):  # too few to be the file's way of leaving off empty cells
        lost += short
    elif not whole and short[-1] == len(lines) - 1:
        lost.append(short[-1])
    if len(lost) > max(5, 0.3 * len(lines)):
        raise job.error(
            f"most lines have {width} cells, but {len(lost)} do not. If numbers hold commas, export with "
            "semicolons between cells.",
            first_line + min(lost),
        )
    for at in lost:
        lines[at] = blank
    job.warn_lost((first_line + at for at in sorted(lost)), f"not having the usual {width} cells")
    if not whole and len(lines) - 1 not in lost:
        _warn_of_cut(job)
    columns = _parse("\n".join([*lines, ""]).encode(), 0, mark, width)
    if columns is None:
        raise job.error("its rows cannot be split into cells. Export it again.", first_line)
    return columns


def _joined(cells: list[str], delimiter: str) -> str:
    if not any(delimiter in cell or '"' in cell for cell in cells):
        return delimiter.join(cells)
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="").writerow(cells)
    return out.getvalue()


def _warn_of_cut(job: Decoding) -> None:
    job.warn("its last line has no line end. If the file was cut short, the last value may be incomplete.")
