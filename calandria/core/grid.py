"""From readings to a History. A row uses only readings made at or before its time."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from calandria.core import cadence
from calandria.core.arrays import Floats, Ints
from calandria.core.durations import format_duration
from calandria.core.errors import CalandriaError, listing
from calandria.core.formulas import Formula, measured_tags, needed
from calandria.core.history import History
from calandria.core.readings import GOOD, Readings, Series
from calandria.core.times import DAY, SECOND, iso, to_index

MOST_CELLS = 500_000_000
MOST_ROWS = 50_000_000
_LONGEST_STEP_FOR_A_LONE_TIME = 60 * SECOND

Data = History | Readings | pd.DataFrame


def to_grid(
    readings: Readings,
    *,
    every: float | None = None,
    max_gap: float | None = None,
    tags: Sequence[str] | None = None,
    sparse: Collection[str] = (),
    held: Collection[str] = (),
    hold: Mapping[str, float | None] | None = None,
) -> History:
    """Put readings on one grid of `every` seconds; by default, their usual spacing.

    A process tag holds its last good value for `hold[tag]` seconds (None: without end; absent: as
    long as its own timing suggests). A bad, uncertain or missing reading ends the hold. A lab tag,
    or one named in `sparse`, fills only the first row at or after each reading; one named in `held` is
    never taken for a lab tag. Where all tags fall silent for longer than `max_gap` seconds, the whole
    silence is cut.
    """
    names = tuple(readings.series if tags is None else tags)
    readings.require([*names, *sparse, *held])
    series = {tag: s.in_time_order() for tag, s in readings.series.items()}
    clocks = list({id(s.times): s.times for s in series.values() if len(s.times)}.values())
    if not clocks:
        raise CalandriaError("There are no readings to put on a grid.")
    warnings = list(readings.warnings)
    clock = _without_strays(_union(clocks), readings, warnings)
    scan = cadence.choose_step(clocks) or _LONGEST_STEP_FOR_A_LONE_TIME
    step = scan if every is None else round(every * SECOND)
    limits = _limits({tag: series[tag] for tag in names}, hold or {}, sparse, held, int(clock[0]), scan)
    samples = [series[tag].present().times for tag in names if limits[tag] is None]
    grid = _grid_times(clock, step, max((int(t[-1]) for t in samples if len(t)), default=None), readings, len(names))

    values = np.empty((len(grid), len(names)), order="F")
    placed: Ints | None = None  # the columns of one sheet share their times, so they share this search
    for column, tag in enumerate(names):
        limit = limits[tag]
        one = series[tag].present() if limit is None else series[tag]
        if one.times is not placed:
            placed, (at, age) = one.times, _last_readings(one.times, grid)
        _fill(values[:, column], one, at, age, step - 1 if limit is None else limit)

    longest = cadence.outage_limit(clock, step) if max_gap is None else round(max_gap * SECOND)
    outages = np.flatnonzero(np.diff(clock) > longest)
    cut = np.array([limits[tag] is not None for tag in names], dtype=bool)
    for before, after in zip(clock[outages], clock[outages + 1], strict=True):
        values[np.searchsorted(grid, before, "right") : np.searchsorted(grid, after), cut] = np.nan
    if outages.size:
        spans = (f"{iso(clock[at], readings.zone)} to {iso(clock[at + 1], readings.zone)}" for at in outages[:3])
        warnings.append(
            f"No tag has a reading for over {format_duration(longest / SECOND)} in {outages.size} place(s), "
            f"such as {listing(spans)}. The history is cut there; --max-gap changes the limit."
        )
    return History(
        to_index(grid, readings.zone),
        names,
        values,
        step / SECOND,
        {tag: series[tag].unit for tag in names if series[tag].unit},
        {tag: series[tag].states for tag in names if series[tag].states},
        tuple(warnings),
        frozenset(tag for tag in names if limits[tag] is None),
    )


def on_model_grid(
    data: Data,
    sample_time: float,
    hold: Mapping[str, float | None],
    formulas: Sequence[Formula],
    ignore: Collection[str] = (),
) -> History:
    """The tags of `hold` on a model's own grid. Tags in `ignore` have no say, not even on timing.

    A calculated tag is computed from its `formulas`, unless the data bring it ready-made in place of its parts.
    """
    if isinstance(data, History) and data.sample_time != sample_time:
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        data = Readings.from_frame(data)
    present = set(data.tags if isinstance(data, History) else data.series)
    formulas = [f for f in formulas if f.name not in present or present >= set(measured_tags(formulas, [f.name]))]
    tags = measured_tags(formulas, list(hold))
    if isinstance(data, Readings):
        data = to_grid(data.without(ignore), every=sample_time, tags=tags, hold={tag: hold.get(tag) for tag in tags})
    return data.select(tags).calculate(needed(formulas, hold), strict=False).select(list(hold))


def _limits(
    series: Mapping[str, Series],
    hold: Mapping[str, float | None],
    sparse: Collection[str],
    held: Collection[str],
    start: int,
    scan: int,
) -> dict[str, int | None]:
    """Each tag's longest hold in microseconds; None for a tag that is never held."""
    limits: dict[str, int | None] = {}
    unbroken: dict[int, bool] = {}
    for tag, one in series.items():
        if id(one.times) not in unbroken:
            unbroken[id(one.times)] = len(one.times) > 20 and bool((np.diff(one.times) == scan).all())
        if tag in sparse:
            limits[tag] = None
        elif tag in hold:
            seconds = hold[tag]
            limits[tag] = cadence.FOREVER if seconds is None else round(seconds * SECOND)
        elif unbroken[id(one.times)]:  # nothing to judge, which spares the statistics on long sheets
            limits[tag] = 5 * scan
        else:
            lab = tag not in held and cadence.is_lab(tag, one, start, scan)
            limits[tag] = None if lab else cadence.hold_limit(tag, one, scan)
    return limits


