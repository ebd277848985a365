"""Writing tables as CSV or Parquet."""

import csv
import io
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from calandria.core.errors import CalandriaError
from calandria.core.files import replacing
from calandria.core.readings import QUALITY_NAMES, Readings
from calandria.core.times import iso_texts, to_index
from calandria.ingest.cells import guarded, is_number

_BLOCK_ROWS = 100_000


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet", ".txt", ""):
        raise CalandriaError(f"Cannot write {path}: name a .csv or a .parquet file.")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """A table with its index, `time` as a rule, as its first column. The suffix chooses the format."""
    check_table_path(path)
    with replacing(path) as scratch, scratch.open("wb") as out:
        if path.suffix.lower() == ".parquet":
            frame.rename(columns={"time": "time (tag)"}).reset_index(names=_first_column(frame)).to_parquet(
                out, index=False
            )
        else:
            write_csv(frame, out)


def write_csv(frame: pd.DataFrame, out: BinaryIO) -> None:
    """UTF-8, ISO 8601 times, numbers that read back exactly, and no text that runs as a formula."""
    out.write(_lines([[_first_column(frame), *(guarded(str(name)) for name in frame.columns)]]))
    times = iso_texts(frame.index) if isinstance(frame.index, pd.DatetimeIndex) else frame.index.to_numpy()
    for start in range(0, len(frame), _BLOCK_ROWS):
        block = frame.iloc[start : start + _BLOCK_ROWS]
        columns = [
            pa.array(times[start : start + _BLOCK_ROWS]),
            *(_cells(column) for _, column in block.items()),
        ]
        table = pa.table(columns, names=[str(c) for c in range(len(columns))])
        try:
            sink = pa.BufferOutputStream()
            arrow_csv.write_csv(table, sink, arrow_csv.WriteOptions(include_header=False, quoting_style="none"))
            out.write(sink.getvalue())
        except pa.ArrowInvalid:  # some text needs quotes, which Arrow would put on all text
            out.write(_lines(list(map(list, zip(*(c.cast(pa.string()).to_pylist() for c in columns), strict=True)))))


def _first_column(frame: pd.DataFrame) -> str:
    return "time" if isinstance(frame.index, pd.DatetimeIndex) else str(frame.index.name)


def _lines(rows: list[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_numeric_dtype(column):
        return pa.array(column.to_numpy(), from_pandas=True)
    if pd.api.types.is_datetime64_any_dtype(column):
        return pa.array(iso_texts(pd.DatetimeIndex(column)))
    codes, texts = pd.factorize(column)
    safe = pa.array([text if is_number(text) else guarded(text) for text in map(str, texts)], pa.string())
    return safe.take(pa.array(codes, mask=codes < 0))


def raw_table(readings: Readings) -> pd.DataFrame:
    """Every reading as `tag`, `value` and `quality`, in order of time. Values are text if any tag's are."""
    series = {tag: one.present() for tag, one in readings.series.items()}
    # A repeated autumn hour stays in file order.
    order = np.argsort(np.concatenate([np.maximum.accumulate(one.times) for one in series.values()]), kind="stable")
    values = np.concatenate([one.values for one in series.values()])
    if any(one.states for one in series.values()):
        texts = [
            [None if np.isnan(v) else one.states[int(v)] if one.states else repr(v) for v in one.values.tolist()]
            for one in series.values()
        ]
        values = np.array([text for part in texts for text in part], dtype=object)
    owners = np.repeat(np.arange(len(series)), [len(one.times) for one in series.values()])
    qualities = np.concatenate([one.quality for one in series.values()]).astype(np.int8)
    return pd.DataFrame(
        {
            "tag": np.array(list(series), dtype=object)[owners[order]],
            "value": values[order],
            "quality": np.array(QUALITY_NAMES, dtype=object)[qualities[order]],
        },
        to_index(np.concatenate([one.times for one in series.values()])[order], readings.zone),
    )
