"""ARX models with automatic orders and delays."""

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.identification.channel import ZERO, Channel
from calandria.identification.experiment import Experiment, Prior

_ORDERS = (0, 1, 2, 3, 4, 6, 8, 12, 20)
_LONGEST_LAG = 100
_MOST_TERMS = 30  # for one input

Span = tuple[int, int]  # an input's first lag and its number of terms; no terms means no channel


def fit_arx(data: Experiment) -> list[Channel]:
    """y[k] + a1 y[k-1] + ... + a_na y[k-na] = sum_j sum_i b_ji u_j[k - nk_j - i] + offset + e[k].

    Least squares, with na and each input's delay nk and number of terms chosen by BIC unless they are given.
    nk = 0 is direct feed-through; nk = 1 is a plain sampled response. Each slice has its own offset. The model is
    the best stable one. Like all ARX fits it is biased when the output is noisy and the order low.
    Reference: Ljung, System Identification, 2nd edition, section 7.3.
    """
    count = len(data.rows())
    orders = [na for na in _ORDERS if na <= count // 15 and len(data.rows(0, na)) >= 0.7 * count]
    orders = orders if data.order is None else sorted({0, data.order})
    needed = max(prior.first_lag + (prior.terms or 1) - 1 for prior in data.priors)
    lags = max(needed, data.longest_lag(min(_LONGEST_LAG, max(count // 8, 3)) + needed - 1, orders[-1]))
    rows = data.rows(lags, orders[-1])
    if len(rows) < 5:
        return [ZERO] * data.inputs
    moments = data.moments(rows, max(lags, orders[-1]))
    width = moments.shape[1]
    kept = np.concatenate([j * width + np.arange(lags + 1) for j in range(data.inputs)])
    kept = np.r_[kept, data.inputs * width + np.r_[1 : orders[-1] + 1, 0]]
    flat = moments.reshape(len(moments) * width, -1)[np.ix_(kept, kept)]
    search = _Search(flat + 1e-11 * len(rows) * np.eye(len(flat)), len(rows), data.priors, lags + 1)
    fits = [search.best(na) for na in reversed(orders)]
    fits = fits if data.order is not None else sorted(fits, key=lambda fit: fit[0])
    stable = [channels for _, channels in fits if all(c.stable for c in channels)]
    if data.order is None and any(prior.dead_time is not None for prior in data.priors):
        # With a dead time that is too long, the past outputs predict well alone, and BIC cannot see the harm.
        return min(stable, key=lambda channels: np.nanvar(data.residuals(channels)))
    return stable[0]


class _Search:
    """Structures scored from moments ordered as: each input's lags, the past outputs, the output."""

    def __init__(self, moments: Floats, rows: int, priors: tuple[Prior, ...], width: int) -> None:
        self._moments, self._rows, self._priors, self._width = moments, rows, priors, width
        self._most = min(_MOST_TERMS, width, max(1, rows // (4 * len(priors))))
        self._floor = 1e-8 * rows  # below this the fit is exact, and the fewest terms win
        self._spans = [(p.first_lag, min(self._most, width - p.first_lag)) for p in priors]

    def best(self, na: int) -> tuple[float, list[Channel]]:
        """Search each input's span in turn, with the others fixed, from the last spans found until none changes."""
        spans = self._spans
        for _ in range(4):
            before = list(spans)
            for j in range(len(spans)):
                spans[j] = self._best_span(j, self._columns(na, [*spans[:j], (0, 0), *spans[j + 1 :]]))
            if spans == before:
                break
        columns = self._columns(na, spans)
        weights = np.zeros(len(self._moments))
        weights[columns] = np.linalg.solve(self._moments[np.ix_(columns, columns)], self._moments[columns, -1])
        loss = self._moments[-1, -1] - weights @ self._moments[-1]
        first = len(spans) * self._width
        denominator = np.r_[1.0, -weights[first : first + na]]
        channels = [
            Channel.of(weights[j * self._width :][: delay + terms], denominator) if terms else ZERO
            for j, (delay, terms) in enumerate(spans)
        ]
        return float(self._bic(np.array(loss), np.array(len(columns)))), channels

    def _columns(self, na: int, spans: list[Span]) -> Ints:
        terms = [j * self._width + delay + np.arange(count) for j, (delay, count) in enumerate(spans)]
        return np.concatenate([*terms, len(spans) * self._width + np.arange(na)])

    def _bic(self, loss: Floats, terms: Ints) -> Floats:
        return np.asarray(self._rows * np.log(np.maximum(loss, self._floor)) + terms * np.log(self._rows))

    def _best_span(self, j: int, others: Ints) -> Span:
        prior, width = self._priors[j], self._width
        own = np.r_[j * width + np.arange(width), -1]
        cross = self._moments[np.ix_(others, own)]
        rest = self._moments[np.ix_(own, own)] - cross.T @ np.linalg.solve(self._moments[np.ix_(others, others)], cross)
        most = prior.terms or self._most
        left = 1e-9 * self._rows * np.eye(width + most + 1)  # lags past the last explain nothing
        places = np.r_[:width, -1]
        left[np.ix_(places, places)] += rest
        delays = np.arange(prior.first_lag, width - (prior.terms or 1) + 1)[: None if prior.dead_time is None else 1]
        windows = np.c_[delays[:, None] + np.arange(most), np.full(len(delays), -1)]
        gains = np.linalg.cholesky(left[windows[:, :, None], windows[:, None, :]])[:, -1, :-1] ** 2
        scores = self._bic(left[-1, -1] - np.cumsum(gains, axis=1), np.arange(1, most + 1))
        if prior.terms:
            return int(delays[scores[:, -1].argmin()]), most
        delay, terms = np.unravel_index(scores.argmin(), scores.shape)
        # Searching over delays is itself a freedom, so a channel must earn one term more than it uses.
        absent = prior.dead_time is None and self._bic(left[-1, -1], np.array(-1)) <= scores.min()
        return (0, 0) if absent else (int(delays[delay]), int(terms) + 1)
