"""How a file's integers become engineering values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.ingest.binary.fields import every_offset, floats
from calandria.ingest.binary.layout import ByteOrder, Number, NumberType, Scaling

_FULL_SCALES = [1, 32000, 32767, 65535, 65534, 65000, 64000, 60000, 30000, 4095, 10000, 27648, 32768, 65536, 16383]
_FULL_SCALES += [1000, 20000, 50000, 100, 10**5, 10**6, 10**9, 2**24 - 1, 2**31 - 1, 2**32 - 1]
_TYPES: tuple[NumberType, ...] = ("float64", "float32", "int32", "int16", "int8")


@dataclass(frozen=True, eq=False)
class Pairs:
    """One known tag's raw values and true ones, and where its entry in the tag table is."""

    entry: int
    raw: Floats
    values: Floats
    tolerance: Floats

    def fits(self, scale: float, offset: float) -> bool:
        return bool(np.mean(np.abs(self.raw * scale + offset - self.values) <= self.tolerance) >= 0.97)


def find_scalings(
    data: bytes, order: ByteOrder, size: int, entries: Ints, schedules: Ints, known: Sequence[Pairs]
) -> Iterator[tuple[Scaling, dict[str, Number]]]:
    """Scalings that fit every known tag, each with its fields of the tag table, relative to a tag's name.

    Those from the table come first, because known tags may share a scale that other tags do not.
    """
    if not known or np.ptp(known[0].raw) == 0:
        return
    fields = _sane_fields(data, order, size, entries)
    own = [int(np.searchsorted(entries, tag.entry)) for tag in known]
    fields = {
        field: column
        for field, column in fields.items()
        if field.is_float or np.ptp(column[own]) or not _is_group(column, schedules)
    }
    probe = known[0]
    slope = np.polyfit(probe.raw - probe.raw.mean(), probe.values, 1)[0]
    slack = 4 * probe.tolerance.mean() / max(np.ptp(probe.values), 1e-30) + 0.02

    def beside(field: Number) -> list[Number | None]:
        """Possible lows: a float's neighbour of the same type, then none, then any that a known tag needs."""
        lows = [low for low, column in fields.items() if low != field and np.abs(column[column != 0]).min() > 1e-5]
        near = [low for low in lows if low.is_float and low.type == field.type and abs(low.at - field.at) == field.size]
        return [
            *sorted(near, key=lambda low: low.at),
            None,
            *(low for low in lows if low not in near and fields[low][own].any()),
        ]

    for field, role in product(fields, ("high", "factor", "divisor", "decimals")):
        for low in beside(field):
            column, lows = fields[field][own], np.zeros(len(own)) if low is None else fields[low][own]
            with np.errstate(all="ignore"):
                factors = {"high": column - lows, "factor": column, "divisor": 1 / column, "decimals": 10.0**-column}[
                    role
                ]
            if (role == "high" and low is None) or not factors[0] or not np.isfinite(factors).all():
                continue
            for full in _FULL_SCALES if role in ("high", "factor") and field.is_float else (1,):
                if (role, full) == ("high", 1) or abs(factors[0] / full / slope - 1) > slack:
                    continue
                for zero in (0, -(full // 2), -(full // 2) - 1) if full > 1 else (0,):
                    if all(t.fits(f / full, b - zero * f / full) for t, f, b in zip(known, factors, lows, strict=True)):
                        given = {"scale": 1 / full} if full > 1 else {}
                        yield (
                            Scaling(**given, **({"zero": zero} if zero else {})),
                            {role: field} | ({"low": low} if low else {}),
                        )
    yield from ((scaling, {}) for scaling in _shared(known))


def _is_group(column: Floats, schedules: Ints) -> bool:
    """Whether tags that agree in this field are scanned together."""
    pairs = np.unique(np.c_[column, schedules][schedules >= 0], axis=0)
    return len(pairs) == len(np.unique(pairs[:, 0])) and len(np.unique(pairs[:, 1])) > 1


def _sane_fields(data: bytes, order: ByteOrder, size: int, entries: Ints) -> dict[Number, Floats]:
    """Fields near the name that hold a sensible number for every tag, and not always zero. Nearest first."""
    fields = {}
    for type_, at in product(_TYPES, sorted(range(1 - size, size), key=lambda at: (at < 0, abs(at)))):
        view = every_offset(data, type_, order)
        if entries[0] + at >= 0 and entries[-1] + at < len(view):
            column = floats(view[entries + at])
            sizes = np.abs(column)
            if "float" in type_:
                sane = ((sizes == 0) | ((sizes > 1e-12) & (sizes < 1e10))).all()
            else:
                sane = ((sizes < 10) | (column % 10 == 0)).all() and sizes.max() <= 10**6
            if sane and column.any():
                fields[Number(at=at, type=type_)] = column
    return fields


def _shared(known: Sequence[Pairs]) -> Iterator[Scaling]:
    """One scale and offset for all tags, in as few digits as fit."""
    raw, values = np.concatenate([tag.raw for tag in known]), np.concatenate([tag.values for tag in known])
    slope = float(np.polyfit(raw - raw.mean(), values, 1)[0])
    if slope <= 0:
        return
    for digits in range(1, 10):
        rounded = float(f"{slope:.{digits}g}"), 1 / float(f"{1 / slope:.{digits}g}"), 2.0 ** round(np.log2(slope))
        for scale in rounded:
            rest = float(np.median(values - raw * scale))
            for offset in (0.0, *(round(rest, places) for places in range(-3, digits + 3))):
                if all(tag.fits(scale, offset) for tag in known):
                    yield Scaling(scale=scale, **({"offset": offset} if offset else {}))
                    return
