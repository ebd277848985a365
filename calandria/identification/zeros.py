"""Right-half-plane zeros of a square model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calandria.identification.channel import Channel

_FASTEST = 1.0  # per sample; a faster zero comes from sampling, or limits no controller that samples this slowly
_MOST = 6


def unstable_zeros(channels: Sequence[Sequence[Channel]], horizon: int) -> list[complex]:
    """The slowest s with a positive real part where det G(exp(s)) = 0, per sample; one of each conjugate pair.

    Dead times give a model thousands of states and endless fast zeros, so this runs the secant method from a fan
    of starts, where an eigenvalue solver would be slow and lose the few that matter in rounding.
    """
    firsts = np.array([[np.inf if c.absent else np.flatnonzero(c.numerator)[0] for c in row] for row in channels])
    by_row = firsts.min(axis=1, keepdims=True)
    shared = by_row + (firsts - by_row).min(axis=0)  # dead time that factors out, and would hide the zeros
    trimmed = [
        [c if c.absent else Channel.of(c.numerator[int(n) :], c.denominator) for c, n in zip(row, lags, strict=True)]
        for row, lags in zip(channels, shared, strict=True)
    ]

    def determinant(s: NDArray[Any]) -> NDArray[np.complex128]:
        matrices = np.array([[channel.at(np.exp(s)) for channel in row] for row in trimmed]).transpose(2, 0, 1)
        return np.asarray(np.linalg.det(matrices / scale))

    scale = np.abs([[channel.gain for channel in row] for row in channels]).max(axis=1, keepdims=True)
    now = np.outer(np.geomspace(0.05 / horizon, _FASTEST, 25), np.exp(1j * np.array([0, 0.6, 1.1, 1.45]))).ravel()
    before = 1.05 * now
    with np.errstate(all="ignore"):
        value_before = determinant(before)
        for _ in range(40):
            value = determinant(now)
            step = np.nan_to_num(value * (now - before) / (value - value_before), posinf=0, neginf=0)
            step *= np.minimum(1, 0.5 * np.abs(now) / (np.abs(step) + 1e-300))
            before, value_before, now = now, value, now - step
            now = np.abs(now.real) + 1j * np.abs(now.imag)
        true = np.abs(determinant(now)) < 1e-5 * np.abs(determinant(now * 1.01))
    found: list[complex] = []
    for s in sorted(now[true & (np.abs(now) < _FASTEST) & (now.real > 1e-6 * np.abs(now))], key=abs):
        if all(abs(s - other) > 1e-3 * abs(s) for other in found):
            found.append(complex(s.real, s.imag if s.imag > 1e-6 * abs(s) else 0))
    return found[:_MOST]
