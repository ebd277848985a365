"""Deciding whether dates are written day first or month first."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.errors import CalandriaError
from calandria.core.times import NO_TIME
from calandria.ingest.decoding import DateOrder


@dataclass(eq=False)
class AmbiguousDatesError(CalandriaError):
    """One file cannot tell. `days` holds its different days under each order, for the others to settle."""

    message: str
    days: Mapping[DateOrder, Ints]

    def __str__(self) -> str:
        return self.message


def day_numbers(year: Ints, month: Ints, day: Ints) -> Ints:
    """Days since 1970, or NO_TIME for an impossible date. Two-digit years run from 1970 to 2069."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    real = (year >= 1600) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(real, first + day - 1, NO_TIME)


def by_impossible_dates(days: Mapping[DateOrder, Ints]) -> DateOrder | None:
    """The order under which fewer dates are impossible. A damaged row or two cannot outvote continuity."""
    wrong: dict[DateOrder, int] = {
        order: int(np.count_nonzero(days[order] == NO_TIME)) for order in days if order != "year first"
    }
    best, other = sorted(wrong, key=wrong.__getitem__)
    if "year first" in days and np.count_nonzero(days["year first"] == NO_TIME) <= wrong[best]:
        rivals = {order: values for order, values in days.items() if wrong.get(order, 0) <= wrong[best]}
        if by_continuity(rivals) == "year first":
            return "year first"
    possible = (days[best] != NO_TIME) & (days[other] != NO_TIME)
    smooth = by_continuity({order: days[order][possible] for order in (best, other)})
    if wrong[best] == wrong[other]:
        return None
    return other if smooth == other and wrong[other] <= min(2, 0.02 * len(possible)) else best


def by_continuity(days: Mapping[DateOrder, Ints]) -> DateOrder | None:
    """The order under which the days lie clearly closer together."""
    spans = {}
    for order, values in days.items():
        steps = np.diff(np.unique(values[values != NO_TIME]))
        spans[order] = (float(np.median(steps)) + float(steps.mean())) if steps.size else 0.0
    best, other = sorted(spans, key=spans.__getitem__)[:2]
    return best if spans[best] and 4 * spans[best] <= spans[other] else None
