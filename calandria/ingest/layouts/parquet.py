"""Parquet files, wide or long."""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from calandria.core.grid import MOST_CELLS
from calandria.ingest.decoding import Decoding
from calandria.ingest.layouts.tabular import decode_sheet
from calandria.ingest.sheet import Column, Sheet


def decode_parquet(data: bytes, job: Decoding) -> bool:
    if not data.startswith(b"PAR1\x15"):
        return False
    job.how["container"], job.line_word = "Parquet", "row"
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        job.require_few_tags(file.metadata.num_columns)
        if file.metadata.num_rows * file.metadata.num_columns > MOST_CELLS:
            raise job.error(f"it has over {MOST_CELLS:,} cells, which is the limit. Export a shorter period.")
        table = file.read()
        table.validate(full=True)
        columns = [_simple(column) for column in table.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise job.error(f"the Parquet file is cut or damaged ({error}). Export it again.") from error
    if not table.num_rows:
        raise job.not_data("it holds no rows.")
    decode_sheet(Sheet([table.column_names], columns, 1), job)
    return True


def _simple(column: Column) -> Column:
    """Numbers, booleans and times as they are; a duration as seconds; anything else as text."""
    kind = column.type
    if pa.types.is_duration(kind):
        return pc.divide(pc.cast(pc.cast(column, pa.duration("us"), safe=False), pa.int64()), 1e6)
    if pa.types.is_floating(kind):
        column = pc.cast(column, pa.float64())
        return pc.if_else(pc.is_nan(column), None, column)
    if any(test(kind) for test in (pa.types.is_integer, pa.types.is_boolean, pa.types.is_temporal)):
        return column
    return pc.cast(column, pa.string())
