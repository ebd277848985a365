"""Smoothed finite impulse responses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg import block_diag

from calandria.core.arrays import Floats, Ints
from calandria.identification.channel import Channel
from calandria.identification.experiment import Experiment
from calandria.identification.regression import Bench

_PENALTIES = np.logspace(-9, 7, 65)
_EXACT = 1e-10  # a residual variance below this is rounding
_LARGEST_GAIN = 3.0  # of the prior, in spreads of the output for one spread of an input
_FADING_SHARES = (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64)  # of the length
_SMOOTHNESS = (0.5, 0.9, 0.98)
_MOST_COLUMNS, _MOST_CELLS = 300, 2e7
_KNOTS = (12, 70)  # fewest and most, for one input


def fit_fir(data: Experiment, length: int, coloured: bool = True) -> list[Channel]:
    """y[k] = sum_j sum_i h_j[i] u_j[k-i] + offset + transient + v[k], for lags i up to `length`.

    Each h has a Gaussian prior that it fades and is smooth, cov(h[a], h[b]) = c_j exp(-(a + b) / T) r^|a - b|,
    with the c_j, T and r chosen by marginal likelihood. An input whose c_j falls to zero has no channel. A long h
    is linear between knots that spread out with the lag. The disturbance v is ARMA, so that a drift does not bend
    the curves, or white if not `coloured`. Reference: Chen, Ohlsson and Ljung, Automatica 48 (2012), the DC kernel.
    """
    design = _Design.of(Bench(data), length)
    error = design.bench.y
    for done in range(3 if coloured else 1):
        weighing = design.bench.weighing(error, length / 4, coloured and done > 0)
        x, y = weighing(design.features), weighing(design.bench.y)
        weights = _Moments(x @ x.T, x @ y, float(y @ y), len(y)).posterior_mean(design, done == 2 or not coloured)
        error = design.bench.y - weights @ design.features
    return [Channel.of(h if h.any() else [0.0]) for h in design.impulses(weights)]


@dataclass(frozen=True, eq=False)
class ModelError:
    """The true step responses less a model's, as a `mean` and a standard deviation of shape (inputs, lags).

    `evidence` is twice the log odds that the residuals still hold some response to the inputs. They are `irregular`
    if they curve with the response, or need a noise model beyond first order, which may be soaking up the model's
    error. `innovations` are the residuals whitened by their noise model, at `rows`.
    """

    mean: Floats
    spread: Floats
    evidence: float
    irregular: bool
    innovations: Floats
    rows: Ints


def model_error(data: Experiment, channels: Sequence[Channel], length: int) -> ModelError:
    """For any model: a smooth impulse response fitted to its residuals, under a prior as wide as its own curves.

    Reference: Reinelt, Garulli and Ljung, Automatica 38 (2002), model error modelling.
    """
    design = _Design.of(Bench(data), length)
    bench = design.bench
    run = bench.measured(np.sum([c.respond(u) for c, u in zip(channels, bench.u, strict=True)], axis=0))
    error = bench.y - run
    weighing = bench.weighing(error, length / 4)
    x, e, variance = weighing(design.features), weighing(error), weighing.noise.variance
    fit = _Moments(x @ x.T, x @ e, float(e @ e), len(e))
    best = min(fit.evidence(design.root(share, r))[0] for share, r in ((1 / 4, 0.98), (1 / 8, 0.9), (1 / 32, 0.5)))
    root = design.root(1 / 4, 0.9, [max(np.abs(channel.step(length)).max(), 0.5) for channel in channels])
    covariance = root @ np.linalg.solve(root.T @ fit.gram @ root / variance + np.eye(len(root)), root.T)
    steps = [np.cumsum(basis, axis=0) for basis in design.bases]
    spread = [np.sum(s @ covariance[own, own] * s, axis=1) for s, own in zip(steps, design.columns, strict=True)]
    mean = np.cumsum(design.impulses(covariance @ fit.cross / variance), axis=1)
    evidence = len(e) * float(np.log(fit.total + _EXACT * len(e))) - best
    bends = weighing(np.array([run**2, run**3]))
    bent = np.abs(bends @ e) > 4 * np.sqrt(variance + _EXACT) * np.linalg.norm(bends, axis=1)
    irregular = bool(bent.any() or weighing.noise.order > 1)
    return ModelError(mean, np.sqrt(np.maximum(spread, 0)), evidence, irregular, e, bench.rows)


@dataclass(frozen=True, eq=False)
class _Design:
    """h_j = bases[j] @ weights[columns[j]], and the response is weights @ features."""

    bench: Bench
    knots: list[Floats]
    bases: list[Floats]
    columns: list[slice]
    features: Floats

    @classmethod
    def of(cls, bench: Bench, length: int) -> "_Design":
        count = int(np.clip(min(_MOST_COLUMNS, _MOST_CELLS / len(bench.y)) / len(bench.u), *_KNOTS))
        lags, size = np.arange(length + 1), fft.next_fast_len(bench.u.shape[1] + length, real=True)
        knots = [_knots(min(prior.first_lag, length), length, count) for prior in bench.priors]
        bases = [np.column_stack([np.interp(lags, k, unit, left=0) for unit in np.eye(len(k))]) for k in knots]
        stops = np.cumsum([len(k) for k in knots])
        columns = [slice(stop - len(k), stop) for k, stop in zip(knots, stops, strict=True)]
        features = np.empty((stops[-1], len(bench.y)))
        for u, basis, own in zip(bench.u, bases, columns, strict=True):
            features[own] = bench.measured(fft.irfft(fft.rfft(basis.T, size) * fft.rfft(u, size), size)[:, : len(u)])
        return cls(bench, knots, bases, columns, features)

    def root(self, fading_share: float, smoothness: float, gains: Sequence[float] | None = None) -> Floats:
        """L with L L' the prior covariance of the weights, under which the gains have these sizes, by default 1."""
        roots = []
        for k, basis, gain in zip(self.knots, self.bases, gains or [1.0] * len(self.knots), strict=True):
            fading = np.exp(-(k - k[0]) / (fading_share * len(basis)))
            root = fading[:, None] * np.linalg.cholesky(smoothness ** np.abs(k[:, None] - k))
            roots.append(root * gain / np.linalg.norm(basis.sum(axis=0) @ root))
        return np.asarray(block_diag(*roots))

    def impulses(self, weights: Floats) -> list[Floats]:
        return [basis @ weights[own] for basis, own in zip(self.bases, self.columns, strict=True)]


