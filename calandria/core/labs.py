"""Lab results: a value, when it was sampled, and when it became known."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats, Ints
from calandria.core.errors import CalandriaError, unknown
from calandria.core.readings import parse_times, timed
from calandria.core.times import NO_TIME, SECOND, require_same_clock, to_micros


@dataclass(frozen=True, eq=False)
class Labs:
    """Results in order of sampling. `reported` is NO_TIME where it is not known."""

    sampled: Ints
    values: Floats
    reported: Ints
    zone: tzinfo | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_frame(cls, table: pd.DataFrame | pd.Series, target: str) -> "Labs":
        """From sampling times, the target's column (or the only one) and optionally `reported`."""
        frame = timed(table.to_frame(target) if isinstance(table, pd.Series) else table)
        assert isinstance(frame.index, pd.DatetimeIndex)
        column = lab_column([str(name) for name in frame if name != "reported"], target)
        values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float, na_value=np.nan)
        reported = np.full(len(frame), NO_TIME)
        if "reported" in frame and frame["reported"].notna().any():
            times = parse_times(frame["reported"])
            require_same_clock(times.tz, frame.index.tz, "the lab results")
            reported = to_micros(times)
        sampled = to_micros(frame.index)
        rows = np.argsort(sampled, kind="stable")
        rows = rows[np.isfinite(values[rows])]
        return cls(sampled[rows], values[rows], reported[rows], frame.index.tz)

    def rows_on(self, times: pd.DatetimeIndex, sample_time: float) -> Ints:
        """The first grid row at or after each sampling time; -1 off the grid."""
        require_same_clock(self.zone, times.tz, "the history and its lab results")
        rows = -((to_micros(times)[0] - self.sampled) // round(sample_time * SECOND))
        return np.where((rows >= 0) & (rows < len(times)), rows, -1)

    def known_from(self, delay: float) -> Ints:
        """When each result may be used: `delay` seconds after sampling, or when reported if later."""
        return np.maximum(self.sampled + round(delay * SECOND), self.reported)


def lab_column(columns: list[str], target: str) -> str:
    """Which column of a lab table holds the results."""
    if target in columns:
        return target
    if len(columns) == 1:
        return columns[0]
    raise CalandriaError(unknown("lab column", target, columns))
