"""A sensor's answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats


class RawEstimate(NamedTuple):
    """Before any lab correction. `doubt` is the standard deviation that failed inputs add to it, and
    `unsettled` that of taking the past as steady."""

    value: float
    doubt: float
    bad: bool
    reasons: tuple[str, ...]
    unsettled: float = 0.0

    @property
    def for_lab(self) -> tuple[float, float]:
        """What a lab result is compared with, NaN if bad; and the standard deviation that this adds."""
        return np.nan if self.bad else self.value, self.unsettled


class Estimate(NamedTuple):
    """With its 90 % interval. `bias` is the part of `value` that lab results supplied. Only a `bad` one may be NaN."""

    time: pd.Timestamp
    value: float
    low: float
    high: float
    status: str
    reasons: tuple[str, ...]
    bias: float


@dataclass(frozen=True, eq=False)
class Estimates:
    """The fields of an `Estimate`, for each time of a grid."""

    times: pd.DatetimeIndex
    value: Floats
    low: Floats
    high: Floats
    status: tuple[str, ...]
    reasons: tuple[tuple[str, ...], ...]
    bias: Floats
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, times: pd.DatetimeIndex, rows: Sequence[Estimate], warnings: tuple[str, ...] = ()) -> "Estimates":
        _, value, low, high, status, reasons, bias = zip(*rows, strict=True) if rows else [()] * 7
        return cls(times, np.array(value), np.array(low), np.array(high), status, reasons, np.array(bias), warnings)

    def to_frame(self) -> pd.DataFrame:
        columns = {"estimate": self.value, "low": self.low, "high": self.high, "status": self.status}
        return pd.DataFrame({**columns, "reasons": ["; ".join(row) for row in self.reasons]}, self.times)
