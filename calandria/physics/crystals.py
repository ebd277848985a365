"""Sugar crystals growing in a vacuum pan, after Jesus (2004). Masses in kg, sizes in m, temperatures in C."""

from collections.abc import Sequence
from math import exp, sqrt

DENSITY = 1580.0  # kg/m3
MASS_PER_MOMENT = DENSITY * 0.75  # the crystals' mass over their third moment
GROWTH, DISPERSION = 600.0, 1.72e-5  # m/s and m
# Moments 0 to 5 of the mill's usual seed charge, without the crystals under 2 um, which dissolve.
SEED = (1.0164e12, 4.1084e6, 21.475, 1.5027e-4, 1.4003e-9, 1.6829e-14)


def supersaturation(brix: float, purity: float, temperature: float) -> float:
    """The liquor's sucrose per water, over that at saturation with its impurities."""
    t, solids = temperature / 100, brix / (100 - brix)
    saturated = 64.447 + t * (8.222 + t * (16.6169 - t * (1.558 + 4.63 * t)))
    impurities = solids * (1 - purity)
    return solids * purity * (100 - saturated) / (saturated * (0.1 * impurities + 0.4 + 0.6 * exp(-0.24 * impurities)))


def growth_rate(excess: float, purity: float, temperature: float, crowding: float, constant: float = GROWTH) -> float:
    """In m/s. `excess` is the supersaturation less 1, and `crowding` the crystals' share of the volume."""
    return (
        constant * exp(-57000 / (8.315 * (temperature + 273)) - 8 * (1 - purity)) * max(excess, 0) * (1 + 2 * crowding)
    )


def moment_rates(moments: Sequence[float], growth: float, purity: float, dispersion: float = DISPERSION) -> list[float]:
    """dm_j/dt = j G m_(j-1) + j (j - 1) D m_(j-2), with D = dispersion (2 purity - 1) G. None is born or broken."""
    spread, padded = dispersion * (2 * purity - 1) * growth, [0.0, 0.0, *moments]
    return [j * (growth * padded[j + 1] + (j - 1) * spread * padded[j]) for j in range(len(moments))]


def mean_size(moments: Sequence[float]) -> float:
    """By mass, in um."""
    return 1e6 * moments[4] / moments[3]


def variation(moments: Sequence[float]) -> float:
    """The CV by mass, in percent. For two minutes after seeding dispersion swamps the seed, and it reads zero."""
    return 100 * sqrt(max(moments[3] * moments[5] / moments[4] ** 2 - 1, 0))
