"""Disturbances, noise, analyser faults and the lab. Only the spread of the feed Brix is published."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.signal import lfilter

HOUR = 3600.0

# Standard deviation and time constant in seconds of: feed Brix, feed temperature, exhaust, bleed (relative).
_WANDER = ((0.7, 8 * HOUR), (2.0, HOUR), (0.06, 0.5 * HOUR), (0.05, 0.75 * HOUR))
# Standard deviation of: P0 to P3, two levels, Brix, exhaust, feed temperature, and four flows (relative).
_NOISE = (0.005, 0.005, 0.003, 0.002, 0.5, 0.5, 0.2, 0.01, 0.3, 0.01, 0.01, 0.01, 0.01)


def disturbances(rng: np.random.Generator, step: float, size: float) -> Iterator[list[float]]:
    """First-order random deviations x[k] = a x[k-1] + e[k], one row every `step` seconds."""
    last = np.zeros(len(_WANDER))
    while True:
        block = rng.normal(size=(1024, len(_WANDER)))
        for i, (spread, seconds) in enumerate(_WANDER):
            a = np.exp(-step / seconds)
            block[:, i] = lfilter([size * spread * np.sqrt(1 - a * a)], [1, -a], block[:, i], zi=[a * last[i]])[0]
        last = block[-1]
        yield from block.tolist()


def noise(rng: np.random.Generator, size: float) -> Iterator[list[float]]:
    """White measurement errors, one row a step."""
    while True:
        yield from (size * rng.normal(0, _NOISE, (1024, len(_NOISE)))).tolist()


@dataclass(frozen=True)
class Fault:
    """An analyser fault from `start` to `end`, in seconds. A drift grows by 0.2 Brix a day."""

    kind: Literal["frozen", "absent", "drift"]
    start: float
    end: float


def random_faults(rng: np.random.Generator) -> Iterator[Fault]:
    """Faults of 2 to 24 h, each after one to three healthy days. Every three hold all three kinds."""
    kinds: tuple[Literal["frozen", "absent", "drift"], ...] = ("frozen", "absent", "drift")
    end = 0.0
    while True:
        for i in rng.permutation(3):
            start = end + rng.uniform(24, 72) * HOUR
            end = start + rng.uniform(2, 24) * HOUR
            yield Fault(kinds[i], start, end)
