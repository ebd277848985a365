"""Test signals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from calandria.core.arrays import Floats
from calandria.core.errors import CalandriaError

_LONGEST_TEST, _MOST_INPUTS = 200_000, 50
_TRIES = 200


def binary_sequence(samples: int, mean_hold: float, rng: np.random.Generator) -> Floats:
    """-1 or +1 for each sample, each level held for 0.4 to 1.6 times `mean_hold` samples."""
    holds = np.maximum(1, np.round(mean_hold * rng.uniform(0.4, 1.6, samples))).astype(int)
    return _alternating(samples, holds, rng)


def _alternating(samples: int, holds: ArrayLike, rng: np.random.Generator) -> Floats:
    switches = np.searchsorted(np.cumsum(holds), np.arange(samples), "right")
    return np.asarray(rng.choice([-1.0, 1.0]) * (1 - 2 * (switches % 2)))


@dataclass(frozen=True, eq=False)
class StepTest:
    """`moves` has shape (samples, inputs), as changes from the operating point.

    `correlation` is the largest between any two inputs, at any shift up to the settling time.
    """

    moves: Floats
    correlation: float


def design_step_test(amplitudes: Mapping[str, float], settling: int, samples: int | None, seed: int) -> StepTest:
    """Binary sequences of plus or minus each amplitude, after a quarter of the `settling` samples at rest.

    A level is held for a random time with a mean of a third of the settling time, so that short holds show the dead
    time and long ones the gain. Each input takes, of many such sequences, the one that is best balanced and least like
    those before it. By default the test lasts ten settling times, and two more for each input.
    Reference: Zhu, Multivariable System Identification for Process Control, chapter 3.
    """
    samples = samples or settling * (10 + 2 * len(amplitudes))
    if not 1 <= len(amplitudes) <= _MOST_INPUTS or not all(0 < size < np.inf for size in amplitudes.values()):
        raise CalandriaError(f"Give 1 to {_MOST_INPUTS} inputs, each with an amplitude above zero.")
    if settling < 6:
        raise CalandriaError("The settling time must span at least 6 samples. Give a shorter --every.")
    if not 3 * settling <= samples <= _LONGEST_TEST:
        raise CalandriaError(f"A test must last at least 3 settling times and at most {_LONGEST_TEST:,} samples.")
    rng, rest = np.random.default_rng(seed), settling // 4
    length = samples - rest
    size = fft.next_fast_len(length + settling, real=True)
    chosen: list[Floats] = []
    spectra, worst = np.empty((0, size // 2 + 1), complex), 0.0

    def likeness(signal: Floats) -> float:
        cross = fft.irfft(spectra.conj() * _spectrum(signal, size), size)
        return float(np.abs(cross[:, np.r_[: settling + 1, -settling:0]]).max(initial=0))

    for _ in amplitudes:
        tries = int(np.clip(2e7 // (length * len(amplitudes)), 5, _TRIES))
        drawn = (_random_holds(length, settling, rng) for _ in range(tries))
        chosen.append(min(drawn, key=lambda signal: likeness(signal) + 0.5 * abs(signal.mean())))
        worst = max(worst, likeness(chosen[-1]))
        spectra = np.vstack([spectra, _spectrum(chosen[-1], size)])
    return StepTest(np.pad(np.transpose(chosen) * list(amplitudes.values()), ((rest, 0), (0, 0))), worst)


def _random_holds(samples: int, settling: int, rng: np.random.Generator) -> Floats:
    shortest = max(1, settling // 12)
    holds = shortest + rng.exponential(settling / 3 - shortest, samples // shortest + 1).round()
    return _alternating(samples, np.minimum(holds, 1.5 * settling), rng)


def _spectrum(signal: Floats, size: int) -> Floats:
    centred = signal - signal.mean()
    return np.asarray(fft.rfft(centred / np.linalg.norm(centred), size))
