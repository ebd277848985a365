"""A sensor's answers, and the status that goes with each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Estimates:
    """One estimate a grid time, with its 90 % interval. Only a `bad` one may be NaN."""

    times: pd.DatetimeIndex
    value: Floats
    low: Floats
    high: Floats
    status: tuple[str, ...]
    reasons: tuple[tuple[str, ...], ...]
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        columns = {"estimate": self.value, "low": self.low, "high": self.high, "status": self.status}
        return pd.DataFrame({**columns, "reasons": ["; ".join(row) for row in self.reasons]}, self.times)


def grade(findings: Mapping[str, Mask], bad: Mask) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    """Each row's status and reasons: `suspect` with any finding, `bad` where `bad` says so."""
    reasons: list[tuple[str, ...]] = [()] * len(bad)
    for reason, rows in findings.items():
        for row in np.flatnonzero(rows).tolist():
            reasons[row] += (reason,)
    status = ("bad" if lost else "suspect" if why else "good" for lost, why in zip(bad, reasons, strict=True))
    return tuple(status), tuple(reasons)
