"""Wonderware's CSV import files: three lines of preamble, then tag, operation, date, time, flag, value, quality."""

import re

from calandria.ingest.decoding import Decoding
from calandria.ingest.delimited import read_delimited
from calandria.ingest.layouts.long import Roles, add_long, quality_in
from calandria.ingest.layouts.table import Table
from calandria.ingest.quality import opc

_PREAMBLE = re.compile(rb"(?:ASCII|UNICODE)\r?\n[^\w\r\n]\r?\n[^\n]*\n")


def decode_fastload(text: bytes, job: Decoding) -> bool:
    if not (preamble := _PREAMBLE.match(text)):
        return False
    table = Table.of(read_delimited(text[preamble.end() :], job, 4), job)
    if len(table.sheet.columns) != 7 or not table.clocks:
        raise job.error("a Wonderware import row has seven cells, with a date and a time.", 4)
    job.how["layout"] = "Wonderware import file"
    add_long(table, Roles(table.sheet.columns[0], [5], quality_in(table, 6, opc)))
    return True
