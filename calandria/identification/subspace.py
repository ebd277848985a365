"""Subspace identification."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from calandria.core.arrays import Floats, Ints
from calandria.identification.channel import ZERO, Channel
from calandria.identification.experiment import Experiment

_LONGEST_WINDOW = 20
_HIGHEST_ORDER = 24
_LONGEST_IMPULSE, _KEPT_IMPULSE = 2**14, 400


def fit_subspace(data: Experiment) -> list[Channel]:
    """x[k+1] = A x[k] + B u[k] + K e[k], y[k] = C x[k] + D u[k] + offset + e[k].

    y is the output and its companions, which help to show the state. The state is the part of the past that best
    predicts the future once the future inputs are allowed for, and A, B, C and D follow by least squares. Unless an
    order is given, the responses are averaged over the stable models from the count of significant canonical
    correlations up to twice that. Each slice has its own offset. The fit is biased under feedback, and sees no dead
    time over 20 samples unless it is given. Reference: Larimore, Proceedings of the 29th CDC (1990).
    """
    shifts = [max(prior.first_lag - 1, 0) for prior in data.priors]
    data = _shifted(data, shifts)
    count, signals = len(data.rows()), data.inputs + data.companions.shape[1] + 1
    window = max(
        int(np.clip(count // (4 * signals), 2, _LONGEST_WINDOW if signals < 16 else 12)), (data.order or 0) + 1
    )
    while window > 2 and len(data.rows(2 * window, 2 * window)) < 0.5 * count:
        window = window * 2 // 3
    rows = data.rows(2 * window - 1 + max(shifts), 2 * window - 1)
    if len(rows) < 10:
        return [ZERO] * data.inputs
    index = np.arange(signals * 2 * window).reshape(signals, -1)[:, ::-1]  # by signal, then forward in time
    moments = data.moments(rows, 2 * window - 1, companions=True).reshape(index.size, -1)
    moments += 1e-9 * len(rows) * np.eye(index.size)
    states, significant = _states(moments, index, data.inputs, len(rows))
    highest = min(2 * significant, _HIGHEST_ORDER, len(states))
    orders = [data.order] if data.order else sorted({*np.linspace(min(significant, highest), highest, 4).astype(int)})
    direct = [j for j, prior in enumerate(data.priors) if prior.first_lag == 0]

    def impulses(order: int) -> Floats | None:
        return _impulses(moments, index, states[:order], data.inputs, direct)

    found = [h for order in orders if (h := impulses(order)) is not None]
    found = found or [next(h for order in range(orders[0] - 1, -1, -1) if (h := impulses(order)) is not None)]
    mean = np.mean([np.pad(h, ((0, 0), (0, max(f.shape[1] for f in found) - h.shape[1]))) for h in found], axis=0)
    return [Channel.from_impulse(np.r_[np.zeros(n), h], _KEPT_IMPULSE + n) for h, n in zip(mean, shifts, strict=True)]


def _shifted(data: Experiment, shifts: list[int]) -> Experiment:
    u = np.column_stack([np.roll(column, shift) for column, shift in zip(data.drive.u.T, shifts, strict=True)])
    return replace(data, drive=replace(data.drive, u=u))


def _states(moments: Floats, index: Ints, inputs: int, rows: int) -> tuple[Floats, int]:
    """The weights on the past that give each state, best first, and how many stand above chance."""
    window = index.shape[1] // 2
    parts = index[:inputs, window:].ravel(), index[:, :window].ravel(), index[inputs:, window:].ravel()
    order = np.concatenate(parts)
    root = np.linalg.cholesky(moments[np.ix_(order, order)])[len(parts[0]) :, len(parts[0]) :]
    past, future = np.split(root, [len(parts[1])])
    seen = solve_triangular(np.linalg.cholesky(future @ future.T), future[:, : len(past)], lower=True)
    _, correlations, axes = np.linalg.svd(seen, full_matrices=False)
    chance = min(0.99, (np.sqrt(len(past)) + np.sqrt(len(future))) / np.sqrt(rows))
    states = solve_triangular(past[:, : len(past)], axes.T, lower=True, trans="T").T
    return states, max(1, int(np.sum(correlations > chance)))


def _impulses(moments: Floats, index: Ints, states: Floats, inputs: int, direct: list[int]) -> Floats | None:
    """The last output's impulse responses, shape (inputs, lags); None if the model is unstable."""
    order, window = len(states), index.shape[1] // 2
    causes, effects = np.zeros((order + inputs, len(moments))), np.zeros((order + 1, len(moments)))
    causes[:order, index[:, :window].ravel()] = effects[:order, index[:, 1 : window + 1].ravel()] = states
    causes[order + np.arange(inputs), index[:inputs, window]] = effects[order, index[-1, window]] = 1
    gram, cross = causes @ moments @ causes.T, causes @ moments @ effects.T
    a, b = np.split(np.linalg.solve(gram, cross[:, :-1]).T, [order], axis=1)
    radius = np.abs(np.linalg.eigvals(a)).max(initial=0)
    if radius > 1 - 8 / _LONGEST_IMPULSE:
        return None
    used, reading = [*range(order), *(order + j for j in direct)], np.zeros(len(gram))
    reading[used] = np.linalg.solve(gram[np.ix_(used, used)], cross[used, -1])
    observed = reading[None, :order]
    while len(observed) < min(_LONGEST_IMPULSE, order + 20 / (1 - radius)):
        observed, a = np.vstack([observed, observed @ a]), a @ a
    return np.asarray(np.c_[reading[order:], (observed @ b).T])
