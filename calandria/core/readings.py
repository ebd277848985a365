"""Readings: every tag on its own clock, with quality."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.errors import CalandriaError, require_known
from calandria.core.times import to_micros

# MISSING is not a reading: it marks a time when one was due and did not come, and ends a hold.
GOOD, UNCERTAIN, BAD, MISSING = range(4)
QUALITY_NAMES = ("good", "uncertain", "bad")
Qualities = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Series:
    """The readings of one tag. For a text tag, `values` index into `states`."""

    times: Ints
    values: Floats
    quality: Qualities
    unit: str = ""
    states: tuple[str, ...] = ()

    def take(self, rows: Mask | Ints | slice) -> "Series":
        return replace(self, times=self.times[rows], values=self.values[rows], quality=self.quality[rows])

    def present(self) -> "Series":
        """Without the marks of missing readings."""
        keep = self.quality != MISSING
        return self if keep.all() else self.take(keep)

    def in_time_order(self) -> "Series":
        ordered = (self.times[1:] >= self.times[:-1]).all()
        return self if ordered else self.take(np.argsort(self.times, kind="stable"))


@dataclass(frozen=True, eq=False)
class Readings:
    """The series of several tags, with what was noticed while reading them."""

    series: Mapping[str, Series]
    zone: tzinfo | None = None
    warnings: tuple[str, ...] = ()
    on_round_times: bool = False  # thinned for a grid on round times, so their own times must not move it

    def without(self, tags: Iterable[str]) -> "Readings":
        dropped = set(tags)
        return replace(self, series={tag: s for tag, s in self.series.items() if tag not in dropped})

    def require(self, tags: Iterable[str]) -> None:
        require_known("tag", tags, self.series)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Readings":
        """From a table with one column a tag, and times as its index or in a `time` column."""
        frame = timed(frame)
        assert isinstance(frame.index, pd.DatetimeIndex)
        times = to_micros(frame.index)
        series = {str(tag): sheet_column(_from_column(times, column)) for tag, column in frame.items()}
        if len(series) < frame.shape[1]:
            raise CalandriaError("Two columns of the table have the same name. Rename one.")
        return cls(series, frame.index.tz)


def timed(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its times as the index."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        if "time" not in frame:
            raise CalandriaError("The table has no times. Give it a DatetimeIndex or a 'time' column.")
        frame = frame.drop(columns="time").set_index(parse_times(frame["time"]))
    if frame.index.hasnans:
        raise CalandriaError("Some rows of the table have no time. Drop them first.")
    return frame


def parse_times(column: pd.Series) -> pd.DatetimeIndex:
    """Datetimes or ISO 8601 texts as an index; differing UTC offsets become UTC."""
    if not pd.api.types.is_numeric_dtype(column):
        zoned = column.dropna().astype(str).str.contains(r"(?:Z|[+-]\d\d:\d\d)$").all()
        for utc in (False, True) if zoned else (False,):
            try:
                return pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", utc=utc))
            except (ValueError, TypeError):
                continue
    raise CalandriaError(f"The {column.name!r} column must hold ISO 8601 times, all with a time zone or all without.")


def _from_column(times: Ints, column: pd.Series) -> Series:
    blank = column.isna().to_numpy()
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    states: tuple[str, ...] = ()
    if pd.api.types.is_datetime64_any_dtype(column) or (np.isnan(values).all() and not blank.all()):
        codes, labels = pd.factorize(column.astype("string"), sort=True)
        values, states = np.where(blank, np.nan, codes), tuple(labels)
    quality = np.select([blank, np.isfinite(values)], [MISSING, GOOD], BAD).astype(np.uint8)
    return Series(times, values, quality, states=states)


def sheet_column(series: Series) -> Series:
    """Settle what the blank cells in a column of a wide sheet mean.

    In a column that is written on every row, a blank is a missing value. In one that is written
    only now and then, or only on change, a blank is no news and is dropped.
    """
    written = series.quality != MISSING
    if written.all():
        return series
    rows = np.flatnonzero(written)
    if len(rows) == 0 or (len(rows) > 1 and _every_row(rows) and not deadbanded(series.values[rows], rows)):
        return series
    return series.take(rows)


def _every_row(rows: Ints) -> bool:
    skips = np.count_nonzero(np.diff(rows) > 1)
    return bool(skips <= 0.2 * len(rows) or (skips == 1 and len(rows) > 2))


def deadbanded(values: Floats, clock: Ints) -> bool:
    """Whether readings look stored by exception: scans are skipped, and no change is ever small."""
    gaps, changes = np.diff(clock), np.abs(np.diff(values))
    changes = changes[np.isfinite(changes)]
    if len(changes) < 100 or np.count_nonzero(gaps > 1.5 * np.median(gaps)) < 3:
        return False
    small, usual = np.quantile(changes, [0.005, 0.5])
    return bool(0.04 * usual < small < 0.999 * usual)
