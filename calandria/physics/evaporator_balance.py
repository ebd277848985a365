"""Steady-state mass and energy balance of a multiple-effect sugar evaporator with a vapour bleed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import root

from calandria.core.errors import CalandriaError
from calandria.physics import steam, sugar


@dataclass(frozen=True)
class SteadyState:
    """One value a body, first to last. Flows in kg/h, temperatures in C, coefficients in kJ/(m2 h K)."""

    brix: tuple[float, ...]
    temperature: tuple[float, ...]
    liquid: tuple[float, ...]
    vapour: tuple[float, ...]
    coefficient: tuple[float, ...]
    exhaust_steam: float
    bleed: float

    @property
    def bleed_share(self) -> float:
        """The share of the first body's vapour that goes to the factory."""
        return self.bleed / self.vapour[0]


def heat_transfer_coefficient(constant: float, temperature: float, brix: float) -> float:
    """U = Ku T / B in kJ/(m2 h K), with T in C and B in percent."""
    return constant * temperature / brix


def steady_state(
    *,
    exhaust_pressure: float,
    pressures: Sequence[float],
    areas: Sequence[float],
    feed_flow: float,
    feed_brix: float,
    feed_temperature: float,
    syrup_brix: float,
    first_constant: float = 1674.0,
) -> SteadyState:
    """The inner Brix profile and the bleed that explain a measured syrup Brix (Jesus 2004, eqs 1-12).

        F_i = Ff Bf / B_i,   V_i = F_(i-1) - F_i,   Q_i = F_i h_i + V_i Hv_i - F_(i-1) h_(i-1)
        Q_0 = U_0 A_0 (Tsat(Ps) - T_0),   Q_i = V_(i-1) lambda(P_(i-1)) for i >= 2
        bleed = V_0 - Q_1 / lambda(P_0)

    Pressures are in bar absolute, areas in m2, the feed in kg/h. Vapour is saturated, and no heat or
    sugar is lost. The syrup Brix is an input, so this is not a Brix sensor.
    """
    saturation = np.array([steam.saturation_temperature(p) for p in (exhaust_pressure, *pressures)])
    latent = np.array([steam.latent_heat(p) for p in pressures])

    def profile(inner: Sequence[float]) -> tuple[np.ndarray, ...]:
        brix = np.array([feed_brix, *inner, syrup_brix])
        boiling = [t + sugar.boiling_point_rise(b, t) for b, t in zip(brix[1:], saturation[1:], strict=True)]
        temperature = np.array([feed_temperature, *boiling])
        liquid = feed_flow * feed_brix / brix
        vapour = -np.diff(liquid)
        carried = liquid * [sugar.enthalpy(b, t) for b, t in zip(brix, temperature, strict=True)]
        duty = np.diff(carried) + vapour * [steam.vapour_enthalpy(t) for t in saturation[1:]]
        return brix[1:], temperature[1:], liquid[1:], vapour, duty

    def imbalance(inner: Sequence[float]) -> np.ndarray:
        brix, temperature, _, vapour, duty = profile(inner)
        first = heat_transfer_coefficient(first_constant, temperature[0], brix[0]) * areas[0]
        supplied = np.r_[first * (saturation[0] - temperature[0]), (vapour * latent)[1:-1]]
        return np.asarray((np.delete(duty, 1) - supplied) / feed_flow)

    solution = root(imbalance, np.geomspace(feed_brix, syrup_brix, len(pressures) + 1)[1:-1])
    brix, temperature, liquid, vapour, duty = profile(solution.x)
    if not solution.success or (vapour <= 0).any():
        raise CalandriaError("No steady state fits these pressures, this feed and this syrup Brix.")
    return SteadyState(
        tuple(brix.tolist()),
        tuple(temperature.tolist()),
        tuple(liquid.tolist()),
        tuple(vapour.tolist()),
        tuple((duty / (np.asarray(areas) * (saturation[:-1] - temperature))).tolist()),
        float(duty[0] / steam.latent_heat(exhaust_pressure)),
        float(vapour[0] - duty[1] / latent[0]),
    )
