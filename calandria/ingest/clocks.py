"""From columns of cells to times."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.times import DAY, HOUR, NO_TIME, SECOND
from calandria.ingest import dates
from calandria.ingest.cells import (
    DATE_TIME,
    RESPELLINGS,
    TIME_OF_DAY,
    is_date,
    is_time_of_day,
    month_number,
    tidy,
)
from calandria.ingest.decoding import ClockKind, DateOrder, Decoding
from calandria.ingest.numbers import parse_numbers
from calandria.ingest.sheet import Column, as_text, distinct, is_text, sample

SPREADSHEET_DAY_OF_1970 = 25569
_LATEST = 2_900_000 * DAY  # in the year 9909
_ELAPSED_UNITS = {
    "ms": 0.001,
    "s|sec|secs|seconds?|seg": 1,
    "min|mins|minutes?|minutos": 60,
    "h|hr|hrs|hours?": 3600,
    "d|days?": 86400,
}


def holds_dates(column: Column) -> bool:
    return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)) or _mostly(is_date, column)


def holds_times_of_day(column: Column) -> bool:
    return bool(pa.types.is_time(column.type)) or _mostly(is_time_of_day, column)


def _mostly(test: Callable[[str], bool], column: Column) -> bool:
    cells = sample(column, 20) if is_text(column) else []
    return bool(cells) and 2 * sum(map(test, cells)) >= len(cells)


def parse_clock(column: Column, name: str, first_line: int, job: Decoding, of_day: Column | None = None) -> Ints:
    """The times of a column, plus the times of day in `of_day` if given; NO_TIME where unreadable."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        times, job.clock = _typed(column)
    elif holds_dates(column):
        times, job.clock = _iso(column) or _written(column, first_line, job)
    elif holds_times_of_day(column):
        times, job.clock = _across_midnights(_times_of_day(column)), "relative"
        job.warn("its times have no date, so they are counted from 1970-01-01.")
    else:
        times, job.clock = _counted(parse_numbers([column], [name], first_line, job)[0].values, name, job)
    if of_day is None:
        return times
    within = _times_of_day(of_day)
    return np.where((times == NO_TIME) | (within == NO_TIME), NO_TIME, times // DAY * DAY + within)


def _typed(column: Column) -> tuple[Ints, ClockKind]:
    zone = getattr(column.type, "tz", None)
    micros = pc.cast(pc.cast(column, pa.timestamp("us", zone), safe=False), pa.int64())
    times = np.asarray(micros.fill_null(NO_TIME))
    return np.where((times > _LATEST) | (times < -_LATEST // 20), NO_TIME, times), "utc" if zone else "wall"


def _iso(column: Column) -> tuple[Ints, ClockKind] | None:
    for zone in (None, "UTC"):
        try:
            pc.cast(column[:50], pa.timestamp("us", zone))
            return _typed(pc.cast(column, pa.timestamp("us", zone)))
        except pa.ArrowInvalid:
            continue
    return None


def _tidied(column: Column) -> Column:
    return pc.replace_substring_regex(pc.utf8_lower(as_text(column)), "[\\s\u00a0\u202f]+", " ")


def _integers(fields: Column, name: str, missing: int = 0) -> Ints:
    """One captured field as numbers; month names count as their numbers."""
    texts, rows = distinct(pc.struct_field(fields, name))
    numbers = [int(text) if text.isdigit() else month_number(text) for text in texts]
    return np.asarray(np.array([*numbers, missing], dtype=np.int64)[rows])


def _matches(fields: Column, name: str, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(pc.struct_field(fields, name), pattern).fill_null(False))


def _within_day(fields: Column) -> Ints:
    hour, minute, second = (_integers(fields, name) for name in ("hour", "minute", "second"))
    digits = pc.utf8_rpad(pc.utf8_slice_codeunits(pc.struct_field(fields, "fraction"), 0, 6), 6, "0")
    morning, afternoon = _matches(fields, "half", "a"), _matches(fields, "half", "p")
    hour = np.where((morning | afternoon) & (hour <= 12), hour % 12 + 12 * afternoon, hour)
    micros = hour * HOUR + (minute * 60 + second) * SECOND + np.asarray(pc.cast(digits, pa.int64()).fill_null(0))
    return np.where(np.asarray(fields.is_valid()) & (minute < 60) & (second <= 60) & (micros <= DAY), micros, NO_TIME)


def _times_of_day(column: Column) -> Ints:
    return _within_day(pc.extract_regex(_tidied(column), TIME_OF_DAY))


def _across_midnights(within: Ints) -> Ints:
    times, known = within.copy(), within != NO_TIME
    times[known] += DAY * np.cumsum(np.diff(within[known], prepend=0) < -DAY // 2)
    return times


def _written(column: Column, first_line: int, job: Decoding) -> tuple[Ints, ClockKind]:
    texts, rows = distinct(column)  # a long file repeats each time for every tag
    cells = _tidied(pa.array([*texts, None], pa.string()))
    seen = [tidy(cell) for cell in sample(column, 20)]
    for pattern, spelling in RESPELLINGS:
        if any(re.match(pattern, cell) for cell in seen):
            cells = pc.replace_substring_regex(cells, pattern, spelling)
    fields = pc.extract_regex(cells, DATE_TIME)
    a, b, c = (_integers(fields, name) for name in "abc")
    year_first = _matches(fields, "a", r"^\d{4}")
    named_first, named_second = _matches(fields, "a", "[a-z]"), _matches(fields, "b", "[a-z]")
    day_first, month_first = dates.day_numbers(c, b, a), dates.day_numbers(c, a, b)
    days = np.select(
        [year_first, named_first, named_second], [dates.day_numbers(a, b, c), month_first, day_first], NO_TIME
    )
    open_ = ~(year_first | named_first | named_second) & ((day_first != NO_TIME) | (month_first != NO_TIME))
    if open_.any():
        options: dict[DateOrder, Ints] = {"day first": day_first, "month first": month_first}
        if (c[open_] < 100).all():
            options["year first"] = dates.day_numbers(a, b, c)
        used = rows[open_[rows]]
        lines = first_line + np.flatnonzero(open_[rows])
        order = _date_order({o: values[used] for o, values in options.items()}, lines, texts, used, job)
        days = np.where(open_, options[order], days)

    within = _within_day(fields)
    zones, zone_rows = distinct(pc.struct_field(fields, "zone"))
    offsets = np.array([*map(_offset, zones), 0], dtype=np.int64)[zone_rows]
    times = np.where((days == NO_TIME) | (within == NO_TIME), NO_TIME, days * DAY + within - offsets)
    zoned = (zone_rows >= 0)[rows][times[rows] != NO_TIME]
    if zoned.any() and not zoned.all():
        odd = zoned != (zoned.mean() > 0.5)
        odd_rows = np.flatnonzero(times[rows] != NO_TIME)[odd]
        if odd.mean() > 0.05 and odd.sum() > 1:
            raise job.error("only some times carry a UTC offset. Export them all alike.", first_line + int(odd_rows[0]))
        times[rows[odd_rows]] = NO_TIME
    return times[rows], "utc" if zoned.size and zoned.mean() > 0.5 else "wall"


def _offset(zone: str) -> int:
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    return int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)) * 60 * SECOND if match else 0


def _date_order(days: dict[DateOrder, Ints], lines: Ints, texts: list[str], used: Ints, job: Decoding) -> DateOrder:
    """The order of the dates on `lines`, whose cells are `texts[used]`."""
    stated = job.options.day_first or job.options.month_first
    order, why = job.date_order if job.date_order in days else None, "as given"
    if order is None:
        order, why = dates.by_impossible_dates(days), "the other order gives impossible dates"
    if order is None:
        order, why = dates.by_continuity(days), "the other order gives jumps"
    if order is None and np.array_equal(days["day first"], days["month first"]):
        return "day first"
    if order is None:
        ask = f"{texts[used[0]]!r} could be day first or month first. Give --day-first or --month-first."
        raise dates.AmbiguousDatesError(str(job.error(ask, int(lines[0]))), {o: np.unique(d) for o, d in days.items()})
    wrong = np.flatnonzero(days[order] == NO_TIME)
    if len(wrong) > (0 if stated else max(2, 0.02 * len(lines))):
        advice = f"Leave out --{order.replace(' ', '-')}." if stated else "The file mixes both orders; export it again."
        raise job.error(f"{texts[used[wrong[0]]]!r} is not a date when read {order}. {advice}", int(lines[wrong[0]]))
    job.date_order = order
    job.how.setdefault("dates", f"{order} ({why})")
    return order


def _counted(numbers: Floats, name: str, job: Decoding) -> tuple[Ints, ClockKind]:
    """Times that are plain numbers: told apart by their size, and by a unit in the column's name."""
    known = numbers[np.isfinite(numbers)]
    if not known.size:
        return np.full(len(numbers), NO_TIME), "wall"
    size, start = float(np.median(known)), float(np.quantile(known, 0.01, method="higher"))
    words = re.findall("[a-z]+", name.lower())
    unit = next((s for names, s in _ELAPSED_UNITS.items() if any(re.fullmatch(names, w) for w in words)), None)
    kind: ClockKind = "wall"
    if 19700101 <= start <= size < 21000000 or 1.97e13 <= start <= size < 2.1e13:
        digits = np.nan_to_num(np.where((numbers > 0) & (numbers < 1e15), numbers, 0)).astype(np.int64)
        day, clock = np.divmod(digits * (1 if size > 1e13 else 10**6), 10**6)
        days = dates.day_numbers(day // 10000 % 10000, day // 100 % 100, day % 100)
        seconds = days * 86400.0 + clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100
        what = "digits of the date"
    elif size >= 1e8:
        per_second = next((10.0**p for p in (0, 3, 6) if size < 1e10 * 10**p), 1e9)
        seconds, kind, what = numbers / per_second, "epoch", "counted from 1970"
    elif 20000 < start <= size < 80000 and unit is None and (np.ptp(known) < len(known) / 2 or "dat" in name.lower()):
        seconds, what = (numbers - SPREADSHEET_DAY_OF_1970) * 86400, "spreadsheet serial dates"
        whole = np.round(seconds)  # a serial with few decimals is a rounded whole second
        seconds = (
            whole
            if np.nanmax(np.abs(seconds - whole)) < 0.45 and len(np.unique(whole)) >= len(np.unique(seconds))
            else np.round(seconds, 3)
        )
    else:
        seconds, kind, what = numbers * (unit or 1), "relative", "elapsed"
        if unit is None:
            job.warn(
                f"{name!r} is taken as elapsed seconds. For another unit, name the column 'time (min)' or 'time (h)'."
            )
    job.how["times"] = what
    usable = (seconds < _LATEST / SECOND) & (seconds > -_LATEST / SECOND / 20)
    return np.where(usable, np.round(np.where(usable, seconds, 0) * SECOND).astype(np.int64), NO_TIME), kind
