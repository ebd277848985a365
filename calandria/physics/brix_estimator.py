"""A dynamic mass and energy balance that estimates Brix from pressures, levels and the feed (Jesus 2004, eqs 13-25).

The arithmetic works alike on floats and on arrays, so that many runs can go side by side.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from calandria.physics import steam, sugar
from calandria.physics.evaporator_balance import heat_transfer_coefficient

Value = Any  # a float, or an array of them
_LONGEST_STEP, _MOST_STEPS = 1 / 60, 20  # hours; and for one sample
_THINNEST, _DRIEST = 1.0, 90.0  # Brix


class Reading(NamedTuple):
    """Saturation temperatures in C of the steam and of each body; the feed in kg/h, Brix and C; and hold-ups in kg."""

    steam: Value
    vapours: Sequence[Value]
    feed_flow: Value
    feed_brix: Value
    feed_temperature: Value
    masses: Sequence[Value]


@dataclass(frozen=True)
class Train:
    """For each body: its area in m2, its Ku in kJ Brix/(C^2 h m2), and the Brix that a run starts from."""

    areas: Sequence[float]
    constants: Sequence[float]
    start: Sequence[float]
    purity: float = sugar.PURITY


def _clip(value: Value, low: Value, high: Value) -> Value:
    return low if value < low else high if value > high else value


def brix_profiles(
    train: Train, readings: Iterable[Reading], hours: float, clip: Callable[[Value, Value, Value], Value] = _clip
) -> Iterator[list[Value]]:
    """Each body's Brix after each reading; they are `hours` apart. For arrays, `clip` must be NumPy's.

        V = (Ku T / B A (Th - T) - cp M dT/dt + Fin (hin - h)) / (Hv - h),   F = Fin - V - dM/dt
        M dB/dt = Fin Bin - F B - B dM/dt

    T is the vapour's temperature plus the boiling-point rise. Th is that of the steam for the first body, and of the
    liquid upstream for the others. Brix takes an implicit step, which is stable at any flow.
    """
    brix: list[Value] = list(train.start)
    steps = min(_MOST_STEPS, int(hours / _LONGEST_STEP - 1e-9) + 1)
    step, before = min(hours / steps, _LONGEST_STEP), None
    for now in readings:
        before = before or now
        for _ in range(steps):
            flow, brix_in, hot = now.feed_flow, now.feed_brix, now.steam
            heat_in = sugar.enthalpy(brix_in, now.feed_temperature, train.purity)
            for i, (b, vapour, mass) in enumerate(zip(brix, now.vapours, now.masses, strict=True)):
                t = vapour + sugar.boiling_point_rise(b, vapour, train.purity)
                cp = sugar.heat_capacity(b, t, train.purity)
                duty = heat_transfer_coefficient(train.constants[i], t, b) * train.areas[i] * (hot - t)
                stored = cp * mass * (vapour - before.vapours[i]) / hours
                boiled = (duty - stored + flow * (heat_in - cp * t)) / (steam.vapour_enthalpy(vapour) - cp * t)
                left = flow - clip(boiled, -flow, 0.95 * flow)
                brix[i] = clip((mass * b + step * flow * brix_in) / (mass + step * left), _THINNEST, _DRIEST)
                flow = clip(left - (mass - before.masses[i]) / hours, 0.0, 1e9)
                brix_in, hot, heat_in = brix[i], t, cp * t
        before = now
        yield list(brix)
