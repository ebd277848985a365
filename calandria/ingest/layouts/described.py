"""Binary files that a layout describes: Calandria's own, or the one given with --layout."""

import numpy as np

from calandria.core.durations import format_duration
from calandria.core.errors import listing
from calandria.core.readings import Series
from calandria.core.times import SECOND
from calandria.ingest.binary.decoder import Decoded, decode_binary
from calandria.ingest.binary.fields import MismatchError
from calandria.ingest.binary.layout import parse_layout, reference_layout
from calandria.ingest.decoding import Decoding
from calandria.ingest.encodings import looks_like_text

LEARN_IT = (
    "If it is a historian's file, derive its layout with `calandria decode learn FILE --reference EXPORT.csv "
    "-o LAYOUT.toml`, then give --layout."
)


def decode_described(data: bytes, job: Decoding) -> bool:
    layout, given = reference_layout(), job.options.layout
    described = "Calandria's binary layout"
    if not data.startswith(layout.magic.encode()):
        if given is None or looks_like_text(data):
            return False
        layout, described = parse_layout(given), "binary, as --layout describes"
    try:
        found = decode_binary(data, job.name, layout, job.options.tags)
    except MismatchError as error:
        if layout is reference_layout():
            raise job.error(f"it is damaged: {error}.") from error
        raise job.not_data(f"it does not match the layout: {error}. {LEARN_IT}") from error
    job.how["layout"] = described
    if found.groups:
        job.how["groups"] = _groups(found)
    for warning in found.warnings:
        job.warn(warning)
    for tag, series in found.series:
        job.add(tag, _thinned(series, job) if job.thin else series)
    if job.options.tags is not None:
        job.passed_over += [tag.name for tag in found.tags if tag.name not in job.options.tags]
    return True


def _groups(found: Decoded) -> str:
    used = [group for number, group in enumerate(found.groups) if any(tag.group == number for tag in found.tags)]
    return listing(
        f"{g.rate:g} s at +{g.phase:g} s, deadband {g.deadband:.2g} %" if g.active else "inactive" for g in used
    )


def _thinned(series: Series, job: Decoding) -> Series:
    """The first reading, and the last one at or before each time of the grid."""
    every = job.options.every or 1.0
    job.how["thinned"] = f"only the last reading of each {format_duration(every)} is kept and counted"
    series = series.in_time_order()
    rows = -(-series.times // round(every * SECOND))
    return series.take(np.flatnonzero((np.diff(rows, append=rows[-1] + 1) > 0) | (np.arange(len(rows)) == 0)))
