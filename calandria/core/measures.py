"""Error measures. Pairs with a NaN on either side are left out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calandria.core.arrays import Floats

Z90 = 1.645  # standard deviations; a normal error stays within them nine times in ten
TOTALS = {"iae": "IAE", "ise": "ISE", "movement": "Movement", "violation": "Worst violation"}  # of a closed-loop run
SCORE_NAMES = {"sensor": "Soft sensor", "mean": "Training mean", "last_lab": "Last lab value or reading"}


@dataclass(frozen=True)
class Errors:
    """Sizes of an error, in the variable's own unit."""

    rmse: float
    mae: float
    worst: float
    count: int


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def errors(actual: Floats, estimate: Floats | float) -> Errors | None:
    """Root-mean-square, mean absolute and largest error; None when no pair is complete."""
    size = np.abs(actual - estimate)
    size = size[np.isfinite(size)]
    if not size.size:
        return None
    return Errors(rms(size), float(size.mean()), float(size.max()), size.size)


def fit_percent(actual: Floats, simulated: Floats) -> float:
    """100 (1 - std(y - y_sim) / std(y)): 100 is exact, 0 no better than a constant.

    A constant offset does not count, as a controller's bias removes it. The floor is -100.
    """
    both = np.isfinite(actual) & np.isfinite(simulated)
    if not both.any() or np.ptp(actual[both]) == 0:
        return 0.0
    return max(-100.0, float(100 * (1 - np.std((actual - simulated)[both]) / np.std(actual[both]))))


def totals_explained(time_unit: str) -> str:
    return (
        f"IAE and ISE are the integrals of the absolute and the squared error, with time in {time_unit}. "
        "Movement is the sum of squared moves, in the inputs' own units."
    )


def format_figure(value: float) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def format_gain(gain: float, band: float | None, grade: str) -> str:
    """Such as `2.01 ± 0.12 (A)`."""
    return (
        format_figure(gain)
        + (f" ± {format_figure(float(f'{band:.2g}'))}" if band and band > 0 else "")
        + (f" ({grade})" if grade else "")
    )
