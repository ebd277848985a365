"""The methods, and the choice among them for one output."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.core.measures import fit_percent
from calandria.identification.arx import fit_arx
from calandria.identification.channel import ZERO, Channel, average
from calandria.identification.experiment import Experiment
from calandria.identification.fir import fit_fir, model_error
from calandria.identification.pem import LowOrderFit, fit_pem
from calandria.identification.subspace import fit_subspace

LOW_ORDER = {"pem": None, "fopdt": 1, "sopdt": 2}  # and the order that each one fixes
METHODS = ("auto", *LOW_ORDER, "arx", "fir", "fir-oe", "subspace")

# Each candidate's weight before any evidence. The first three all predict one step ahead and err alike, so they share
# a vote; the subspace method alone sees the other outputs.
_CANDIDATES = {"pem": 1.0, "arx": 1.0, "fir": 1.0, "fir-oe": 2.0, "subspace": 4.0}
_SAFE_UNDER_FEEDBACK = ("pem", "arx", "fir")
_LEFT_OVER = 10.0  # twice the log odds; above this the low-order curves have missed something
_CLEARLY, _NO_WORSE = 3.5, -2.0  # standard errors


@dataclass(frozen=True, eq=False)
class Choice:
    """The share of each method in the answer, each one's free-run fit in % on the held-back rows, and why."""

    weights: dict[str, float]
    scores: dict[str, float]
    reason: str

    @property
    def method(self) -> str:
        return " + ".join(self.weights)


def choose(
    data: Experiment, split: int, early: LowOrderFit, final: LowOrderFit, length: int, feedback: bool
) -> tuple[list[Channel], Choice]:
    """The channels that the rows before `split` give by themselves, and the choice that all rows lead to.

    Every method is fitted without a block of rows and run over it. `early` and `final` are the low-order fits before
    `split` and to all rows. Under feedback, only methods that model the noise take part.
    """
    names = _SAFE_UNDER_FEEDBACK if feedback else tuple(_CANDIDATES)
    before = data.between(0, split)
    quarters = np.array_split(before.rows(), 4)
    blocks = quarters[3:] if data.large else quarters[1::2]
    trials = [_tried(before, b, [fit(before.without(b), name, length, early) for name in names]) for b in blocks]
    fits = {name: early.channels if name == "pem" else fit(before, name, length) for name in names}
    weights = _decide(before, early, np.hstack(trials), names, length, feedback).weights
    trials.append(_tried(data, data.rows()[data.rows() >= split], list(fits.values())))
    choice = _decide(data, final, np.hstack(trials), names, length, feedback)
    return _mean([fits[name] for name in weights], weights), choice


def _tried(data: Experiment, block: Ints, fits: list[list[Channel]]) -> Floats:
    """The output over the block, and then each fit's free-run error there, all without their offsets."""
    signals = np.array([data.y, *(data.y - data.drive.respond(channels) for channels in fits)])
    parts = (signals[:, part] - signals[:, part].mean(axis=1, keepdims=True) for part in data.by_slice(block))
    return np.hstack([signals[:, :0], *parts])


def _decide(
    data: Experiment, low_order: LowOrderFit, trials: Floats, names: Sequence[str], length: int, feedback: bool
) -> Choice:
    """Low-order curves have the least variance, and a noisy free run cannot tell close models apart. So they stand
    unless their residuals show that the plant is not of their form, or the others run clearly better. Then the methods
    are averaged. Under feedback a wrong model can win a free run by imitating the controller, so that proves nothing.
    """
    actual, errors = trials[0], trials[1:]
    scores = {name: fit_percent(actual, actual - error) for name, error in zip(names, errors, strict=True)}
    losses = np.mean(errors**2, axis=1) + 1e-12
    weights = (losses.min() / losses) ** 3 * [_CANDIDATES[name] for name in names]
    weights *= weights > 0.1 * weights.max()
    weights /= weights.sum()
    gains = np.array([part.sum() for part in np.array_split(errors[0] ** 2 - (weights @ errors) ** 2, 10)])
    better = 3 * gains.mean() / (gains.std() + 1e-9)
    left = model_error(data, low_order.channels, length)
    if left.evidence > _LEFT_OVER:
        cause = "low-order curves leave a part that follows the inputs"
    elif left.irregular and better > _NO_WORSE:
        cause = "low-order curves leave residuals that are not plain noise"
    elif better > _CLEARLY and not feedback:
        cause = "other methods ran clearly better than low-order curves"
    else:
        return Choice({"pem": 1.0}, scores, "low-order curves leave nothing that follows the inputs")
    shares = {names[i]: float(weights[i]) for i in np.argsort(-weights) if weights[i]}
    return Choice(shares, scores, f"{cause}, so the methods are weighted by their free runs on held-back blocks")


def _mean(fits: Sequence[list[Channel]], weights: Mapping[str, float]) -> list[Channel]:
    return [average(channels, list(weights.values())) for channels in zip(*fits, strict=True)]


def blend(data: Experiment, weights: Mapping[str, float], length: int, low_order: LowOrderFit | None) -> list[Channel]:
    """The weighted mean of the methods' responses. `low_order` is already fitted to `data`."""
    fits = [low_order.channels if low_order and name in LOW_ORDER else fit(data, name, length) for name in weights]
    return _mean(fits, weights)


def fit(data: Experiment, method: str, length: int, start: LowOrderFit | None = None) -> list[Channel]:
    """One method's channels. `length` is that of a finite impulse response."""
    if method in LOW_ORDER:
        return fit_pem(data, LOW_ORDER[method], start, rounds=0 if start else 3).channels
    fir = partial(fit_fir, length=length, coloured=method == "fir")
    return _within_bounds({"arx": fit_arx, "subspace": fit_subspace}.get(method, fir), data)


def _within_bounds(estimator: Callable[[Experiment], list[Channel]], data: Experiment) -> list[Channel]:
    """A curve whose gain passes a known bound is scaled to that bound, and the others are fitted again."""
    channels = estimator(data)
    gains = np.array([channel.gain for channel in channels])
    allowed = np.clip(gains, [prior.low for prior in data.priors], [prior.high for prior in data.priors])
    j = int(np.argmax(np.abs(gains - allowed)))
    if gains[j] == allowed[j]:
        return channels
    if gains[j] * allowed[j] > 0:
        fixed = channels[j].times(allowed[j] / gains[j])
    else:  # the estimate gives no usable shape
        fixed = fit_pem(data).channels[j] if allowed[j] else ZERO
    if data.inputs == 1:
        return [fixed]
    rest = replace(data, y=data.y - data.only([j]).drive.respond([fixed]))
    others = _within_bounds(estimator, rest.only([k for k in range(data.inputs) if k != j]))
    return [*others[:j], fixed, *others[j:]]
