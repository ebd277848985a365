"""First- and second-order channels with dead time, fitted by prediction error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from calandria.core.arrays import Floats
from calandria.identification.channel import ZERO, Channel
from calandria.identification.experiment import Experiment
from calandria.identification.noise import filtered
from calandria.identification.regression import Bench, Weighing
from calandria.identification.shapes import DELAY, FIRST_ORDER, GAIN, LAG, LEAD, SECOND, Refined, Shape, misfit, refine

_LONGEST_DELAY = 400
_PRIOR_SIZES = np.array([5.0, 100.0, 1.0, 0.5, 5.0])  # of the values of a Shape
_SECOND_ORDER_COST = 2.0
_WORTH_A_LEAD = 7.0  # what a scan of the remaining error must find before richer forms are tried


@dataclass(frozen=True, eq=False)
class LowOrderFit:
    """`cost` is minus twice the log posterior, with a charge for each channel and term. `covariance` is that of the
    free values of `shapes`, in order."""

    shapes: list[Shape]
    inputs: int
    rows: int
    cost: float
    covariance: Floats

    @property
    def channels(self) -> list[Channel]:
        found = {shape.input: shape.channel() for shape in self.shapes}
        return [found.get(j, ZERO) for j in range(self.inputs)]


def fit_pem(
    data: Experiment, order: int | None = None, start: LowOrderFit | None = None, rounds: int = 3
) -> LowOrderFit:
    """y = sum_j G_j(q) u_j + offset + transient + C(q) / D(q) e, with each G_j a `Shape`, or absent.

    Each round searches every channel in turn over all dead times and a ladder of lags, picks its form by the
    penalised likelihood, and then refines all channels and the noise model together. `order` 1 or 2 fixes the
    form. `start` is an earlier fit to begin from; with no `rounds` its forms are kept. The noise model makes the
    fit consistent under feedback. Reference: Ljung, System Identification, 2nd edition, sections 7.2 and 13.5.
    """
    bench = Bench(data)
    search = _Search(bench, order)
    found = search.polish(search.adopt(start.shapes) if start else [], 1)
    for done in range(rounds):
        before = found
        found = search.polish(search.sweep(found.shapes, plain=not (done or start)), 2)
        if (done or start) and _forms(found) == _forms(before):
            break
    found = search.polish([shape.within_sample() for shape in search.polish(found.shapes, 3).shapes], 1)
    cost = found.cost + sum(map(search.charge, found.shapes))
    covariance = np.asarray(np.linalg.inv(found.information) if found.shapes else np.eye(0), float)
    return LowOrderFit(found.shapes, data.inputs, len(bench.y), cost, covariance)


def _forms(found: Refined) -> list[tuple[int, tuple[int, ...]]]:
    return [(shape.input, shape.free) for shape in found.shapes]


class _Search:
    def __init__(self, bench: Bench, order: int | None) -> None:
        self._bench, self._order = bench, order
        self._delays = int(np.clip(bench.longest // 6, 3, _LONGEST_DELAY))
        self._lags = np.r_[0.0, 2.0 ** np.arange(int(np.log2(np.clip(bench.longest / 4, 2, 2048))) + 1)]
        self._log_rows = float(np.log(len(bench.y)))
        self._size = fft.next_fast_len(bench.u.shape[1] + self._delays + 1, real=True)
        self._typical: float | None = None
        self._weighing: Weighing

    def charge(self, shape: Shape) -> float:
        """A channel pays for the search over delays and lags that found it."""
        return (
            1.7 * self._log_rows + _SECOND_ORDER_COST * (SECOND in shape.free) + self._log_rows * (LEAD in shape.free)
        )

    def adopt(self, shapes: Sequence[Shape]) -> list[Shape]:
        """The shapes under this search's bounds, and a prior that their lags are alike."""
        if shapes:
            self._typical = float(np.median([shape.values[LAG] for shape in shapes]))
        return [self._blank(shape.input).having(dict(enumerate(shape.values)), shape.free) for shape in shapes]

    def polish(self, shapes: Sequence[Shape], passes: int) -> Refined:
        """Fit the noise model and then all the channels, until neither changes."""
        bench = self._bench
        for _ in range(passes):
            error = bench.y - sum(bench.measured(s.respond(bench.u[s.input])) for s in shapes)
            memory = max((s.memory for s in shapes), default=10.0)
            self._weighing = bench.weighing(error, min(memory, bench.longest))
            before = misfit(self._weighing(error)) + sum(s.penalty for s in shapes)
            found = refine(shapes, bench.u, self._weighing(bench.y), self._weigh, 6, 0.05 * len(shapes))
            shapes = found.shapes
            if before - found.cost < 0.1 * (1 + len(shapes)):
                break
        return found

    def sweep(self, shapes: Sequence[Shape], plain: bool) -> list[Shape]:
        """The best form of each channel in turn, with the others' shapes fixed and their gains free."""
        bench, target = self._bench, self._weighing(self._bench.y)
        current = {shape.input: shape for shape in self.adopt(shapes)}
        responses = np.zeros((len(bench.u), len(target)))
        for shape in shapes:
            responses[shape.input] = self._weigh(shape.respond(bench.u[shape.input]))
        gram = responses @ responses.T
        for j in range(len(bench.u)):
            responses[j] = gram[j] = gram[:, j] = 0
            inverse = np.asarray(np.linalg.pinv(gram, 1e-10, hermitian=True), float)
            best = self._best_form(j, current.pop(j, None), _Beside(self._weigh, responses, inverse), target, plain)
            if best:
                current[j] = best
                responses[j] = self._weigh(best.respond(bench.u[j]))
                gram[j] = gram[:, j] = responses @ responses[j]
        scales = np.linalg.pinv(gram, 1e-10, hermitian=True) @ (responses @ target)
        return [
            s.having({GAIN: s.values[GAIN] * scales[j], LEAD: s.values[LEAD] * scales[j]})
            for j, s in sorted(current.items())
        ]

    def _weigh(self, signals: Floats) -> Floats:
        return self._weighing(self._bench.measured(signals))

    def _best_form(self, j: int, now: Shape | None, beside: "_Beside", target: Floats, plain: bool) -> Shape | None:
        target = beside.clear(target)
        blank = self._blank(j)

        def fitted(shape: Shape) -> Refined:
            found = refine([shape], self._bench.u, target, beside, 8, 0.3)
            return replace(found, cost=found.cost + self.charge(shape))

        ladder = np.array(
            [filtered(np.ones(1), np.array([1 + lag, -lag]), self._bench.u[j] + 1e-100) for lag in self._lags]
        )
        spectra, energy = fft.rfft(ladder, self._size).conj(), np.sum(beside(ladder) ** 2, axis=1) + 1e-9
        worth, scanned = self._scan(blank, spectra, energy, target)
        needed = blank.low[GAIN] > 0 or blank.high[GAIN] < 0 or self._bench.priors[j].dead_time is not None
        if now is None and not needed and worth < 0.3 * self.charge(blank):
            return None
        first = fitted(scanned)
        fits = [first] if self._order != 2 else []
        if now is not None:
            fits.append(fitted(now))
        if self._order == 2 or (not plain and self._order is None and not (now and SECOND in now.free)):
            fits.append(fitted(_with_second_lag(first.shapes[0])))
        best = min(fits, key=lambda fit: fit.cost)
        if not plain and self._order is None and self._scan(blank, spectra, energy, best.error)[0] > _WORTH_A_LEAD:
            best = min(best, *map(fitted, _with_leads(first.shapes[0])), key=lambda fit: fit.cost)
        return best.shapes[0] if needed or best.cost < misfit(target) else None

    def _scan(self, blank: Shape, spectra: Floats, energy: Floats, error: Floats) -> tuple[float, Shape]:
        """The first-order channel that explains most of `error`, and about how much it lowers the cost."""
        spread = np.zeros(self._size)
        spread[self._bench.picks] = self._weighing.transposed(error)
        delays = np.arange(int(blank.low[DELAY]), int(blank.high[DELAY]) + 1)
        cross = np.take(fft.irfft(fft.rfft(spread) * spectra, self._size), delays, axis=1, mode="wrap")
        variance = error @ error / len(error) + 1e-12
        stiffness = energy[:, None] + variance * blank.tightness[GAIN]
        gains = np.clip(cross / stiffness, blank.low[GAIN], blank.high[GAIN])
        worth = gains * (2 * cross - gains * stiffness) / variance
        unusual = blank.tightness[LAG] * (np.log1p(self._lags) - blank.centre[LAG]) ** 2
        lag, delay = np.unravel_index(np.argmax(worth - unusual[:, None]), worth.shape)
        values = {GAIN: gains[lag, delay], DELAY: delays[delay], LAG: np.log1p(self._lags[lag])}
        return float(worth[lag, delay]), blank.having(values)

    def _blank(self, j: int) -> Shape:
        prior = self._bench.priors[j]
        delays: tuple[float, float] = (prior.first_lag, self._delays)
        if prior.dead_time is not None:
            delays = (prior.dead_time + 1 if prior.dead_time else prior.first_lag, prior.dead_time + 1)
        low = np.array([prior.low, delays[0], 0, 0, -np.inf])
        high = np.array([prior.high, delays[1], np.log1p(2 * self._bench.longest), 100, np.inf])
        tightness = _PRIOR_SIZES**-2.0
        if self._typical is None:
            tightness[LAG] /= 10
        centre = np.array(
            [np.clip(0, prior.low, prior.high), delays[0], 2.0 if self._typical is None else self._typical, 0.1, 0]
        )
        return Shape(j, np.clip(0, low, high), FIRST_ORDER, low, high, centre, tightness)


