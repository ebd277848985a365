"""A tanh network with one hidden layer, trained in torch by Levenberg-Marquardt."""

import numpy as np
import torch

from calandria.core.arrays import Floats, read_only
from calandria.softsensors.learners import Network

_MOST_HIDDEN = 15
_MOST_ROWS = 4000  # more are thinned evenly: neighbouring rows of a plant record say nearly the same
_DECAYS = (3e-4, 3e-5, 3e-6)  # one restart each
_EPOCHS = 80
_PATIENCE = 8


def fit_network(features: Floats, target: Floats, filters: Floats, seed: int = 0) -> Network:
    """Fit y = centre + reach tanh(v . tanh(x W + b) + c) to features (rows, columns) in time order.

    The network sees x @ filters, so each tag enters once, delayed and smoothed; `filters` has shape
    (columns, tags). There are as many hidden units, from 2 to 15, as leave ten rows a weight.
    Each restart minimises mean(e^2) + decay |weights|^2 from a new random start.
    Every fifth block of rows is kept out, to stop each restart and to choose among them.
    """
    thinned = slice(None, None, -(-len(target) // _MOST_ROWS))
    tags, target = features[thinned] @ filters, target[thinned]
    mean, scale = tags.mean(axis=0), np.where(tags.std(axis=0) > 0, tags.std(axis=0), 1.0)
    centre, reach = float(target.max() + target.min()) / 2, float(np.ptp(target)) or 1.0
    x = torch.from_numpy(np.c_[(tags - mean) / scale, np.ones(len(target))])
    y = torch.from_numpy((target - centre) / reach)
    kept_out = torch.arange(len(y)) * 25 // len(y) % 5 == 2
    hidden = int(np.clip(len(y) // (10 * (len(mean) + 2)), 2, _MOST_HIDDEN))

    generator = torch.Generator().manual_seed(seed)
    restarts = []
    for decay in _DECAYS:
        start = torch.randn((x.shape[1] + 1) * hidden + 1, generator=generator, dtype=x.dtype)
        start *= 0.5 / np.sqrt(x.shape[1])
        restarts.append(_levenberg_marquardt(start, x[~kept_out], y[~kept_out], x[kept_out], y[kept_out], decay))
    inner, outer, bias = (part.numpy() for part in _unpack(min(restarts, key=lambda r: r[0])[1], x.shape[1]))
    weights = inner[:-1] / scale[:, None]
    return Network(
        read_only(filters @ weights),
        read_only(inner[-1] - mean @ weights),
        read_only(outer),
        float(bias),
        centre,
        reach,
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
) -> tuple[float, torch.Tensor]:
    """Steps (J'J / n + (decay + mu) I) dw = J'e / n - decay w. Returns the best kept-out error and its weights."""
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
    return best
