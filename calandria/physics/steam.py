"""Saturated steam from 0.1 to 3 bar. Pressures in bar absolute, temperatures in C, heats in kJ/kg."""

from math import exp, log


def saturation_temperature(pressure: float) -> float:
    """Antoine's equation: T = 3816.44 / (11.6834 - ln P) - 227.02."""
    return 3816.44 / (11.6834 - log(pressure)) - 227.02


def saturation_pressure(temperature: float) -> float:
    """The inverse of `saturation_temperature`."""
    return exp(11.6834 - 3816.44 / (temperature + 227.02))


def vapour_enthalpy(temperature: float) -> float:
    """Hv = 2501.8 + 1.76607 T, from liquid water at 0 C."""
    return 2501.8 + 1.76607 * temperature


def latent_heat(pressure: float) -> float:
    """The smaller of two fits in ln P: one holds under vacuum, the other above atmospheric pressure."""
    ln = log(pressure)
    return min(2263.28 - 58.21 * ln, 2257.51 - 85.95 * ln)
