"""Clock times as int64 microseconds since 1970.

With a zone the count is in UTC; without one it is the wall clock as written.
"""

from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats, Ints
from calandria.core.errors import CalandriaError

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST_SILENCE = 366 * DAY  # a later sample is a clock's mistake, which would put all others out of order
NO_TIME = np.iinfo(np.int64).min


def to_index(micros: Ints, zone: tzinfo | None = None) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(micros.astype("datetime64[us]"), name="time")
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def to_micros(index: pd.DatetimeIndex) -> Ints:
    return (index.tz_convert(None) if index.tz else index).as_unit("us").to_numpy().view(np.int64)


def micros_of(stamp: pd.Timestamp) -> int:
    return stamp.value // 1000


def times_from(start: str, seconds: Floats) -> pd.DatetimeIndex:
    """This many seconds after a time in ISO 8601."""
    stamp = pd.Timestamp(start)
    return to_index(micros_of(stamp) + np.round(seconds * SECOND).astype(np.int64), stamp.tzinfo)


def iso_texts(index: pd.DatetimeIndex) -> list[str]:
    """ISO 8601 texts of one precision, with the UTC offset when the index has a zone."""
    micros = to_micros(index)
    wall = micros if index.tz is None else to_micros(index.tz_localize(None))
    unit = "us" if (wall % 1000).any() else "ms" if (wall % SECOND).any() else "s"
    texts: list[str] = np.datetime_as_string(wall.view("datetime64[us]").astype(f"datetime64[{unit}]")).tolist()
    if index.tz is None:
        return texts
    minutes = ((wall - micros) // (60 * SECOND)).tolist()
    offsets = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return [text + offsets[m] for text, m in zip(texts, minutes, strict=True)]


def iso(micros: int, zone: tzinfo | None = None) -> str:
    return iso_texts(to_index(np.array([micros]), zone))[0]


def require_same_clock(first: tzinfo | None, second: tzinfo | None, what: str) -> None:
    """Times with and without a zone cannot be compared."""
    if (first is None) != (second is None):
        raise CalandriaError(
            f"Only some times in {what} carry a time zone. Say which zone the others are in with --tz."
        )


def moment(time: str | datetime) -> pd.Timestamp:
    """One time, from ISO 8601 text or a datetime."""
    try:
        stamp = (
            time
            if isinstance(time, pd.Timestamp)
            else pd.Timestamp(datetime.fromisoformat(time) if isinstance(time, str) else time)
        )
        if isinstance(time, str | datetime) and 1700 <= stamp.year <= 2250:
            return stamp
    except (ValueError, TypeError, OverflowError):
        pass
    raise CalandriaError(f"{time!r:.60} is not a time. Write it in ISO 8601, as 2026-07-01T10:00:00.")
