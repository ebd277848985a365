"""Test signals."""

import numpy as np

from calandria.core.arrays import Floats


def binary_sequence(samples: int, mean_hold: float, rng: np.random.Generator) -> Floats:
    """-1 or +1 for each sample, each level held for 0.4 to 1.6 times `mean_hold` samples."""
    holds = np.maximum(1, np.round(mean_hold * rng.uniform(0.4, 1.6, samples))).astype(int)
    switches = np.searchsorted(np.cumsum(holds), np.arange(samples), "right")
    return np.asarray(rng.choice([-1.0, 1.0]) * (-1.0) ** switches)
