"""Names and units from the rows above the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from calandria.ingest.cells import is_number, is_time, key
from calandria.ingest.decoding import Decoding
from calandria.ingest.sheet import Sheet, filled, sample

_UNIT = re.compile(
    r"(%|°|º|deg ?)[a-z%]{0,4}|[ckf]|(m|k|h)?(bar|pa|psi)[ ]?\(?[ag]?\)?|m?m(2|3|²|³|hg|h2o)?|[kmg]?(w|wh|v|j|hz)|m?a"
    r"|k?g|t|l|s|h|ms|min|sec|rpm|pp[mb]|ph|bx|brix|cp|ntu|gpm|mgd|kgf/cm[2²]|[\w°µ³²]{1,6}/[\w³²]{1,4}|-",
    re.IGNORECASE,
)
_UNIT_WORDS = {
    "unit",
    "units",
    "uom",
    "eu",
    "engunits",
    "engineeringunits",
    "unidade",
    "unidades",
    "unidad",
    "unite",
    "einheit",
}
_TIME_NAME = re.compile(
    r"(e3|local|utc|sample|sampling|event|log|elapsed|epoch|unix|new)?"
    r"(datetime|dateandtime|timestamp|tstamp|time|date|datahora|data|hora|tempo|fechahora|fecha|tiempo|dateheure"
    r"|heure|temps|horodatage|datumzeit|datumuhrzeit|datum|uhrzeit|zeit|zeitstempel|ts|epoch|elapsed|seconds|minutes)"
    r"(utc|local|ms|s|sec|secs|seconds|min|minutes|h|hr|hours|d|days)?"
)
VALUE_WORDS = {"value", "values", "val", "valor", "valeur", "wert", "reading", "varvalue", "measurement"}
TAG_WORDS = {
    "tag",
    "tags",
    "tagname",
    "tagpath",
    "tagid",
    "name",
    "point",
    "pointname",
    "pipoint",
    "item",
    "variable",
    "variavel",
    "signal",
    "sensor",
    "nome",
    "nombre",
    "nom",
    "etiqueta",
    "path",
    "parameter",
}
QUALITY_WORDS = {
    "quality",
    "dataquality",
    "opcquality",
    "qualitycode",
    "qualidade",
    "calidad",
    "qualite",
    "qualitat",
    "status",
    "statuscode",
    "validity",
    "valid",
    "good",
    "isgood",
    "q",
}


@dataclass(frozen=True)
class Header:
    """One name and unit a column. With `found` false the file has no header, and the names are empty."""

    names: list[str]
    units: list[str]
    found: bool


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(key(name)) or re.fullmatch(r"t\s*[(\[_ ]\s*(ms|s|sec|min|h)[)\]]?", name))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def is_unit_name(name: str) -> bool:
    return key(name) in _UNIT_WORDS


def read_header(sheet: Sheet, job: Decoding, clocks: list[int]) -> Header:
    """The row that names the columns, or else --columns, which need not name the columns of `clocks`."""
    width = len(sheet.columns)
    rows = [_aligned(row, sheet, clocks, job) for row in sheet.preamble]
    used = [c for c, column in enumerate(sheet.columns) if column.null_count < len(column)]
    values = [c for c in used if c not in clocks] or used
    rows = [
        row
        for row in rows
        if 2 * filled([row[c] for c in values]) > len(values) or (filled(row) > 1 and 2 * filled(row) >= len(used))
    ]
    rows = [
        row
        for row in rows
        if not any(is_time(row[c]) for c in range(width)) or any(is_time_name(row[c]) for c in clocks)
    ]
    if not rows:
        return Header(_given_names(sheet, job, clocks), [""] * width, bool(job.options.columns))

    def is_units(row: list[str]) -> bool:
        cells = [row[c].strip("[]()") for c in values if row[c]]
        return is_unit_name(row[0]) or (bool(cells) and 2 * sum(map(is_unit, cells)) >= len(cells))

    def merit(at: int) -> tuple[bool, bool, bool, int, bool, int]:
        row = rows[at]
        cells = [row[c] for c in values]
        labelled = key(row[0]) in TAG_WORDS and 0 in clocks
        a_label = row[0].endswith(":") or row[0].startswith("#") or all(map(is_number, cells))
        timed = any(is_time_name(row[c]) for c in clocks or [0])
        return (
            labelled,
            not (at and is_units(row) and not timed),
            not a_label,
            len(set(cells) - {""}),
            timed,
            -at,
        )

    best = max(range(len(rows)), key=merit)
    names = rows[best]
    if filled(names[width:]) and width > len(clocks):
        raise job.error(
            f"the header names {filled(names)} columns, but the rows below it have {width}.", sheet.first_line
        )
    below = [row for row in rows[best + 1 :] if is_units(row)] + [row for row in rows[:best] if is_unit_name(row[0])]
    units = [cell.strip("[]()") for cell in below[0][:width]] if below else [""] * width
    if job.options.columns and job.alone:
        job.warn("it has a header of its own, so --columns was not used.")
    return Header(names[:width], units, True)


def _aligned(row: Sequence[str], sheet: Sheet, clocks: list[int], job: Decoding) -> list[str]:
    """A row above the data, with a cell for each column."""
    cells = [" ".join(cell.split()) for cell in row]
    beyond = sheet.columns[len(cells) :]
    if len(cells) > 1 and any(2 * column.null_count < len(column) for column in beyond):
        if len(clocks) == 1 and clocks[0] < len(cells) and is_time_name(cells[clocks[0]]) and not is_time(cells[1]):
            raise job.error(
                f"the header has {len(cells)} cells and the rows have {len(sheet.columns)}. If numbers hold commas, "
                "export with semicolons between cells.",
                sheet.first_line,
            )
        if len(beyond) == 1 and clocks == [0] and all(cells):  # the times are row labels, with no header
            cells.insert(0, "")
    return cells + [""] * (len(sheet.columns) - len(cells))


def _given_names(sheet: Sheet, job: Decoding, clocks: list[int]) -> list[str]:
    names = [""] * len(sheet.columns)
    given = job.options.columns or ()
    used = [c for c, column in enumerate(sheet.columns) if c < len(names) - 1 or sample(column, 5)]
    for places in (used, [c for c in used if c not in clocks], range(len(names))):
        if len(places) == len(given):
            for c, name in zip(places, given, strict=True):
                names[c] = name
            return names
    if given:
        raise job.error(f"it has {len(used)} columns, but --columns names {len(given)}.", sheet.first_line)
    return names
