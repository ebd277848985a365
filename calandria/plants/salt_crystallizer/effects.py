"""The five effects' equations. Units are h, kg, kJ, C, bar and m, and each array has one value for each effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import fsolve

from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError

_LEG_FEED = np.array([29000.0, 26000, 24000, 25000, 26000])
_CIRCULATION = np.array([3.0e6, 2.8e6, 2.6e6, 2.5e6, 2.7e6])
_UA = 3600 * np.array([1938.0, 989, 599, 580, 544])
_EJECTOR, _VOLUME, _SALT_DENSITY, _CRYSTAL_HEAT = 6.317e5, 90.0, 2163.0, 1500 / 58.5
_GROWTH, _BIRTH = 12.63e-6, 2e16
_GUESS = np.r_[120.5, 109.4, 91.5, 72.2, 51.0, np.log([0.12, 0.15, 0.17, 0.16, 0.16]), np.log([1.6] * 5)]


def _solubility(t: Floats) -> Floats:
    grams = ((1.14e-7 * t + 2.572e-4) * t + 0.00745) * t + 35.715
    return grams / (100 + grams)


def _brine_density(t: Floats) -> Floats:
    return 1208.52105533 - 0.42534652 * t


def _brine_heat_capacity(t: Floats) -> Floats:
    return 4.184 * (0.0008 * t + 0.7648)


def _latent_heat(t: Any) -> Any:
    return (-0.00268 * t - 2.13004) * t + 2496.31683


def _vapour_enthalpy(t: Floats) -> Floats:
    return (-0.002262 * t + 2.007473) * t + 2497.525967


@dataclass(frozen=True, eq=False)
class Effects:
    """Under fixed inputs. A state is the moments m0 to m3, the dissolved salt in kg/m3 and the temperature.

    The thesis's energy balance lets vapour carry off only the heat that it gives up in the next effect, and so creates
    7 MW. Its published states need that, so it is kept for when `conserving` is off.
    """

    feeds: Floats
    steam_temperature: float
    ejector_pressure: float
    feed_temperatures: Floats
    feed_strength: float
    conserving: bool

    def rates(self, state: Sequence[Floats]) -> list[Floats]:
        return self._balances(state)[0]

    def outputs(self, state: Sequence[Floats]) -> dict[str, float]:
        _, crystals, duty, salt = self._balances(state)
        by_effect = {"Crystals": crystals, "Temperature": state[5], "Size": 1e6 * state[3] / state[2]}
        found = {f"{name}{i}": x for name, values in by_effect.items() for i, x in enumerate(values.tolist(), 1)}
        return found | {"Steam": duty / _latent_heat(self.steam_temperature), "Salt": salt, "Energy": duty / salt}

    def _balances(self, state: Sequence[Floats]) -> tuple[list[Floats], Floats, float, float]:
        """The rates, the crystal fractions, the live steam's duty and the salt made."""
        m0, m1, m2, m3, dissolved, t = state
        feed, cold, saturated, brine = _LEG_FEED + self.feeds, self.feed_temperatures, _solubility(t), _brine_density(t)
        density = (1 - m3) * brine + m3 * _SALT_DENSITY
        crystals = m3 * _SALT_DENSITY / density
        cp = crystals * 4.184 * (10.79 + 0.0042 * (t + 273.15)) / 58.5 + (1 - crystals) * _brine_heat_capacity(t)
        pressure = 10 ** (7.8783 - 1701.1 / (t + 231.78)) / 750.062
        condensing = 1687.4 / (5.1156 - np.log10(pressure)) - 230.17
        released = _latent_heat(condensing) + _vapour_enthalpy(t) - _vapour_enthalpy(condensing)
        loop, hot = (_CIRCULATION + self.feeds) * cp, np.concatenate([[self.steam_temperature], t[:4]])
        duty = loop * (1 - np.exp(-_UA / loop)) * np.maximum(hot - t, 0)
        vapour = np.append(duty[1:] / released[:4], _EJECTOR * max(pressure[4] - self.ejector_pressure, 0))
        slurry = feed - vapour
        washout, growth = slurry / (density * _VOLUME), _GROWTH * np.maximum(dissolved - saturated * brine, 0)
        if self.conserving:
            boiling = _vapour_enthalpy(t) - (4.20245 * t - 0.836059)
            heat = duty - feed * _brine_heat_capacity((t + cold) / 2) * (t - cold) - vapour * boiling
        else:
            heat = duty + feed * _brine_heat_capacity(cold) * cold - slurry * cp * t - vapour * released
        fed = feed * self.feed_strength * (_solubility(cold) if self.conserving else saturated) / _VOLUME
        rates = [
            _BIRTH * growth**1.4 - washout * m0,
            growth * m0 - washout * m1,
            2 * growth * m1 - washout * m2,
            3 * growth * m2 - washout * m3,
            (fed - washout * dissolved - 3 * growth * m2 * (_SALT_DENSITY - dissolved)) / (1 - m3),
            (heat + vapour * _CRYSTAL_HEAT * saturated / (1 - saturated)) / (density * _VOLUME * cp),
        ]
        return rates, crystals, float(duty[0]), float(slurry @ crystals)

    def steady(self) -> list[Floats]:
        """With washout D, m_j = j G m_(j-1) / D and m0 = B / D, so m3 and the supersaturation fix the rest."""

        def state(unknowns: Floats) -> list[Floats]:
            t, m3, excess = unknowns[:5], np.exp(unknowns[5:10]), np.exp(unknowns[10:])
            growth = _GROWTH * excess
            size = growth * (m3 / (6 * _BIRTH * growth**4.4)) ** 0.25
            return [
                m3 / (6 * size**3),
                m3 / (6 * size**2),
                m3 / (3 * size),
                m3,
                _solubility(t) * _brine_density(t) + excess,
                t,
            ]

        def misfit(unknowns: Floats) -> Floats:
            found = state(unknowns)
            rates = self.rates(found)
            return np.concatenate([rates[3] / found[3], rates[4] / 50, rates[5] / 100])

        solution, details, *_ = fsolve(misfit, _GUESS, full_output=True, xtol=1e-12, factor=0.1)
        if not np.abs(details["fvec"]).max() < 1e-7:
            raise CalandriaError("The crystallizer has no steady state with crystals at these inputs.")
        return state(solution)
