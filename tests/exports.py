"""Reading made-up files, with results as plain lists."""

import math

from calandria.core.readings import QUALITY_NAMES
from calandria.core.times import iso_texts, to_index
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source
from calandria.workflows.reading import read_files


def read(*contents, **options):
    """Each of `contents` is a file's text or bytes, or a pair of a name and that."""
    named = [item if isinstance(item, tuple) else (f"file{n}.csv", item) for n, item in enumerate(contents, 1)]
    sources = [Source.of(name, data.encode() if isinstance(data, str) else data) for name, data in named]
    return read_files(sources, ReadOptions.of(options)).readings


def rows(readings, tag):
    """(time, value or state, quality) for each reading."""
    series = readings.series[tag].present()
    values = [None if math.isnan(v) else series.states[int(v)] if series.states else v for v in series.values.tolist()]
    times = iso_texts(to_index(series.times, readings.zone))
    return list(zip(times, values, (QUALITY_NAMES[q] for q in series.quality), strict=True))


def times(readings, tag="A"):
    return [row[0] for row in rows(readings, tag)]


def values(readings, tag="A"):
    return [row[1] for row in rows(readings, tag)]


def qualities(readings, tag="A"):
    return [row[2] for row in rows(readings, tag)]