def _union(clocks: list[Ints]) -> Ints:
    times = clocks[0] if len(clocks) == 1 else np.sort(np.concatenate(clocks), kind="stable")
    return np.asarray(times[np.diff(times, prepend=times[0] - 1) > 0])


def _without_strays(clock: Ints, readings: Readings, warnings: list[str]) -> Ints:
    """Drop a few times at either end that lie far from all the rest, such as a clock reset to 1970."""
    few = min(max(3, len(clock) // 200), (len(clock) - 1) // 3)
    reach = max(10 * int(clock[-1 - few] - clock[few]), 90 * DAY)
    if not few or len(clock) < 2 * few + 2:
        return clock
    keep = (clock >= clock[few] - reach) & (clock <= clock[-1 - few] + reach)
    if not keep.all():
        strays = clock[~keep]
        warnings.append(
            f"{len(strays)} time(s) lie far from all others and are left off the grid: "
            f"{listing((iso(time, readings.zone) for time in strays[:3]), 3)}."
        )
    return np.asarray(clock[keep])


def _grid_times(clock: Ints, step: int, last_sample: int | None, readings: Readings, tags: int) -> Ints:
    phase = 0 if readings.on_round_times else cadence.choose_phase(clock, step)
    first = -((phase - int(clock[0])) // step)
    last = max(first, (int(clock[-1]) - phase) // step)
    if last_sample is not None and last * step + phase < last_sample <= clock[-1]:
        last += 1
    rows = last - first + 1
    if rows > MOST_ROWS or rows * tags > MOST_CELLS:
        raise CalandriaError(
            f"A grid every {format_duration(step / SECOND)} from {iso(clock[0], readings.zone)} to "
            f"{iso(clock[-1], readings.zone)} would have {rows:,} rows of {tags} tag(s); the limits are "
            f"{MOST_ROWS:,} rows and {MOST_CELLS:,} cells. Use a longer --every or a shorter period."
        )
    return np.arange(first, last + 1) * step + phase


def _last_readings(times: Ints, grid: Ints) -> tuple[Ints, Ints]:
    """For each grid time, the position of the last reading and its age; negative where none is."""
    if not len(times):
        return np.zeros(len(grid), np.int64), np.full(len(grid), -1)
    at = np.maximum(np.searchsorted(times, grid, "right") - 1, 0)
    return at, grid - times[at]


def _fill(column: Floats, series: Series, at: Ints, age: Ints, limit: int) -> None:
    stale = (age < 0) | (age > limit)
    if len(series.times):
        series.values.take(at, out=column, mode="clip")
        stale |= series.quality.take(at) != GOOD
    column[stale] = np.nan
