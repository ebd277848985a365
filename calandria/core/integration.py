"""Integrating differential equations."""

from collections.abc import Callable, Sequence
from typing import Any


def runge_kutta(rates: Callable[[Any], Sequence[Any]], state: Sequence[Any], step: float) -> list[Any]:
    """One classical fourth-order step. Each part of the state may be a float, an array or a symbol."""

    def ahead(slopes: Sequence[Any], by: float) -> list[Any]:
        return [value + by * slope for value, slope in zip(state, slopes, strict=True)]

    first = rates(state)
    second = rates(ahead(first, step / 2))
    third = rates(ahead(second, step / 2))
    fourth = rates(ahead(third, step))
    return ahead([a + 2 * (b + c) + d for a, b, c, d in zip(first, second, third, fourth, strict=True)], step / 6)
