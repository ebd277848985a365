"""Choosing the decoder for a sheet."""

from calandria.ingest.decoding import Decoding
from calandria.ingest.layouts.long import decode_long
from calandria.ingest.layouts.table import Table
from calandria.ingest.layouts.vendors import decode_vendor
from calandria.ingest.layouts.wide import decode_clockless, decode_pairs, decode_wide
from calandria.ingest.sheet import Sheet


def decode_sheet(sheet: Sheet, job: Decoding) -> None:
    table = Table.of(sheet, job)
    if not table.clocks:
        decode_clockless(table)
    elif not (decode_vendor(table) or decode_pairs(table) or decode_long(table)):
        decode_wide(table)
