"""Cane juice and syrup, after Jesus (2004). Brix in percent, temperatures in C, purity as a fraction."""

from math import exp

PURITY = 0.9


def density(brix: float, temperature: float, purity: float = PURITY) -> float:
    """In kg/m3: that of pure sucrose solution, plus a term for the impurities."""
    sucrose = (1000 + brix * (200 + brix) / 54) * (1 - 0.036 * (temperature - 20) / (160 - temperature))
    return sucrose + 1000 * (exp((6.927e-6 * brix + 1.164e-4) * brix * (1 - purity)) - 1)


def heat_capacity(brix: float, temperature: float, purity: float = PURITY) -> float:
    """cp = 4.1868 - B (0.0297 - 0.00416 purity - 0.000075 T), in kJ/(kg K)."""
    return 4.1868 - brix * (0.0297 - 0.00416 * purity - 0.000075 * temperature)


def enthalpy(brix: float, temperature: float, purity: float = PURITY) -> float:
    """h = cp T, in kJ/kg."""
    return heat_capacity(brix, temperature, purity) * temperature


def boiling_point_rise(brix: float, vapour_temperature: float, purity: float = PURITY) -> float:
    """BPE = (0.03 - 0.018 purity) (Tv + 84) B / (100 - B), in K.

    The thesis prints a plus before 0.018, which gives 14 K at 68 Brix where about 4 K is right.
    """
    return (0.03 - 0.018 * purity) * (vapour_temperature + 84) * brix / (100 - brix)


def vapour_temperature(brix: float, temperature: float, purity: float = PURITY) -> float:
    """The saturation temperature over a liquid boiling at `temperature`: T = Tv + BPE solved for Tv."""
    slope = (0.03 - 0.018 * purity) * brix / (100 - brix)
    return (temperature - 84 * slope) / (1 + slope)
