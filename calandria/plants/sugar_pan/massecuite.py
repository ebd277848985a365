"""The pan's contents. Units are kg, min, kJ, C and bar."""

from collections.abc import Sequence
from typing import NamedTuple

from calandria.physics import crystals, steam, sugar

_AREA, _FLASH, _FEED_TEMPERATURE = 350.38, 3.0, 65.0
_SECTION, _CALANDRIA_TOP = 25.428189, 21.8336  # m2, and the m3 below it


def volume_at(level: float) -> float:
    """In m3. It is published above a level of 50 %, and the pan dips to about 45 % before seeding."""
    return (0.03014 * level - 1.384847) * _SECTION + _CALANDRIA_TOP


class Conditions(NamedTuple):
    """`transfer` is U in kJ/(m2 h K), and the flows are in m3/min."""

    pressure: float
    steam_pressure: float
    transfer: float
    syrup: float
    water: float
    feed_brix: float
    feed_purity: float


class Massecuite:
    """From a state: dissolved sucrose, impurities and water, the temperature, and the crystals' six moments."""

    def __init__(self, state: Sequence[float]) -> None:
        sucrose, impurities, water, self.temperature, *self.moments = state
        self.liquor, self.crystals = sucrose + impurities + water, crystals.MASS_PER_MOMENT * self.moments[3]
        self.brix, self.purity = 100 * (1 - water / self.liquor), sucrose / (sucrose + impurities)
        self.mass = self.liquor + self.crystals
        self.total_brix = 100 * (1 - water / self.mass)
        density = sugar.density(self.brix, self.temperature, self.purity)
        self.volume = self.liquor / density + self.crystals / crystals.DENSITY
        self.level = (self.volume - volume_at(0)) / (volume_at(1) - volume_at(0))
        self.supersaturation = crystals.supersaturation(self.brix, self.purity, self.temperature)

    def rates(self, now: Conditions) -> list[float]:
        t, x, purity = self.temperature, self.brix / 100, self.purity
        vapour = steam.saturation_temperature(now.pressure)
        boiling = vapour + sugar.boiling_point_rise(self.brix, vapour, purity)
        depth = max((self.volume - _CALANDRIA_TOP) / _SECTION, 0) + 0.445
        head = steam.saturation_temperature(now.pressure + self.mass / self.volume * 9.81e-5 * depth) - vapour
        duty = max(now.transfer / 60 * _AREA * (steam.saturation_temperature(now.steam_pressure) - boiling - head), 0)
        boiled = max(duty / steam.latent_heat(now.pressure) + _FLASH * (t - boiling), 0)
        crowding = self.crystals / crystals.DENSITY / self.volume
        growth = 60 * crystals.growth_rate(self.supersaturation - 1, purity, t, crowding)
        moments = crystals.moment_rates(self.moments, growth, purity)
        grown, fed = crystals.MASS_PER_MOMENT * moments[3], now.feed_brix / 100
        syrup = now.syrup * sugar.density(now.feed_brix, _FEED_TEMPERATURE, now.feed_purity)
        water = now.water * sugar.density(0, _FEED_TEMPERATURE)
        # Each stream's enthalpy, less that of the same stream once it is part of the liquor.
        h, crystal_cp = sugar.enthalpy(self.brix, t, purity), 1.1556 + 0.003768 * t
        by_brix, by_purity = (4.16 * purity + 0.075 * t - 29.7) * t / 10, 0.00416 * self.brix * t
        mixed = h + (fed - x) * by_brix + fed / x * (now.feed_purity - purity) * by_purity
        heat = duty + grown * (h - crystal_cp * t + (1 - x) * by_brix + (1 - purity) * by_purity / x)
        heat += syrup * (sugar.enthalpy(now.feed_brix, _FEED_TEMPERATURE, now.feed_purity) - mixed)
        heat += boiled * (h - x * by_brix - steam.vapour_enthalpy(vapour))
        heat += water * (4.1868 * _FEED_TEMPERATURE - h + x * by_brix)
        capacity = self.liquor * sugar.heat_capacity(self.brix, t, purity) + self.crystals * crystal_cp
        solids = syrup * fed
        flows = [solids * now.feed_purity - grown, solids * (1 - now.feed_purity), syrup - solids + water - boiled]
        return [*flows, heat / capacity, *moments]


def charged(brix: float, purity: float, pressure: float, level: float) -> list[float]:
    """The state of a pan of boiling syrup."""
    vapour = steam.saturation_temperature(pressure)
    t = vapour + sugar.boiling_point_rise(brix, vapour, purity)
    mass = volume_at(level) * sugar.density(brix, t, purity)
    return [mass * brix / 100 * purity, mass * brix / 100 * (1 - purity), mass * (1 - brix / 100), t, *[0.0] * 6]
