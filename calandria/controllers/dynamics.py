"""A plant as differential equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Dynamics:
    """d states / dt = rates(values, functions), per second.

    `values` maps each state and input to its value. `functions` is the module to take `exp` and the like from, so that
    one function serves numbers and symbols. `states` gives each state's usual size, and `start` its first value where
    that is not measured. `longest_step` is the most seconds for which a Runge-Kutta step is stable.
    """

    states: Mapping[str, float]
    inputs: Sequence[str]
    rates: Callable[[Mapping[str, Any], Any], Sequence[Any]]
    longest_step: float
    start: Mapping[str, float] = field(default_factory=dict)
