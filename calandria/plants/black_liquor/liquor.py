"""Black liquor and its vapour. Solids are fractions and temperatures in K."""

from math import exp, log


def saturation_pressure(temperature: float) -> float:
    """In bar."""
    return exp(40.061698 - 6426.140857 / temperature - 3.854678527 * log(temperature))


def pressure(solids: float, temperature: float) -> float:
    """In bar, over boiling liquor: T = Tsat + rise (1 + 0.006 (Tsat - 373.16)), solved for Tsat."""
    rise = 6.173 * solids - 7.48 * solids**1.5 + 32.747 * solids**2
    return saturation_pressure((temperature - rise * (1 - 0.006 * 373.16)) / (1 + 0.006 * rise))


def latent_heat(temperature: float) -> float:
    """In J/kg."""
    r = temperature / 647.13
    return float(52053000 / 18.015 * (1 - r) ** (0.3199 - 0.212 * r + 0.25795 * r * r))


def density(solids: float, temperature: float) -> float:
    """In kg/m3."""
    x = (temperature - 273.16) / 1000
    return (1.008 - 0.237 * x - 1.94 * x * x) * (997 + 649 * solids)


def heat_capacity(solids: float, temperature: float) -> float:
    """In J/(kg K). This is the author's refit, which exceeds that of water when hot."""
    t, water = (temperature - 273.15) / 1000, 1 - solids
    mixing = (33.54195928 - 503.1421379 * t) * water * solids**4.86656831
    return float(1000 * (4.105999677 * water + (49.97195244 * t - 1.210295433) * solids + mixing))