@dataclass(frozen=True, eq=False)
class _Beside:
    """Weighs a response, and removes what a change in the other channels' gains could do as well."""

    weigh: Callable[[Floats], Floats]
    others: Floats
    inverse: Floats

    def clear(self, weighed: Floats) -> Floats:
        return np.asarray(weighed - (weighed @ self.others.T @ self.inverse) @ self.others)

    def __call__(self, signals: Floats) -> Floats:
        return self.clear(self.weigh(signals))


def _with_second_lag(first: Shape) -> Shape:
    delay = max(first.low[DELAY], first.values[DELAY] - 0.12 * first.lag)
    return first.having({DELAY: delay, SECOND: 0.15}, (*FIRST_ORDER, SECOND))


def _with_leads(first: Shape) -> Iterator[Shape]:
    """Starts for an inverse response, an overshoot, and a jump followed by a lag."""
    gain, delay, lag = first.values[GAIN], first.values[DELAY], first.lag
    full = (*FIRST_ORDER, SECOND, LEAD)
    for earlier in {min(delay, 1.2 * lag), delay}:
        yield first.having(
            {DELAY: delay - earlier, LAG: np.log1p(lag + earlier / 3), SECOND: 0.2, LEAD: -0.5 * gain}, full
        )
    yield first.having({GAIN: 0.7 * gain, LAG: np.log1p(4 * lag + 4), SECOND: 0.15, LEAD: gain}, full)
    yield first.having({LAG: np.log1p(2 * lag + 2), LEAD: 0.4 * gain}, (*FIRST_ORDER, LEAD))
