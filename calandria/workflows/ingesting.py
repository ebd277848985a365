"""Reading exports to say what is in them, and to write them out again tidily."""

from pathlib import Path

import numpy as np

from calandria.core.documents import Document, plain
from calandria.core.readings import BAD, GOOD, UNCERTAIN, Series
from calandria.core.times import iso_texts
from calandria.ingest.options import ReadOptions
from calandria.ingest.writer import check_table_path, raw_table, write_table
from calandria.workflows.reading import Files, history_of, read_files


def ingest(files: Files, options: ReadOptions, out: Path | None = None, raw: bool = False) -> Document:
    """Describe the files by tag, and write the grid to `out`; with `raw`, every reading."""
    if out:
        check_table_path(out)
    found = read_files(files, options)
    history = history_of(found.readings, options)
    if out:
        write_table(raw_table(found.readings) if raw else history.to_frame(), out)
    start, end = iso_texts(history.times[[0, -1]])
    summary = {
        "files": [{"name": name, **how} for name, how in found.how.items()],
        "start": start,
        "end": end,
        "sample_time": history.sample_time,
        "rows": len(history),
        "tags": [_describe_tag(tag, series) for tag, series in found.readings.series.items()],
        "warnings": history.warnings,
    }
    return dict(plain(summary))


def _describe_tag(tag: str, series: Series) -> Document:
    good, uncertain, bad = np.bincount(series.quality, minlength=3)[[GOOD, UNCERTAIN, BAD]].tolist()
    values = series.values[series.quality == GOOD]
    numeric = bool(good) and not series.states
    return {
        "name": tag,
        "unit": series.unit,
        "readings": good + uncertain + bad,
        "good": good,
        "uncertain": uncertain,
        "bad": bad,
        "low": values.min() if numeric else None,
        "high": values.max() if numeric else None,
        "states": series.states,
    }
