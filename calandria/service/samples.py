"""Samples and estimates as JSON."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator

from calandria.core.documents import Document, plain
from calandria.core.errors import CalandriaError
from calandria.core.history import History
from calandria.core.readings import Readings, parse_times
from calandria.core.times import iso_texts, to_micros
from calandria.ingest.numbers import Values
from calandria.ingest.quality import to_series, without_nonsense
from calandria.softsensors.estimates import Estimate, Estimates


class Sample(BaseModel):
    """A tag that is left out keeps its last value; null says that it has none. Text is a state or an error."""

    model_config = ConfigDict(extra="forbid")

    time: str = Field(examples=["2026-07-01T10:00:00"])
    values: dict[str, Annotated[float | str, Field(union_mode="left_to_right")] | None]

    @field_validator("values")
    @classmethod
    def _finite(cls, values: dict[str, float | str | None]) -> dict[str, float | str | None]:
        return {tag: None if isinstance(x, float) and not math.isfinite(x) else x for tag, x in values.items()}


class Samples(BaseModel):
    model_config = ConfigDict(extra="forbid")

    samples: list[Sample] = Field(min_length=1)


def readings_of_samples(samples: Sequence[Sample]) -> Readings:
    index = parse_times(pd.Series([sample.time for sample in samples], name="time"))
    if index.hasnans or not 1700 <= index.min().year <= index.max().year <= 2250:
        raise CalandriaError("Every sample needs an ISO 8601 time.")
    times = to_micros(index)
    by_tag: dict[str, dict[int, float | str | None]] = {}
    for row, sample in enumerate(samples):
        for tag, value in sample.values.items():
            by_tag.setdefault(tag, {})[row] = value
    series = {}
    for tag, cells in by_tag.items():
        if found := to_series(times if len(cells) == len(times) else times[list(cells)], _values(list(cells.values()))):
            series[tag] = without_nonsense(found)
    return Readings(series, index.tz)


def _values(cells: list[float | str | None]) -> Values:
    words = {word: at for at, word in enumerate({cell for cell in cells if isinstance(cell, str)})}
    numbers = np.array([None if isinstance(cell, str) else cell for cell in cells], dtype=float)
    word = np.array([words[cell] if isinstance(cell, str) else -1 for cell in cells])
    return Values(numbers, np.isnan(numbers) & (word < 0), list(words), word)


def estimate_json(estimate: Estimate) -> Document:
    time, value, low, high, status, reasons, bias = estimate
    numbers = {"value": value, "low": low, "high": high} if value == value else dict.fromkeys(("value", "low", "high"))
    return {"time": time.isoformat(), **numbers, "status": status, "reasons": reasons, "bias": bias}


def result_json(result: Estimates | History, last: int | None) -> Document:
    """A sensor's `estimates`, or a dynamic model's outputs as `samples`; with `last`, only that many."""
    rows = slice(-last if last else None, None)
    times = iso_texts(result.times[rows])
    if isinstance(result, History):
        values = [dict(zip(result.tags, row, strict=True)) for row in plain(result.values[rows])]
        return {"samples": [{"time": time, "values": row} for time, row in zip(times, values, strict=True)]}
    columns = (result.value, result.low, result.high, result.status, result.reasons)
    names = ("time", "value", "low", "high", "status", "reasons")
    cells = zip(times, *(plain(column[rows]) for column in columns), strict=True)
    return {"estimates": [dict(zip(names, row, strict=True)) for row in cells]}
