"""From the series of several files to one set of readings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.cadence import choose_step
from calandria.core.errors import CalandriaError, listing
from calandria.core.readings import BAD, GOOD, MISSING, Readings, Series
from calandria.core.times import SECOND, iso
from calandria.ingest.decoding import MOST_TAGS, Decoding
from calandria.ingest.quality import without_nonsense
from calandria.ingest.zones import repeated_autumn_hour, to_utc

_REST = 10  # steps left empty between records that have no dates


def merge(files: Sequence[Decoding], warnings: list[str]) -> Readings:
    """Each tag's readings in order of time, with exact repeats dropped and nonsense marked bad."""
    zone = _common_zone(files)
    parts: dict[str, list[Series]] = {}
    for job in files:
        for tag, series in _on_common_clock(job, parts):
            parts.setdefault(tag, []).append(series)
        warnings += job.warnings
    if len(parts) > MOST_TAGS:
        raise CalandriaError(f"The files hold {len(parts):,} tags, and the limit is {MOST_TAGS:,}. Read fewer.")
    merged, conflicts, autumns = {}, [], set[int]()
    clocks: dict[tuple[int, ...], tuple[Ints, bool]] = {}  # the columns of a sheet go on sharing their times
    for tag, pieces in parts.items():
        shared = tuple(id(piece.times) for piece in pieces)
        if shared not in clocks:
            times = pieces[0].times if len(pieces) == 1 else np.concatenate([piece.times for piece in pieces])
            clocks[shared] = times, bool((times[1:] > times[:-1]).all())
        series = _joined(pieces, clocks[shared][0])
        if not clocks[shared][1]:
            series, autumn, clashes = _ordered(series, pieces, local=zone is None)
            autumns.update(autumn)
            conflicts += [f"{tag} at {iso(time, zone)}" for time in clashes[:1]]
        merged[tag] = without_nonsense(series)
    if autumns:
        days = listing(sorted({iso(time)[:10] for time in autumns}))
        warnings.append(
            f"The clock repeats an hour on {days}, as when daylight saving ends. All its readings are kept, in "
            "file order, but the grid has room only for the later ones. Give --tz to tell the two hours apart."
        )
    if conflicts:
        warnings.append(f"Different values share one time, and the grid takes the later: {listing(conflicts, 3)}.")
    return Readings(merged, zone, tuple(warnings))


def _common_zone(files: Sequence[Decoding]) -> tzinfo | None:
    zoned = [job for job in files if job.clock == "utc"]
    local = [job for job in files if job.clock == "wall"]
    if zoned and local and files[0].options.zone is None:
        raise CalandriaError(
            f"The times in {zoned[0].name} carry a time zone and those in {local[0].name} do not. Say which zone "
            "those are in with --tz."
        )
    return files[0].options.zone or (UTC if zoned else None)


def _on_common_clock(job: Decoding, earlier: dict[str, list[Series]]) -> list[tuple[str, Series]]:
    """Oldest first, in UTC if a zone was given, and after the earlier records if there are no dates."""
    shift, rest = 0, 0
    before = [piece.times for tag, _ in job.series for piece in earlier.get(tag, ()) if len(piece.times)]
    own = [series.times for _, series in job.series if len(series.times)]
    if job.clock == "relative" and before and own:
        end, start = max(int(t.max()) for t in before), min(int(t.min()) for t in own)
        rest = choose_step(own[:1]) or SECOND
        shift = end + (_REST + 1) * rest - start if start <= end else 0
        if shift:
            job.warn("it has no dates, so it is placed after the file before it, with a cut between them.")
    converted: dict[int, tuple[Ints, bool]] = {}
    result = []
    for tag, series in job.series:
        if id(series.times) not in converted:
            steps = np.diff(series.times)
            backward = bool(np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0))
            times = series.times[::-1] if backward else series.times
            if job.clock == "wall" and job.options.zone:
                times, skipped = to_utc(times, job.options.zone)
                if skipped.any():
                    job.warn(f"some times fall in the hour that clocks in {job.options.tz} skip. Is --tz right?")
            converted[id(series.times)] = times + shift if shift else times, backward
        times, backward = converted[id(series.times)]
        result.append((tag, replace(series.take(slice(None, None, -1)) if backward else series, times=times)))
    return result


def _joined(pieces: list[Series], times: Ints) -> Series:
    if len(pieces) == 1:
        return pieces[0]
    numeric = any(not piece.states and (piece.quality == GOOD).any() for piece in pieces)
    states = () if numeric else tuple(sorted({state for piece in pieces for state in piece.states}))
    values, qualities = [], []
    for piece in pieces:
        if piece.states:  # among numbers, words are bad readings
            codes = np.array([*(states.index(s) if states else np.nan for s in piece.states), np.nan])
            piece = replace(piece, values=codes[np.nan_to_num(piece.values, nan=-1).astype(int)])
        values.append(piece.values)
        qualities.append(np.maximum(piece.quality, np.where(np.isnan(piece.values), np.uint8(BAD), np.uint8(GOOD))))
    unit = next((piece.unit for piece in pieces if piece.unit), "")
    return Series(times, np.concatenate(values), np.concatenate(qualities), unit, states)


def _ordered(series: Series, pieces: list[Series], local: bool) -> tuple[Series, list[int], list[int]]:
    """Sorted and without exact repeats; also the times of a repeated autumn hour, and of clashing values."""
    again = np.concatenate([repeated_autumn_hour(piece.times) & local for piece in pieces])
    reached = np.concatenate([np.maximum.accumulate(piece.times) for piece in pieces])
    place = np.where(again, 2 * reached + 1, 2 * series.times)  # the second pass goes after the end of the first
    order = np.lexsort((series.quality != MISSING, series.times, place))
    series, place, again = series.take(order), place[order], again[order]
    twin = (place[1:] == place[:-1]) & (series.times[1:] == series.times[:-1])
    a, b = series.values[:-1], series.values[1:]
    equal = (series.quality[1:] == series.quality[:-1]) & ((a == b) | (np.isnan(a) & np.isnan(b)))
    spare = twin & (equal | (series.quality[:-1] == MISSING))
    return (
        series.take(~np.r_[spare, False]),
        series.times[again].tolist(),
        series.times[1:][twin & ~spare].tolist(),
    )
