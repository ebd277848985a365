"""Telling a file's format from its content."""

import re

from calandria.ingest.binary.hexdump import from_hex_dump
from calandria.ingest.decoding import Decoding
from calandria.ingest.delimited import read_delimited
from calandria.ingest.encodings import looks_like_text, to_utf8
from calandria.ingest.layouts.clc import decode_clc
from calandria.ingest.layouts.described import LEARN_IT, decode_described
from calandria.ingest.layouts.factorytalk import decode_factorytalk
from calandria.ingest.layouts.fastload import decode_fastload
from calandria.ingest.layouts.ge_sections import decode_ge_sections
from calandria.ingest.layouts.parquet import decode_parquet
from calandria.ingest.layouts.pi_web_api import decode_pi_web_api
from calandria.ingest.layouts.tabular import decode_sheet
from calandria.ingest.layouts.workbook import decode_workbook

# Each returns False, having done nothing, if the file is not its own.
_BINARY = (decode_parquet, decode_workbook, decode_factorytalk, decode_described)
_TEXT = (decode_pi_web_api, decode_clc, decode_ge_sections, decode_fastload)
_UNKNOWN = f"it is a binary file of no known layout. {LEARN_IT}"
_NOT_HISTORIES = {
    rb"[^\n]*\n(?: +\d+\r?\n){5} +[\d.]+\r?\n +9896\.": "it is a DMCplus model, not a history.",
    rb"\s*(?:<[!?a-zA-Z]|%PDF)": "it is a document, not a table. Export the history as CSV or .xlsx.",
}


def decode(data: bytes, job: Decoding) -> None:
    """Add the file's series to `job`."""
    if any(decoder(data, job) for decoder in _BINARY):
        return
    if not looks_like_text(data):
        raise job.not_data(_UNKNOWN)
    text = to_utf8(data, job)
    if (dumped := from_hex_dump(text, job.name)) is not None:
        job.how["container"] = "hex dump"
        if not any(decoder(dumped, job) for decoder in _BINARY):
            raise job.not_data(_UNKNOWN)
        return
    if not text or text.isspace():
        raise job.not_data("it is empty. Export the history again.")
    for pattern, message in _NOT_HISTORIES.items():
        if re.match(pattern, text[:1000]):
            raise job.not_data(message)
    if not any(decoder(text, job) for decoder in _TEXT):
        decode_sheet(read_delimited(text, job), job)
