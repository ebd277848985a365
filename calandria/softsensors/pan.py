"""A vacuum pan's crystals, from its Brix, level and pressure."""

from dataclasses import dataclass
from math import ceil, nan
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy.interpolate import make_interp_spline

from calandria.core.arrays import Floats, Ints
from calandria.core.integration import runge_kutta
from calandria.physics import crystals, steam, sugar
from calandria.softsensors.descriptions import Measured, Positive, Signal, read_signal

QUANTITIES = {"size": "um", "cv": "%", "crystals": "%", "supersaturation": ""}
_LONGEST_BATCH, _LONGEST_STEP = 8 * 3600, 60.0  # seconds


class Pan(Measured):
    """As its engineer describes it. `volumes` pairs levels in % with m3, and is extended in straight lines."""

    format_version: Literal[1] = 1
    purity: float = Field(0.9, gt=0.5, le=1)
    brix: Signal
    level: Signal
    pressure: Signal
    seeding: str
    volumes: tuple[tuple[float, Positive], ...] = Field(min_length=2)
    empty_level: float = 30.0
    seed_mass: Annotated[float, Field(gt=0, lt=1000)]
    seed_moments: tuple[Positive, Positive, Positive, Positive, Positive, Positive] = crystals.SEED
    growth: Annotated[float, Field(gt=0, le=2000)] = crystals.GROWTH
    dispersion: Annotated[float, Field(ge=0, le=1e-3)] = crystals.DISPERSION

    @field_validator("volumes")
    @classmethod
    def _rising(cls, pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if not (np.diff(pairs, axis=0) > 0).all():
            raise ValueError("the levels and the volumes must rise")
        return pairs

    @property
    def tags(self) -> tuple[str, ...]:
        named = (signal.tag for signal in (self.brix, self.level, self.pressure))
        return tuple(dict.fromkeys(tag for tag in (*named, self.seeding) if tag is not None))


@dataclass(frozen=True, eq=False)
class PanBalance:
    """One of the QUANTITIES. `tags` names the columns of the values that it is given.

    Only the crystals' moments are states. The volume and total Brix give the dry matter, the third moment the part of
    it that is crystal, and the rest is the liquor, whose supersaturation drives the growth.
    """

    plant: Pan
    tags: tuple[str, ...]
    sample_time: float
    quantity: str

    def __post_init__(self) -> None:
        if self.quantity not in QUANTITIES or set(self.plant.tags) - set(self.tags):
            raise ValueError("the balance does not match its pan")

    @property
    def memory(self) -> int:
        return ceil(_LONGEST_BATCH / self.sample_time) + 1

    @property
    def warm_up(self) -> int:
        return 0

    def __call__(self, values: Floats, starts: Ints) -> Floats:
        """NaN outside a batch that was seen from its seeding. Supersaturation is known from when the pan has filled."""
        pan = self.plant
        brix, level, pressure = (
            read_signal(signal, self.tags, values) for signal in (pan.brix, pan.level, pan.pressure)
        )
        volume = np.maximum(make_interp_spline(*np.transpose(pan.volumes), k=1)(level), 0.05 * pan.volumes[0][1])
        readings = np.c_[np.clip(brix, 10, 97), volume, np.clip(pressure, 0.02, 2)].tolist()
        seeded, empty = np.abs(values[:, self.tags.index(pan.seeding)]) > 0.5, level < pan.empty_level
        seed = [m * pan.seed_mass / (crystals.MASS_PER_MOMENT * pan.seed_moments[3]) for m in pan.seed_moments]
        found, moments, began = np.full(len(values), nan), list[float](), 0
        for row, reading in enumerate(readings):
            if row == starts[row] or row - began >= self.memory - 1:
                moments = []
            if empty[row]:
                moments, began = [0.0] * 6, row
            elif row > starts[row] and seeded[row] and not seeded[row - 1]:
                moments, began = seed, row
            elif moments and moments[0]:
                moments = self._grown(moments, readings[row - 1])
            if moments and not empty[row]:
                found[row] = self._value(moments, reading)
        return found

    def _liquor(self, moments: list[float], reading: list[float]) -> tuple[float, float, float, float]:
        """The supersaturation, the purity, the temperature and the crystals' share of the mass."""
        total_brix, volume, pressure = reading
        grown, vapour = crystals.MASS_PER_MOMENT * moments[3], steam.saturation_temperature(pressure)
        mass = 1450 * volume
        for _ in range(3):
            dry = mass * total_brix / 100
            grown = min(grown, 0.99 * dry * self.plant.purity)
            brix, purity = 100 * (dry - grown) / (mass - grown), (dry * self.plant.purity - grown) / (dry - grown)
            t = min(vapour + sugar.boiling_point_rise(brix, vapour, purity), 125.0)
            mass = (volume - grown / crystals.DENSITY) * sugar.density(brix, t, purity) + grown
        return crystals.supersaturation(brix, purity, t), purity, t, grown / mass

    def _grown(self, moments: list[float], reading: list[float]) -> list[float]:
        def rates(now: list[float]) -> list[float]:
            supersaturation, purity, t, _ = self._liquor(now, reading)
            crowding = min(crystals.MASS_PER_MOMENT * now[3] / crystals.DENSITY / reading[1], 1.0)
            growth = crystals.growth_rate(min(supersaturation - 1, 0.5), purity, t, crowding, self.plant.growth)
            return crystals.moment_rates(now, growth, max(purity, 0.5), self.plant.dispersion)

        steps = ceil(self.sample_time / _LONGEST_STEP)
        for _ in range(steps):
            moments = runge_kutta(rates, moments, self.sample_time / steps)
        return moments

    def _value(self, moments: list[float], reading: list[float]) -> float:
        if self.quantity == "supersaturation":
            return self._liquor(moments, reading)[0]
        if not moments[0]:
            return nan
        if self.quantity == "crystals":
            return 100 * self._liquor(moments, reading)[3]
        return crystals.mean_size(moments) if self.quantity == "size" else crystals.variation(moments)
