"""GE Historian's file-collector CSV: [Tags], [Data] and other sections, each under its own header."""

import re
from dataclasses import replace

from calandria.ingest.cells import key
from calandria.ingest.decoding import Decoding
from calandria.ingest.delimited import read_delimited, split_line
from calandria.ingest.layouts.tabular import decode_sheet

_SECTION = re.compile(rb'^[ "]*\[(tags|data|messages|alarms)\][ \t",;]*\r?$', re.IGNORECASE | re.MULTILINE)


def decode_ge_sections(text: bytes, job: Decoding) -> bool:
    if not _SECTION.search(text[:20000]):
        return False
    before, *parts = _SECTION.split(re.sub(rb'(?m)^[ "]*\*[^\n]*', b"", text))  # a * starts a comment
    line, units = 1 + before.count(b"\n"), dict[str, str]()
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        if name.lower() == b"tags":
            units |= _units(body)
        elif name.lower() == b"data" and len(body.strip().split(b"\n", 1)) > 1:
            decode_sheet(read_delimited(body, job, line), job)
        line += body.count(b"\n")
    job.series = [(tag, replace(series, unit=series.unit or units.get(tag, ""))) for tag, series in job.series]
    job.how["layout"] = "GE Historian, with sections"
    return True


def _units(body: bytes) -> dict[str, str]:
    lines = body.decode("utf-8", "replace").strip().split("\n")
    header, *rows = (split_line(line, max(",;\t", key=lines[0].count)) for line in lines)
    tables = [dict(zip(map(key, header), map(str.strip, row), strict=False)) for row in rows]
    return {row.get("tagname", ""): row.get("engineeringunits", "") for row in tables}
