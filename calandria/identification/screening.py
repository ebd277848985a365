"""What can be told about an experiment before any model is chosen."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import chi2

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.signals import hold
from calandria.identification.experiment import Experiment
from calandria.identification.noise import filtered

_SLOW_LAGS = (6, 15, 40)  # samples
_MOST_ROWS = 40_000
_FALSE_ALARMS = 1e-5
_SPIKE = 6.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Screening:
    """By input: whether it reacts to the output, and whether the output reacts to it within the same row."""

    feedback: Mask
    direct: Mask
    unstable: bool


def screen(data: Experiment) -> Screening:
    """From a regression of every signal on the past of them all.

    An input is under feedback if the output's past helps to predict it (Granger, Econometrica 37, 1969). When an
    input and the output move together within a row, either may be the cause. It is feed-through only if the input
    shows no feedback, and the output follows its large moves, which are the test signal's, as it does its small ones.
    """
    data = data.last(_MOST_ROWS)
    lags = int(np.clip(len(data.rows()) // (12 * (data.inputs + 1)), 1, 6))
    rows, nothing = data.rows(lags, lags), np.zeros(data.inputs, bool)
    slow = _SLOW_LAGS if lags == 6 else ()
    own = lags + len(slow)
    if len(rows) < 3 * own * (data.inputs + 1):
        return Screening(nothing, nothing, False)
    signals = np.nan_to_num(np.array([*data.drive.u.T, hold(data.y)]))
    smooth = [filtered(np.array([0, 1.0]), np.array([1.0 + lag, -lag]), signals - signals[:, :1]) for lag in slow]
    past = np.stack([*(signals[:, rows - lag] for lag in range(1, lags + 1)), *(s[:, rows] for s in smooth)], axis=1)
    table = np.vstack([past.reshape(-1, len(rows)), signals[:, rows]])
    for part in data.by_slice(rows):
        place = slice(*np.searchsorted(rows, [part[0], part[-1] + 1]))
        table[:, place] -= table[:, place].mean(axis=1, keepdims=True)
    past, now = table[: -len(signals)], table[-len(signals) :]
    gram, cross = past @ past.T + 1e-9 * len(rows) * np.eye(len(past)), past @ now.T
    weights = np.linalg.solve(gram, cross)
    news = now - weights.T @ past
    outputs_past = past[-own:] - np.linalg.solve(gram[:-own, :-own], gram[:-own, -own:]).T @ past[:-own]

    stepped = np.mean(signals[:-1, rows] == signals[:-1, rows - 1], axis=1) > 0.5  # a controller never rests
    noisy = np.mean(news[-1] ** 2) > 1e-8
    pairs = zip(weights[-own:, :-1].T, news[:-1], strict=True)
    reacts = np.array([_surprise(outputs_past, *pair) for pair in pairs]) > chi2.isf(_FALSE_ALARMS, own)
    together, uneven = np.array([_same_row(j, news) for j in range(data.inputs)]).T
    feedback = (reacts | uneven) & ~stepped & noisy
    # An unstable plant stays in range only under feedback; without it, the record must end by running away.
    runs_away = np.argmax(np.abs(data.y[rows] - np.median(data.y[rows]))) >= 0.98 * len(rows) - 1
    possible = bool(feedback.any() or runs_away or not noisy)
    return Screening(feedback, together & ~feedback, possible and _grows(weights[-own:, -1], lags, slow, len(rows)))


def _surprise(causes: Floats, weights: Floats, error: Floats) -> float:
    """Wald's statistic for the `weights` of `causes`, allowing for an error whose size varies."""
    score, scaled = causes @ (weights @ causes), causes * np.hypot(error, 0.3 * np.std(error) + 1e-6)
    return float(score @ np.linalg.lstsq(scaled @ scaled.T, score)[0])


def _same_row(j: int, news: Floats) -> tuple[bool, bool]:
    """Whether the output's innovation follows input j's, and whether it does so only for the small ones."""
    others = np.delete(news[:-1], j, axis=0)
    large = np.abs(news[j]) > 2.5 * np.std(news[j])
    x = np.vstack([news[j], news[j] * ~large, others])
    ridge = 1e-8 * x.shape[1] * np.eye(len(x))

    def slopes(kept: list[int]) -> tuple[Floats, Floats]:
        inverse = np.linalg.inv((x @ x.T + ridge)[np.ix_(kept, kept)])
        found = inverse @ (x[kept] @ news[-1])
        return found, np.abs(found) / np.sqrt(np.diag(inverse) * (np.var(news[-1] - found @ x[kept]) + 1e-10))

    (of_large, extra, *_), sureness = slopes(list(range(len(x))))
    return bool(slopes([0, *range(2, len(x))])[1][0] > 3.5), bool(sureness[1] > 5 and abs(extra) > 2 * abs(of_large))


def _grows(weights: Floats, lags: int, slow: tuple[int, ...], rows: int) -> bool:
    """Whether the output's regression on its own past has a pole clearly outside the unit circle."""
    state = np.zeros((len(weights), len(weights)))
    state[0] = weights
    state[1:lags, : lags - 1] = np.eye(lags - 1)
    for i, lag in enumerate(slow, lags):
        state[i] = weights / (1 + lag)
        state[i, i] += lag / (1 + lag)
    return bool(np.abs(np.linalg.eigvals(state)).max() > 1 + max(0.003, 10 / rows))


def spikes(values: Floats, least: float = 0.0) -> tuple[Ints, Floats]:
    """The rows that stand far from the median of their six neighbours, and by how much. `least` is a spread
    that always counts as usual."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < 7:
        return rows[:0], values[:0]
    apart = values[rows] - median_filter(values[rows], 7, mode="mirror")
    usual = max(
        float(np.quantile(np.abs(np.diff(values[rows])), 0.75)) / 1.6, 0.01 * float(np.std(values[rows] - apart)), least
    )
    wild = np.abs(apart) > _SPIKE * usual
    return rows[wild], apart[wild]
