"""Smoothed finite impulse responses."""

from functools import partial

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.identification.channel import Channel
from calandria.identification.experiment import Experiment

_PENALTIES = np.logspace(-8, 6, 57)
_FADING_SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)  # of the length
_SMOOTHNESS = (0.5, 0.9, 0.98)
_NOISE_ORDER = 4


def fit_fir(data: Experiment, length: int) -> list[Channel]:
    """y[k] = sum_j sum_i h_j[i] u_j[k-i] + offset + v[k], for lags i from 0 to `length`.

    Each h has a Gaussian prior that it fades and is smooth, cov(h[a], h[b]) = c exp(-(a + b) / T) r^|a - b|,
    with c, T and r chosen by marginal likelihood. The disturbance v is autoregressive, and is fitted to
    the residuals in turn, so a drift does not bend the curves. Each slice has its own offset. The fit is
    biased under feedback. Reference: Chen, Ohlsson and Ljung, Automatica 48 (2012), the DC kernel.
    """
    length = max(1, data.longest_lag(length))
    whitener = np.ones(1)
    for _ in range(3):
        rows = data.rows(length + len(whitener) - 1, len(whitener) - 1)
        if len(whitener) > 1 and len(rows) < 0.5 * len(data.rows(length, 0)):
            break  # the output is too sparse for a noise model
        moments = data.moments(rows, partial(_whitened, data, length, whitener))
        fits = (_posterior(moments, len(rows), _root(length, t, r)) for t in _FADING_SHARES for r in _SMOOTHNESS)
        channels = [Channel.of(h) for h in min(fits, key=lambda fit: fit[0])[1]]
        whitener = _whitener(data.residuals(channels), data.rows(length, _NOISE_ORDER))
    return channels


def _whitened(data: Experiment, length: int, whitener: Floats, rows: Ints) -> Floats:
    shifted = (c * np.c_[data.lagged_inputs(rows - lag, length), data.y[rows - lag]] for lag, c in enumerate(whitener))
    return np.asarray(sum(shifted))


def _whitener(residuals: Floats, rows: Ints) -> Floats:
    """1, c1, ..., such that e[k] + c1 e[k-1] + ... is as small as it can be."""
    lagged = residuals[rows[:, None] - np.arange(_NOISE_ORDER + 1)]
    lagged = lagged[np.isfinite(lagged).all(axis=1)]
    if len(lagged) < 10 * _NOISE_ORDER:
        return np.ones(1)
    return np.append(1.0, -np.linalg.lstsq(lagged[:, 1:], lagged[:, 0], rcond=1e-6)[0])


def _root(length: int, fading_share: float, smoothness: float) -> Floats:
    """L with L L' the prior covariance of one impulse response."""
    lag = np.arange(length + 1)
    correlation = smoothness ** np.abs(lag[:, None] - lag)
    return np.asarray(np.exp(-lag / (fading_share * length))[:, None] * np.linalg.cholesky(correlation))


def _posterior(moments: Floats, rows: int, root: Floats) -> tuple[float, Floats]:
    """Minus twice the log marginal likelihood at the best scale, and h with shape (inputs, lags)."""
    basis = np.kron(np.eye((len(moments) - 1) // len(root)), root)
    sizes, axes = np.linalg.eigh(basis.T @ moments[:-1, :-1] @ basis)
    cross = axes.T @ basis.T @ moments[:-1, -1]
    shrunk = np.maximum(sizes, 0)[:, None] + _PENALTIES
    loss = np.maximum(moments[-1, -1] - np.sum(cross[:, None] ** 2 / shrunk, axis=0), 1e-12 * rows)
    costs = rows * np.log(loss) + np.sum(np.log(shrunk / _PENALTIES), axis=0)
    best = costs.argmin()
    return float(costs[best]), (basis @ axes @ (cross / shrunk[:, best])).reshape(-1, len(root))
