"""Durations as users write them: 30s, 5min, 8h, 2d, 37.15s."""

import math
import re
from datetime import timedelta

from calandria.core.errors import CalandriaError

Duration = str | float | timedelta

_UNITS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}
_PATTERN = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(d|h|min|s|ms)\s*", re.IGNORECASE)
_LONGEST = 100 * 365 * 86400


def to_seconds(duration: Duration, *, allow_zero: bool = False) -> float:
    """The length of a duration in seconds. A plain number is already in seconds."""
    if isinstance(duration, str):
        match = _PATTERN.fullmatch(duration)
        if not match:
            raise CalandriaError(f"{duration!r} is not a duration. Write one like 30s, 5min, 8h or 2d.")
        seconds = float(match[1]) * _UNITS[match[2].lower()]
    else:
        seconds = duration.total_seconds() if isinstance(duration, timedelta) else float(duration)
    if not (0.001 <= seconds <= _LONGEST or (allow_zero and seconds == 0)):
        raise CalandriaError(f"The duration {duration!r} must lie between 1ms and 100 years.")
    return round(seconds, 6)


def format_duration(seconds: float) -> str:
    """The duration in the largest unit that divides it; `to_seconds` reads it back."""
    for unit in ("d", "h", "min"):
        count = seconds / _UNITS[unit]
        if count >= 1 and math.isclose(count, round(count), rel_tol=1e-12):
            return f"{round(count)}{unit}"
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + "s"
