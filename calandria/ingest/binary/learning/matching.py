"""Finding the time, the tag and the value in a frame's records, by locating one known tag's readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise, product
from typing import Any, get_args

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.times import DAY, HOUR, SECOND
from calandria.ingest.binary.fields import floats, micros, numbers
from calandria.ingest.binary.inspection import plausible
from calandria.ingest.binary.layout import ByteOrder, Number, NumberType
from calandria.ingest.binary.learning.framing import Frame
from calandria.ingest.binary.learning.origins import COUNT_UNITS, EPOCHS
from calandria.ingest.binary.learning.reference import LATE, Known
from calandria.ingest.decoding import MOST_TAGS

_UNITS = [1, 1e-3, 86400, 0.1, 0.01, 1e-7, 1e-6, 10, 2, 5, 60, 0.5, 3600, 30, 1e-9, 0.25, 0.2, 0.05, 0.02, 1e-4, 15, 20]
_UNITS += [1 / 2**power for power in (3, 4, 5, 6, 7, 8, 10, 16)] + [1 / 60, 0.002, 0.005, 3, 4, 6]
_SCAN_RATES = (1, 2, 5, 10, 15, 20, 30, 60)  # seconds; the usual gap in counts then suggests other units
_POINTS = 24
_SAMPLE = 30_000


class Effort(Enum):
    """How many of the likeliest tag fields and time fields are tried."""

    GLANCE = 1, 2
    QUICK = 3, 6
    THOROUGH = 2, 3  # with other origins than the known ones


@dataclass(frozen=True, eq=False)
class Match:
    """A record's time is origin + count * unit. The probe is the tag with this `number`.

    `values` are the fields that follow the probe's values, smoothest first; several can read the same bytes.
    """

    frame: Frame
    order: ByteOrder
    time: Number
    unit: float
    origin: int
    tag: Number
    number: int
    values: Sequence[Number]


def find_matches(
    data: bytes, frame: Frame, order: ByteOrder, probe: Known, starts: Sequence[int], effort: Effort
) -> Iterator[Match]:
    """`starts` are times that the header or the name might give."""
    if len(frame.at) < 20:
        return
    middle = slice(max(len(frame.at) // 8, len(frame.at) // 2 - _SAMPLE // 2), None)
    sample = frame.at[middle][: min(_SAMPLE, len(frame.at) * 3 // 4)]
    most_tags, most_clocks = effort.value
    tags = _tag_fields(data, sample, frame.size, order)[:most_tags]
    clocks = _time_fields(data, frame, order, int(probe.times[0]))[:most_clocks] if tags else []
    for tag in tags if clocks else ():
        candidates = _value_fields(data, sample, frame.size, tag, order)
        for time in clocks:
            mine = [] if frame.count else [time]
            values = [value for value in candidates if apart(value, *mine)][:10]
            if values and apart(tag, *mine):
                search = _Search(data, frame, order, time, tag, values)
                yield from search.matches(probe, search.codings(probe, starts, effort is Effort.THOROUGH))


def moved_to(data: bytes, match: Match, frame: Frame, probe: Known) -> Match | None:
    """The same match in a frame whose records start at another byte, unless that splits a field."""
    step = match.frame.shift - frame.shift

    def moved(field: Number, room: int) -> Number | None:
        at = field.at + step if frame.count else (field.at + step) % room
        return field.model_copy(update={"at": at}) if 0 <= at <= room - field.size else None

    time, tag = moved(match.time, frame.head_size or frame.size), moved(match.tag, frame.size)
    values = [field for value in match.values if (field := moved(value, frame.size))]
    if not (time and tag and values):
        return None
    return next(_Search(data, frame, match.order, time, tag, values).matches(probe, [(match.unit, match.origin)]), None)


def apart(*fields: Number) -> bool:
    ordered = sorted(fields, key=lambda field: field.at)
    return all(a.at + a.size <= b.at for a, b in pairwise(ordered))


def fields_in(size: int, types: Sequence[NumberType]) -> list[Number]:
    return [Number(at=at, type=type_) for type_ in types for at in range(size - np.dtype(type_).itemsize + 1)]


def _time_fields(data: bytes, frame: Frame, order: ByteOrder, near: int) -> list[Number]:
    """Fields that mostly rise through the file, and stay put or repeat their steps from one record to the next.

    One that gives a time `near` the reference's, counted from a common epoch, comes first.
    """
    absolute = np.outer([(near - micros(epoch)) / SECOND for epoch in EPOCHS], 1 / np.array(COUNT_UNITS))
    count = len(frame.at)
    picked = np.linspace(count // 10, count - 1 - count // 50, min(64, count // 2)).astype(int)
    run = np.unique(frame.heads[count // 2 : count // 2 + _SAMPLE])[:4000]
    found = []
    for field in fields_in(frame.head_size or frame.size, ("uint32", "int64", "float64", "float32", "uint16")):
        if frame.count and not apart(field, frame.count):
            continue
        with np.errstate(all="ignore"):
            spread, close = (floats(numbers(data, at, field, order)) for at in (frame.heads[picked], run))
            rising, steps = np.mean(np.diff(spread) > 0), np.diff(close)
            in_order = np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.5
            sane = np.isfinite(close).all() and (not field.is_float or 0.01 < np.median(spread) < 1e15)
            if sane and (rising > 0.75 or in_order) and (forward := steps[steps > 0]).size:
                variety = len(np.unique(np.round(np.log(forward), 2))) / len(forward)
                dated = field.size > 2 and (np.abs(np.median(spread) - absolute) * COUNT_UNITS < 86400).any()
                coarse = np.median(forward) % 256 == 0
                found.append((-round(rising, 1), not dated, variety > 0.5, coarse, -len(np.unique(close)), field))
    return [item[-1] for item in sorted(found, key=lambda item: item[:-1])]


def _tag_fields(data: bytes, sample: Ints, size: int, order: ByteOrder) -> list[Number]:
    """Small whole numbers that fill their range and do not rise with time; the most varied first."""
    found = []
    for field in fields_in(size, ("uint8", "uint16")):
        seen = numbers(data, sample, field, order)
        counts = np.bincount(seen)
        different = int(np.count_nonzero(counts))
        dense = len(counts) <= min(MOST_TAGS, 8 * different + 8) and (
            field.size == 1 or (len(counts) > 256 and np.count_nonzero(counts[:256]) > 64)
        )
        if dense and counts.max() < 0.8 * len(seen):
            in_turn = np.mean(np.abs(np.diff(seen.astype(int)) - 4) <= 3)  # tags are mostly written in order
            if in_turn > 0.15 or field.size > 1 or different < 245:  # else it is just a byte of noise
                found.append((different == 256, -round(float(in_turn * np.log(different)), 1), field))
    ranked = [item[-1] for item in sorted(found, key=lambda item: item[:-1])]
    wide = [field for field in ranked if field.size > 1]
    return [
        f for f in ranked if f in wide or numbers(data, sample, f, order).max() < 240 or all(apart(f, w) for w in wide)
    ]


def _value_fields(data: bytes, sample: Ints, size: int, tag: Number, order: ByteOrder) -> list[Number]:
    """Fields that change less within a tag than between tags. Floats come first, as they need no scaling."""
    numbered = numbers(data, sample, tag, order)
    by_tag = np.argsort(numbered, kind="stable")
    same = np.diff(numbered[by_tag]) == 0
    found = []
    for field in fields_in(
        size, [t for t in get_args(NumberType) if t not in ("uint64", "int64", "uint32", "uint8", "int8")]
    ):
        values = floats(numbers(data, sample[by_tag], field, order)) if apart(field, tag) else np.zeros(0)
        if not len(values) or (field.is_float and np.mean(plausible(values) | np.isnan(values)) < 0.7):
            continue
        values = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e30, 1e30)
        within = np.abs(np.diff(values))[same]
        if np.mean(within > 0) > 0.02:
            between = np.mean(np.abs(values - np.roll(values, len(values) // 3)))
            roughness = np.median(within[within > 0]) / max(float(between), 1e-30)
            if field.is_float or roughness < 0.6:
                found.append(
                    (
                        not field.is_float,
                        -round(float(np.mean(within > 0)), 1),
                        np.mean(within) / max(float(between), 1e-30),
                        field,
                    )
                )
    return [item[-1] for item in sorted(found, key=lambda item: item[:-1])]


class _Search:
    """Tries units and origins for one time field, against every tag number and value field at once."""

    def __init__(
        self, data: bytes, frame: Frame, order: ByteOrder, time: Number, tag: Number, values: Sequence[Number]
    ) -> None:
        self._data, self._frame, self._order = data, frame, order
        self._time, self._tag, self._values = time, tag, values
        counts = floats(numbers(data, frame.heads, time, order))
        seen = counts[len(counts) // 10 :: max(1, len(counts) // 5000)]
        low, high = np.nanquantile(seen, [0.02, 0.98], method="nearest")
        self._low, self._span = low - 0.5 * (high - low), 2 * (high - low) or 1.0
        numbered = numbers(data, frame.at, tag, order).astype(np.uint16)
        rows = np.flatnonzero((counts >= self._low) & (counts < self._low + self._span))
        rows = rows[np.argsort(numbered[rows], kind="stable")]
        keys = numbered[rows] + (counts[rows] - self._low) / self._span  # the tag's number, plus its time as a fraction
        if (np.diff(keys) < 0).any():
            rows, keys = rows[(order_ := np.argsort(keys, kind="stable"))], keys[order_]
        self._rows, self._keys = rows, keys
        self._numbers = np.flatnonzero(np.bincount(numbered[rows]) >= 5)
        self._range = (counts[rows].min(), counts[rows].max()) if len(rows) else (0, 0)
        self._gaps = np.diff(keys[len(keys) // 2 :][:_SAMPLE]) * self._span

    def matches(self, probe: Known, codings: Sequence[tuple[float, int]]) -> Iterator[Match]:
        if not len(self._numbers):
            return
        changes = np.flatnonzero(np.diff(probe.values, prepend=np.nan))
        points = changes[np.unique(np.linspace(min(2, len(changes) - 1), len(changes) - 1, _POINTS).astype(int))]
        times, wanted, tolerance = probe.times[points], probe.values[points], probe.tolerance[points]
        tried = [
            (unit, origin, late)
            for (unit, origin), late in product(codings, (SECOND // 50, LATE))
            if late < LATE or unit < 1 or self._time.is_float
        ]
        counts = np.reshape([(times + late - origin) / SECOND / unit for unit, origin, late in tried], (-1, len(times)))
        fractions = (counts - self._low) / self._span
        inside = (counts >= self._range[0]) & (fractions < 0.8)
        usable = np.flatnonzero(inside.sum(axis=1) >= max(6, 0.4 * len(points)))
        for some in np.array_split(usable, 1 + len(usable) * len(self._numbers) // 2000):
            keys = self._numbers[:, None] + fractions[some, None].clip(0, 0.8)
            at = self._frame.at[self._rows[np.searchsorted(self._keys, keys, "right") - 1]]
            fits = np.array([self._follows(at, field, wanted, tolerance, inside[some, None]) for field in self._values])
            for coding, place in np.argwhere(fits.any(axis=0)):
                unit, origin, _ = tried[some[coding]]
                fields = [field for field, fit in zip(self._values, fits[:, coding, place], strict=True) if fit]
                yield Match(
                    self._frame, self._order, self._time, unit, origin, self._tag, int(self._numbers[place]), fields
                )

    def _follows(self, at: Ints, field: Number, wanted: Floats, tolerance: Floats, inside: Mask) -> Any:
        """For each coding and tag, whether the field has the wanted values: as they are, or an integer once scaled."""
        raw = floats(numbers(self._data, at, field, self._order))
        weights = inside / inside.sum(axis=2, keepdims=True)

        def mean(values: Any) -> Any:
            return values @ weights.swapaxes(1, 2)

        with np.errstate(all="ignore"):
            if field.is_float:
                return mean(np.abs(raw - wanted) <= tolerance)[..., 0] >= 0.8
            x, y = raw - mean(raw), wanted - mean(wanted[None])
            unexplained = mean(y * y) - mean(x * y) ** 2 / mean(x * x)
            return (unexplained <= np.minimum(tolerance.mean() ** 2, 0.09 * mean(y * y)))[..., 0]

    def codings(self, probe: Known, starts: Sequence[int], thorough: bool) -> list[tuple[float, int]]:
        """Units and origins that put the probe inside the file: a known origin, or if `thorough`, a whole hour."""
        first, last = self._range
        gaps = self._gaps[(self._gaps > 0) & (self._gaps < self._span / 10)]
        own = np.diff(probe.times)[np.diff(probe.times) > 0] / SECOND
        usual = np.quantile(gaps, [0.02, 0.5, 0.9], method="nearest").tolist() if gaps.size else []
        scans = [float(f"{seconds / gap:.6g}") for gap in usual for seconds in (own.min(initial=60), *_SCAN_RATES)]
        scans = [unit for unit in scans if unit > 0 and (float(f"{unit:.3g}") == unit or round(1 / unit, 2) % 1 == 0)]
        known, hourly = [], []
        for unit in dict.fromkeys(_UNITS + scans):
            if not 600 <= (last - first) * unit <= 32 * 86400 or abs(last) * unit > 2100 * 366 * 86400:
                continue
            earliest = int(probe.times[0] - last * unit * SECOND)
            latest = int(probe.times[-1] - first * unit * SECOND)
            shifts = range(int(probe.times[0]) // DAY * DAY, int(probe.times[0]) + 1, 4 * HOUR)  # when files begin
            known += [
                (unit, origin) for origin in (*map(micros, EPOCHS), *starts, *shifts) if earliest <= origin <= latest
            ]
            if thorough and 3000 <= (last - first) * unit <= 2 * 86400:
                hours = range(-(-earliest // HOUR) * HOUR, latest + 1, HOUR)
                near = [*map(micros, EPOCHS), *starts]
                hourly += [
                    (unit, o) for o in hours if o % DAY == 0 or any(abs(o - other) <= 14 * HOUR for other in near)
                ]
        return list(dict.fromkeys([c for c in hourly if c not in known] if thorough else known))
