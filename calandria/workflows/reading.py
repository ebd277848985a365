"""From files or tables to a History, and to lab results."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calandria.core.errors import CalandriaError
from calandria.core.formulas import parse_formulas
from calandria.core.grid import to_grid
from calandria.core.history import History
from calandria.core.labs import Labs, lab_column
from calandria.core.readings import GOOD, Readings
from calandria.core.selection import select_rows
from calandria.core.times import NO_TIME, SECOND
from calandria.ingest.options import ReadOptions
from calandria.ingest.reader import Ingested, read_sources
from calandria.ingest.sources import Source, find_sources

Files = str | Path | Sequence[str | Path | Source]
Records = Files | pd.DataFrame | History | Readings
LabRecords = Files | pd.DataFrame | pd.Series | Labs


def read(data: Records, **options: Any) -> History:
    """Files, folders or a DataFrame as one History. The options are those of `calandria ingest`."""
    return history_of(data, ReadOptions.local(options))


def read_files(files: Files, options: ReadOptions, for_grid: bool = False) -> Ingested:
    items = [files] if isinstance(files, str | os.PathLike) else files
    sources = [one for item in items for one in ([item] if isinstance(item, Source) else find_sources([item]))]
    return read_sources(sources, options, for_grid)


def readings_of(data: Records, options: ReadOptions, for_grid: bool = False) -> Readings:
    if isinstance(data, Readings):
        return data
    if isinstance(data, History | pd.DataFrame):
        return Readings.from_frame(data.to_frame() if isinstance(data, History) else data)
    return read_files(data, options, for_grid).readings


def history_of(
    data: Records,
    options: ReadOptions,
    *,
    tags: Sequence[str] | None = None,
    sparse: Collection[str] = (),
    held: Collection[str] = (),
) -> History:
    """`tags`, by default all, on a grid. `sparse` and `held` are what the caller knows of their roles."""
    regrid = options.every or options.max_gap or options.sparse or options.held
    if not isinstance(data, History) or regrid:
        readings = readings_of(data, options, for_grid=True)
        history = to_grid(
            readings,
            every=options.every,
            max_gap=options.max_gap,
            tags=None if options.calc or options.where else tags,
            sparse=[*(tag for tag in sparse if tag in readings.series or not options.calc), *options.sparse],
            held=[*(tag for tag in held if tag in readings.series), *options.held],
        )
        data = (
            replace(history, formulas=data.formulas, looks_ahead=data.looks_ahead)
            if isinstance(data, History)
            else history
        )
    if options.tags is not None and tags is None:
        data = data.select(options.tags)
    history = select_rows(data.calculate(parse_formulas(options.calc, data.tags)), options.exclude, options.where)
    return history if tags is None else history.select(tags)


def labs_of(lab: LabRecords, target: str, options: ReadOptions) -> Labs:
    """The good results for `target`."""
    if isinstance(lab, Labs):
        return lab
    if isinstance(lab, pd.DataFrame | pd.Series):
        return Labs.from_frame(lab, target)
    found = read_files(lab, options.model_copy(update={"columns": None, "tags": None}))
    warnings = list(found.readings.warnings)
    column = lab_column(list(found.readings.series), target)
    if column != target:
        warnings.append(f"The lab file has no column {target!r}, so its only one, {column!r}, is used.")
    series = found.readings.series[column].in_time_order()
    if series.states:
        raise CalandriaError(f"The lab column {column!r} holds text such as {series.states[0]!r}, not numbers.")
    series = series.take(series.quality == GOOD)
    reported = np.full(len(series.times), NO_TIME)
    if found.report_delays is not None and len(found.report_delays.times):
        longest = pd.Series(found.report_delays.values).groupby(found.report_delays.times).max()
        delays = longest.reindex(series.times).to_numpy(float)
        reported = np.where(np.isnan(delays), NO_TIME, series.times + (np.nan_to_num(delays) * SECOND).astype(np.int64))
    return Labs(series.times, series.values, reported, found.readings.zone, tuple(warnings))
