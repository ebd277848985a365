"""Reading exports to say what is in them, and to write them out again tidily."""

from pathlib import Path

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats
from calandria.core.documents import Document, plain
from calandria.core.durations import format_duration
from calandria.core.errors import CalandriaError, listing
from calandria.core.history import History
from calandria.core.readings import BAD, GOOD, MISSING, UNCERTAIN, Series
from calandria.core.times import iso_texts, to_micros
from calandria.ingest import findings
from calandria.ingest.options import ReadOptions
from calandria.ingest.writer import check_table_path, raw_table, write_table
from calandria.workflows.reading import Files, history_of, read_files

_MOST_PERIODS = 100


def ingest(
    files: Files, options: ReadOptions, out: Path | None = None, raw: bool = False, smooth: str | None = None
) -> Document:
    """Describe the files by tag, and write the grid to `out`; with `raw`, every reading."""
    if out:
        check_table_path(out)
    if raw and (smooth or options.where or options.exclude or options.calc):
        raise CalandriaError("--raw writes every reading as it is. Leave out --smooth, --where, --exclude and --calc.")
    found = read_files(files, options, for_grid=not raw)
    history = history_of(found.readings, options)
    if out:
        write_table(
            raw_table(found.readings) if raw else (history.smooth(smooth) if smooth else history).to_frame(), out
        )
    down = findings.shutdowns(history)
    warnings = list(history.warnings)
    if down:
        warnings.append(
            f"The plant looks shut down {len(down.spans)} time(s), first {_periods(history.times, down.spans)[0]}. "
            f"To leave that out, give --where '{{{down.tag}}} > {down.threshold:g}'."
        )
    tags = [
        _describe_tag(tag, values, found.readings.series.get(tag), history) for tag, values in history.by_tag().items()
    ]
    start, end = iso_texts(history.times[[0, -1]])
    summary = {
        "files": [{"name": name, **how} for name, how in found.how.items()],
        "start": start,
        "end": end,
        "sample_time": history.sample_time,
        "rows": len(history),
        "tags": tags,
        "shutdowns": _periods(history.times, down.spans if down else []),
        "warnings": warnings,
    }
    return dict(plain(summary))


def ways_of_reading(summary: Document) -> dict[str, list[str]]:
    """The files' names, by how they were read."""
    ways: dict[str, list[str]] = {}
    for file in summary["files"]:
        how = "; ".join(f"{aspect}: {found}" for aspect, found in file.items() if aspect != "name")
        ways.setdefault(how, []).append(file["name"])
    return ways


def _periods(times: pd.DatetimeIndex, spans: findings.Spans) -> list[str]:
    """As --exclude takes them."""
    return ["..".join(iso_texts(times[[start, stop - 1]])) for start, stop in spans[:_MOST_PERIODS]]


def _describe_tag(tag: str, on_grid: Floats, series: Series | None, history: History) -> Document:
    """A tag with no `series` is a calculated one."""
    filled = np.isfinite(on_grid)
    about: Document = {"name": tag}
    if series is None:
        series = Series(to_micros(history.times), on_grid, np.where(filled, GOOD, MISSING).astype(np.uint8))
        about["expression"] = next(formula.expression for formula in history.formulas if formula.name == tag)
    good, uncertain, bad, missing = (
        int(np.count_nonzero(series.quality == q)) for q in (GOOD, UNCERTAIN, BAD, MISSING)
    )
    values = series.values if good == len(series.values) else series.values[series.quality == GOOD]
    numeric = bool(good) and not series.states
    low, high = (values.min(), values.max()) if numeric else (None, None)
    sparse = tag in history.sparse
    frozen = findings.frozen_spans(on_grid) if numeric and not sparse else []
    spikes = findings.spikes(on_grid) if numeric else []
    longest = max((stop - start for start, stop in frozen), default=0) * history.sample_time
    longest = (
        round(longest / 3600) * 3600 if longest > 36000 else round(longest / 60) * 60 if longest > 600 else longest
    )
    notes = {
        "no good value": not good,
        f"{bad:,} bad": bad,
        f"{uncertain:,} uncertain": uncertain,
        f"{missing:,} blank": missing,
        f"states: {listing(series.states, 4)}": series.states,
        "constant": good > 1 and numeric and low == high,
        "lab samples, not held": sparse,
        f"frozen {len(frozen)} time(s), for up to {format_duration(longest)}": frozen,
        f"{len(spikes):,} spike(s)": spikes,
    }
    return about | {
        "unit": series.unit,
        "readings": good + uncertain + bad,
        "good": good,
        "uncertain": uncertain,
        "bad": bad,
        "share_good": good / max(good + uncertain + bad, 1),
        "low": low,
        "high": high,
        "states": series.states,
        "sparse": sparse,
        "frozen": _periods(history.times, frozen),
        "spikes": _periods(history.times, spikes),
        "findings": [note for note, applies in notes.items() if applies],
    }
