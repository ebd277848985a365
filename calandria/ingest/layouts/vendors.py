"""Long files that a vendor's own headers give away. Each has its own quality codes."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calandria.core.readings import BAD, GOOD, UNCERTAIN
from calandria.core.times import NO_TIME
from calandria.ingest.cells import key
from calandria.ingest.clocks import SPREADSHEET_DAY_OF_1970
from calandria.ingest.dates import AmbiguousDatesError
from calandria.ingest.layouts.long import Roles, add_long, quality_in
from calandria.ingest.layouts.table import Clock, Table
from calandria.ingest.quality import opc
from calandria.ingest.sheet import as_text, distinct, text_codes

_IFIX_FAILURES = {"comm", "iof", "ocd", "device", "station", "access", "nodata", "flt", "fperror", "range"}


def decode_vendor(table: Table) -> bool:
    for name, recognise in _VENDORS.items():
        if roles := recognise(table):
            table.job.how["layout"] = name
            add_long(table, roles)
            return True
    return False


def _columns(table: Table, *keys: str) -> list[int]:
    """The columns with these headers, or none unless all are there."""
    found = [table.find(name) for name in keys]
    return [] if None in found else [c for c in found if c is not None]


def _wincc(table: Table) -> Roles | None:
    """Validity 1 is good; a bad row still holds a plausible number."""
    if not (found := _columns(table, "varname", "varvalue")):
        return None
    _settle_wincc_dates(table)
    quality = quality_in(table, table.find("validity"), lambda code: GOOD if code == 1 else BAD)
    return Roles(table.sheet.columns[found[0]], found[1:], quality)


def _settle_wincc_dates(table: Table) -> None:
    """Time_ms is a million times the spreadsheet serial date, which tells the day from the month."""
    job, serial = table.job, table.find("timems")
    if job.date_order or serial is None:
        return
    try:
        table.parse(table.clocks[0])
    except AmbiguousDatesError as doubt:
        days = np.floor(table.values([serial])[0].values / 1e6) - SPREADSHEET_DAY_OF_1970
        agreeing = [order for order, own in doubt.days.items() if np.isin(own[own != NO_TIME], days).all()]
        if agreeing:
            job.date_order, job.how["dates"] = agreeing[0], f"{agreeing[0]} (as Time_ms says)"


def _ifix(table: Table) -> Roles | None:
    """STATUS 0 is good. Bit 7 of ALARM means invalid, so 192 is bad here and good in OPC."""
    if not (found := _columns(table, "node", "tag", "field", "value")):
        return None
    node, tag, field = (as_text(table.sheet.columns[c]) for c in found[:3])
    names = pc.binary_join_element_wise(pc.binary_join_element_wise(node, tag, ":"), field, ".")
    qualities = quality_in(table, table.find("status"), lambda code: BAD if code else GOOD)
    if (alarm := table.find("alarm")) is not None:
        qualities.append(text_codes(table.sheet.columns[alarm], _ifix_alarm, GOOD))
    table.job.usual_date_order = "iFIX", "month first"
    return Roles(pc.coalesce(names, tag), found[3:], qualities)


def _ifix_alarm(text: str) -> int:
    return BAD if (int(text[-9:]) & 0x80 if text.isdecimal() else key(text) in _IFIX_FAILURES) else GOOD


def _wonderware(table: Table) -> Roles | None:
    """Quality 0 is good, 1 bad and 16 doubtful; 133 is the value in force when the query begins."""
    values = [c for c in (table.find("value"), table.find("vvalue")) if c is not None]
    if not values or not (found := _columns(table, "tagname", "datetime")):
        return None
    quality = table.find("quality")
    codes = set() if quality is None else set(distinct(table.sheet.columns[quality])[0])
    own = any(key(name).startswith(("ww", "vvalue", "qualitydetail", "opcquality")) for name in table.header.names)
    if not own and not (codes and codes <= {"0", "1", "16", "133"}):
        return None
    if not own and "0" not in codes:
        table.job.warn("it has Wonderware's headers, so its Quality 1 was read as bad.")
    qualities = quality_in(table, quality, lambda code: {0: GOOD, 133: GOOD, 16: UNCERTAIN}.get(code, BAD))
    qualities += quality_in(table, table.find("opcquality"), opc)
    if not qualities:
        qualities = quality_in(table, table.find("qualitydetail"), opc)
    return Roles(table.sheet.columns[found[0]], values, qualities, Clock(found[1]))


def _ip21(table: Table) -> Roles | None:
    """A level of 0 is good, 1 suspect and 2 bad; 4 is added for a substituted value."""
    if (value := table.find("iptrendvalue")) is None:
        return None
    name = table.find("name", "tagname", "tag")
    tags = pa.repeat(table.job.stem, len(table.sheet.columns[0])) if name is None else table.sheet.columns[name]
    qualities = [
        quality
        for column in ("iptrendqstatus", "iptrendqlevel")
        for quality in quality_in(table, table.find(column), lambda code: {0: GOOD, 1: UNCERTAIN}.get(code & ~4, BAD))
    ]
    return Roles(tags, [value], qualities)


def _ignition(table: Table) -> Roles | None:
    """Raw rows keep the value in the column of its type, and an OPC quality in dataintegrity."""
    values = [c for name in ("floatvalue", "intvalue", "stringvalue") if (c := table.find(name)) is not None]
    if (
        not values
        or (tag := table.find("tagpath", "path", "tagid")) is None
        or not (clock := _columns(table, "tstamp"))
    ):
        return None
    quality = quality_in(table, table.find("dataintegrity"), lambda code: GOOD if 192 <= code <= 255 else BAD)
    return Roles(table.sheet.columns[tag], values, quality, Clock(clock[0]))


def _phd(table: Table) -> Roles | None:
    """Confidence is a percentage, or -1 for an unusable value."""
    if not (found := _columns(table, "tagname", "value", "confidence")):
        return None
    quality = quality_in(table, found[2], lambda code: GOOD if code >= 100 else UNCERTAIN if code > 0 else BAD)
    return Roles(table.sheet.columns[found[0]], found[1:2], quality)


def _ge_historian(table: Table) -> Roles | None:
    if not (found := _columns(table, "tagname", "timestamp", "value")):
        return None
    table.job.usual_date_order = "GE Historian", "month first"
    return Roles(
        table.sheet.columns[found[0]], found[2:], quality_in(table, table.find("dataquality", "quality", "status"))
    )


_VENDORS: dict[str, Callable[[Table], Roles | None]] = {
    "Siemens WinCC": _wincc,
    "iFIX ODBC": _ifix,
    "Wonderware": _wonderware,
    "Aspen IP.21": _ip21,
    "Ignition": _ignition,
    "Honeywell PHD": _phd,
    "GE Historian": _ge_historian,
}
