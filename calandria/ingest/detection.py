"""Telling a file's format from its content."""

from calandria.ingest.decoding import Decoding
from calandria.ingest.delimited import read_delimited
from calandria.ingest.encodings import is_text, to_utf8
from calandria.ingest.layouts.parquet import read_parquet
from calandria.ingest.layouts.tabular import decode_sheet


def decode(data: bytes, job: Decoding) -> None:
    """Add the file's series to `job`."""
    if data.startswith(b"PAR1"):
        decode_sheet(read_parquet(data, job), job)
    elif is_text(data):
        text = to_utf8(data, job)
        if not text or text.isspace():
            raise job.not_data("it is empty. Export the history again.")
        decode_sheet(read_delimited(text, job), job)
    else:
        raise job.not_data("it is a binary file of no known format. Export the history as CSV.")
