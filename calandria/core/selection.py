"""Leaving rows out of a history, by time or by a condition."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calandria.core.arrays import Mask
from calandria.core.errors import CalandriaError
from calandria.core.expressions import evaluate, parse
from calandria.core.history import History


def select_rows(history: History, exclude: Sequence[str], where: Sequence[str]) -> History:
    """With NaN in every row inside a period of `exclude`, or where a condition of `where` is false or unknown.

    The rows stay on the grid, so that no lag joins the two sides of what was left out.
    """
    if not exclude and not where:
        return history
    keep, warnings = np.ones(len(history), bool), []
    for period in exclude:
        inside = within(history.times, period)
        keep &= ~inside
        if not inside.any():
            warnings.append(
                f"--exclude {period} leaves nothing out: the data run from {history.times[0]} to {history.times[-1]}."
            )
    for condition in where:
        tree = parse(condition, history.tags)
        if not tree.tags:
            raise CalandriaError(f'--where {condition!r} uses no tag. Write a condition like "FT101 > 100".')
        keep &= np.nan_to_num(evaluate(tree, history.by_tag(), history.states)) != 0
    if not keep.any():
        raise CalandriaError("--exclude and --where leave no rows. Loosen them.")
    values = np.where(keep[:, None], history.values, np.nan)
    return replace(history, values=values, warnings=(*history.warnings, *warnings))


def within(times: pd.DatetimeIndex, period: str) -> Mask:
    """Both ends count, and either may be left off. An end with no time of day takes in its whole day."""
    ends = [end.strip() for end in period.split("..")]
    if len(ends) != 2 or not any(ends):
        raise CalandriaError(
            f"--exclude {period!r} is not a period. Write one like 2026-07-01T08:00..2026-07-01T12:00."
        )
    first, last = (_time(end, times) if end else None for end in ends)
    if first is not None and last is not None and (first if len(ends[1]) > 10 else first.normalize()) > last:
        raise CalandriaError(f"--exclude {period} ends before it starts.")
    inside = np.ones(len(times), bool) if first is None else times >= first
    if last is not None:
        inside &= (times if len(ends[1]) > 10 else times.normalize()) <= last
    return np.asarray(inside)


def _time(text: str, times: pd.DatetimeIndex) -> pd.Timestamp:
    try:
        if not re.match(r"\d{4}-\d\d-\d\d", text):
            raise ValueError
        time = pd.Timestamp(text)
    except ValueError:
        raise CalandriaError(f"--exclude: {text!r} is not an ISO 8601 time, such as 2026-07-01T08:00.") from None
    if time.tz is not None and times.tz is None:
        raise CalandriaError(f"--exclude: {text} has a time zone and the history has none. Give --tz, or leave it off.")
    return time if time.tz is not None else time.tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward")
