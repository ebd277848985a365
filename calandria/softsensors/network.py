"""Tanh networks with one hidden layer, trained in torch by Levenberg-Marquardt."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.linalg import block_diag

from calandria.core.arrays import Floats, read_only
from calandria.softsensors.learners import Networks

_MOST_HIDDEN, _MOST_WEIGHTS = 15, 240
_MOST_ROWS = 4000  # more are thinned evenly: neighbouring rows of a plant record say nearly the same
_DECAYS = (3e-5, 1e-4, 3e-6, 1e-5)
_EPOCHS = 50
_PATIENCE = 6


def fit_networks(features: Floats, target: Floats, views: Sequence[Floats]) -> Networks:
    """The mean of one network for each of `views`, on features (rows, columns) in time order.

    A network is y = centre + reach tanh(v . tanh(x W + b) + c), where x = features @ view. It has as many hidden
    units, from 2 to 15, as leave ten rows a weight, and minimises mean(e^2) + decay |weights|^2. Each has its own
    start, decay and share of the rows, of which every fifth block is kept out to stop it.
    """
    centre, reach = float(target.max() + target.min()) / 2, float(np.ptp(target)) or 1.0
    stride = -(-len(target) // _MOST_ROWS)
    layers = []
    for n, view in enumerate(views):
        tags, y = features[n % stride :: stride] @ view, (target[n % stride :: stride] - centre) / reach
        mean, scale = tags.mean(axis=0), np.where(tags.std(axis=0) > 0, tags.std(axis=0), 1.0)
        x, wanted = torch.from_numpy(np.c_[(tags - mean) / scale, np.ones(len(y))]), torch.from_numpy(y)
        out = torch.arange(len(y)) * 25 // len(y) % 5 == n % 5
        hidden = int(np.clip(min(len(y) // 10, _MOST_WEIGHTS) // (len(mean) + 2), 2, _MOST_HIDDEN))
        start = np.random.default_rng(n).normal(0, 0.5 / np.sqrt(x.shape[1]), (x.shape[1] + 1) * hidden + 1)
        decay = _DECAYS[n % len(_DECAYS)]
        found = _levenberg_marquardt(torch.from_numpy(start), x[~out], wanted[~out], x[out], wanted[out], decay)
        inner, outer, bias = (part.numpy() for part in _unpack(found, x.shape[1]))
        weights = inner[:-1] / scale[:, None]
        layers.append((view @ weights, inner[-1] - mean @ weights, outer[:, None], bias))
    inners, inner_biases, outers, biases = zip(*layers, strict=True)
    return Networks(
        read_only(np.hstack(inners)),
        read_only(np.concatenate(inner_biases)),
        read_only(block_diag(*outers)),
        read_only(biases),
        centre,
        read_only([reach / len(views)] * len(views)),
    )


def _unpack(weights: torch.Tensor, columns: int) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    hidden = (len(weights) - 1) // (columns + 1)
    return weights[: columns * hidden].view(columns, hidden), weights[columns * hidden : -1], weights[-1]


def forward(weights: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    """The scaled output for x of shape (rows, columns), whose last column is ones."""
    inner, outer, bias = _unpack(weights, x.shape[1])
    return torch.tanh(torch.tanh(x @ inner) @ outer + bias)


def jacobian(weights: torch.Tensor, x: torch.Tensor) -> torch.Tensor:
    """d forward / d weights, with shape (rows, weights)."""
    inner, outer, bias = _unpack(weights, x.shape[1])
    hidden = torch.tanh(x @ inner)
    slope = (1 - torch.tanh(hidden @ outer + bias) ** 2)[:, None]
    by_inner = x[:, :, None] * (slope * outer * (1 - hidden**2))[:, None, :]
    return torch.cat([by_inner.flatten(1), slope * hidden, slope], dim=1)


def _levenberg_marquardt(
    weights: torch.Tensor,
    x: torch.Tensor,
    y: torch.Tensor,
    x_out: torch.Tensor,
    y_out: torch.Tensor,
    decay: float,
) -> torch.Tensor:
    """Steps (J'J / n + (decay + mu) I) dw = J'e / n - decay w. Returns the weights of least kept-out error."""
    decay *= float(y.var()) * 10

    def cost(w: torch.Tensor) -> float:
        return float(torch.mean((y - forward(w, x)) ** 2) + decay * (w @ w))

    identity = torch.eye(len(weights), dtype=x.dtype)
    best, damping, stale = (np.inf, weights), 0.1, 0
    for _ in range(_EPOCHS):
        slopes, before = jacobian(weights, x), cost(weights)
        curvature = slopes.T @ slopes / len(y)
        descent = slopes.T @ (y - forward(weights, x)) / len(y) - decay * weights
        for _ in range(12):
            trial = weights + torch.linalg.solve(curvature + (decay + damping) * identity, descent)
            if cost(trial) < before:
                weights, damping = trial, max(damping / 4, 1e-9)
                break
            damping *= 4
        error = float(torch.mean((y_out - forward(weights, x_out)) ** 2))
        stale = 0 if error < 0.998 * best[0] else stale + 1
        best = min(best, (error, weights), key=lambda pair: pair[0])
        if stale >= _PATIENCE:
            break
    return best[1]
