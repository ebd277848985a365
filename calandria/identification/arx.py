"""ARX models with automatic orders and delays."""

import numpy as np
from scipy.linalg import solve_triangular

from calandria.core.arrays import Floats, Ints
from calandria.identification.channel import Channel
from calandria.identification.experiment import Experiment

_ORDERS = (0, 1, 2, 3, 4, 6, 8, 12, 20)
_LONGEST_LAG = 100
_MOST_TERMS = 30  # for one input
_SLOWEST_POLE = 0.9999

Span = tuple[int, int]  # an input's first lag and its number of terms; no terms means no channel


def fit_arx(data: Experiment) -> list[Channel]:
    """y[k] + a1 y[k-1] + ... + a_na y[k-na] = sum_j sum_i b_ji u_j[k - nk_j - i] + offset + e[k].

    Least squares, with na and each input's delay nk and number of terms chosen by BIC. nk = 0 is direct
    feed-through; nk = 1 is a plain sampled response. Each slice has its own offset. The model is the best
    stable one. Like all ARX fits it is biased when the output is noisy and the order low.
    Reference: Ljung, System Identification, 2nd edition, section 7.3.
    """
    count = len(data.rows(0, 0))
    orders = [na for na in _ORDERS if na <= count // 15 and len(data.rows(0, na)) >= 0.7 * count]
    lags = data.longest_lag(min(_LONGEST_LAG, max(count // 8, 3)), orders[-1])
    rows = data.rows(lags, orders[-1])
    past = np.r_[1 : orders[-1] + 1, 0]
    moments = data.moments(rows, lambda r: np.c_[data.lagged_inputs(r, lags), data.y[r[:, None] - past]])
    moments += 1e-12 * len(rows) * np.eye(len(moments))
    search = _Search(moments, len(rows), data.inputs, lags + 1)
    fits = sorted((search.best(na) for na in orders), key=lambda fit: fit[0])
    return next(channels for _, channels in fits if all(_stable(c.denominator) for c in channels))


def _stable(denominator: Floats) -> bool:
    return bool(np.all(np.abs(np.roots(denominator)) < _SLOWEST_POLE))


class _Search:
    """Structures scored from moments ordered as: each input's lags, the past outputs, the output."""

    def __init__(self, moments: Floats, rows: int, inputs: int, width: int) -> None:
        self._moments, self._rows, self._inputs, self._width = moments, rows, inputs, width
        self._most = min(_MOST_TERMS, width, max(1, rows // (4 * inputs)))
        self._floor = 1e-9 * rows  # below this the fit is exact, and the fewest terms win

    def best(self, na: int) -> tuple[float, list[Channel]]:
        """Search each input's span in turn, with the others fixed, until none changes."""
        spans: list[Span] = [(0, self._most)] * self._inputs
        for _ in range(5):
            before = list(spans)
            for j in range(self._inputs):
                spans[j] = self._best_span(j, self._columns(na, [*spans[:j], (0, 0), *spans[j + 1 :]]))
            if spans == before:
                break
        columns = self._columns(na, spans)
        weights = np.zeros(len(self._moments))
        weights[columns] = np.linalg.solve(self._moments[np.ix_(columns, columns)], self._moments[columns, -1])
        loss = self._moments[-1, -1] - weights @ self._moments[-1]
        first = self._inputs * self._width
        denominator = np.r_[1.0, -weights[first : first + na]]
        channels = [
            Channel.of(weights[j * self._width :][: delay + terms], denominator) if terms else Channel.of([0.0])
            for j, (delay, terms) in enumerate(spans)
        ]
        return float(self._bic(np.array(loss), np.array(len(columns)))), channels

    def _columns(self, na: int, spans: list[Span]) -> Ints:
        terms = [j * self._width + delay + np.arange(count) for j, (delay, count) in enumerate(spans)]
        return np.concatenate([*terms, self._inputs * self._width + np.arange(na)])

    def _bic(self, loss: Floats, terms: Ints) -> Floats:
        return np.asarray(self._rows * np.log(np.maximum(loss, self._floor)) + terms * np.log(self._rows))

    def _best_span(self, j: int, others: Ints) -> Span:
        own = np.r_[j * self._width + np.arange(self._width), -1]
        cross = self._moments[np.ix_(others, own)]
        left = self._moments[np.ix_(own, own)] - cross.T @ np.linalg.solve(self._moments[np.ix_(others, others)], cross)
        left += 1e-10 * self._rows * np.eye(len(own))
        # Searching over delays is itself a freedom, so a channel must earn one term more than it uses.
        best: tuple[float, Span] = (float(self._bic(left[-1, -1], np.array(-1))), (0, 0))
        for delay in range(self._width):
            span = slice(delay, min(delay + self._most, self._width))
            gains = solve_triangular(np.linalg.cholesky(left[span, span]), left[span, -1], lower=True) ** 2
            scores = self._bic(left[-1, -1] - np.cumsum(gains), np.arange(1, len(gains) + 1))
            best = min(best, (float(scores.min()), (delay, int(scores.argmin()) + 1)))
        return best[1]