def _knots(first: int, last: int, count: int) -> Floats:
    span = last - first
    if span < count:
        return np.arange(first, last + 1.0)
    index = np.arange(count)
    return np.asarray(first + np.round(index + (span - count + 1) * (index / (count - 1)) ** 3))


@dataclass(frozen=True, eq=False)
class _Moments:
    """X X', X y, y y and the number of rows, after weighing."""

    gram: Floats
    cross: Floats
    total: float
    rows: int

    def evidence(self, root: Floats) -> tuple[float, float]:
        """Minus twice the log marginal likelihood at the prior's best scale, and that scale in noise deviations."""
        sizes, axes = np.linalg.eigh(root.T @ self.gram @ root)
        shrunk = np.maximum(sizes, 0)[:, None] + _PENALTIES
        explained = np.sum((axes.T @ (root.T @ self.cross))[:, None] ** 2 / shrunk, axis=0)
        loss = np.maximum(self.total - explained, 0) + _EXACT * self.rows
        costs = self.rows * np.log(loss) + np.sum(np.log(shrunk / _PENALTIES), axis=0)
        return float(costs.min()), float(_PENALTIES[costs.argmin()] ** -0.5)

    def posterior_mean(self, design: _Design, tuned: bool) -> Floats:
        root = design.root(1 / 4, 0.9)
        if tuned:
            share = min(_FADING_SHARES, key=lambda share: self.evidence(design.root(share, 0.9))[0])
            root = min((design.root(share, r) for r in _SMOOTHNESS), key=lambda root: self.evidence(root)[0])
        scales = np.full(len(root), self.evidence(root)[1])
        gram, cross = root.T @ self.gram @ root, root.T @ self.cross
        for _ in range(8 if tuned else 1):  # MacKay's updates of each input's own scale
            used = scales.copy()
            covariance = np.linalg.inv(gram * np.outer(used, used) + np.eye(len(root)))
            mean = covariance @ (used * cross)
            variance = max(self.total - mean @ (used * cross), 0) / self.rows + _EXACT
            for own in design.columns:
                learnt = np.sum(1 - np.diag(covariance)[own])
                scales[own] *= min(3, np.sqrt(mean[own] @ mean[own] / variance / learnt)) if learnt > 0.5 else 0
            scales = np.minimum(scales, _LARGEST_GAIN / np.sqrt(variance))
        return np.asarray(root @ (used * mean))
