"""Least squares on simulated responses, free of offsets, starting transients and coloured noise."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.core.signals import latest, stretches
from calandria.identification.experiment import Experiment
from calandria.identification.noise import Noise, filtered, fit_noise

_OFFSET_SIZE = 1e4  # prior sizes, in spreads of the output: an offset is free, a transient is like the output itself
_TRANSIENT_SIZE = 2.0
_WILD = 4.0  # standard deviations of the innovations; larger ones count for less
_DOUBTFUL_ROWS = 60  # after a bridged input that may have moved


class Bench:
    """An experiment laid out so that one filter call simulates every slice.

    `u` has shape (inputs, samples), with a steady lead-in before each slice, and `picks` are the samples at
    which `y` was measured. `groups` cut `y` into stretches that each have their own offset and starting state.
    """

    def __init__(self, data: Experiment) -> None:
        self.priors = data.priors
        parts = list(data.by_slice(_trusted_rows(data)))
        self.rows: Ints = np.concatenate(parts)
        self.y = data.y[self.rows]
        self.groups = [slice(a, b) for a, b in pairwise(np.cumsum([0, *map(len, parts)]))]
        self.longest = max(int(part[-1] - part[0]) + 1 for part in parts)
        slices = [(a, b) for a, b in data.drive.slices if np.searchsorted(self.rows, a) < np.searchsorted(self.rows, b)]
        lead_in = int(np.clip(max(20_000, len(self.rows)) // len(slices), 100, 3 * self.longest + 100))
        source, place, age, laid = [], np.zeros(len(data.y), int), np.zeros(len(data.y)), 0
        for start, stop in slices:
            source.append(np.maximum(np.arange(start - (lead_in if laid else 0), stop), start))
            laid += len(source[-1])
            place[start:stop], age[start:stop] = np.arange(laid - (stop - start), laid), np.arange(stop - start)
        u = data.drive.u[np.concatenate(source)]
        self.u = np.ascontiguousarray((u - u[0]).T)
        self.picks: Ints = place[self.rows]
        self.ages = age[self.rows]
        self._all = len(self.picks) == len(u)

    def measured(self, signals: Floats) -> Floats:
        """Signals laid out as `u` is, at the samples of `y`."""
        return signals if self._all else np.take(signals, self.picks, axis=-1)

    def weighing(self, error: Floats, memory: float, coloured: bool = True) -> "Weighing":
        """For a model whose free-run `error` at `y` is this, and whose slowest lag is about `memory` samples."""
        v = self._weighing(Noise.white(float(np.var(error))), memory, None)(error)
        if not coloured:
            return self._weighing(Noise.white(float(np.mean(v**2))), memory, None)
        settled = np.concatenate([np.arange(group.stop - group.start) >= 3 for group in self.groups])
        noise = fit_noise(v, settled)
        size = np.abs(noise.whiten(v))
        limit = _WILD * max(float(np.quantile(size, 0.95)) / 1.96, 0.3 * np.sqrt(noise.variance))
        return self._weighing(noise, memory, limit / np.maximum(size * settled, limit))

    def _weighing(self, noise: Noise, memory: float, weights: Floats | None) -> "Weighing":
        lags = max(memory, 1.0) / 2.2 ** np.arange(min(6, int(np.log(max(memory, 1.0)) / np.log(2.2)) + 2))
        axes = []
        for group in self.groups:
            ages = self.ages[group]
            fading = _TRANSIENT_SIZE * np.exp(-np.minimum(ages / lags[:, None], 100))
            start_up = filtered(np.ones(1), noise.zeros, np.eye(noise.order, len(ages)) + 1e-100) * _OFFSET_SIZE
            free = np.vstack([noise.whiten(np.vstack([np.full(len(ages), _OFFSET_SIZE), fading])), start_up])
            left, sizes, _ = np.linalg.svd((free if weights is None else free * weights[group]).T, full_matrices=False)
            axes.append(np.ascontiguousarray(left.T * np.sqrt(1 - (1 + sizes[:, None] ** 2 / noise.variance) ** -0.5)))
        return Weighing(noise, self.groups, axes, weights)


@dataclass(frozen=True, eq=False)
class Weighing:
    """The linear map W for which |W (y - response)|^2 / variance is minus twice the log likelihood.

    It whitens the noise, lowers the weight of wild innovations, and integrates out each group's offset and
    starting transient. The noise model runs along the measured values, so it suits a sparse output too.
    """

    noise: Noise
    groups: list[slice]
    axes: list[Floats]
    weights: Floats | None

    def __call__(self, signals: Floats) -> Floats:
        found = np.empty_like(signals)
        for group, axes in zip(self.groups, self.axes, strict=True):
            white = self.noise.whiten(signals[..., group])
            white = white if self.weights is None else white * self.weights[group]
            np.subtract(white, (white @ axes.T) @ axes, out=found[..., group])
        return found

    def transposed(self, signal: Floats) -> Floats:
        found = np.empty_like(signal)
        for group, axes in zip(self.groups, self.axes, strict=True):
            free = signal[group] - (axes @ signal[group]) @ axes
            found[group] = self.noise.whiten((free if self.weights is None else free * self.weights[group])[::-1])[::-1]
        return found


def _trusted_rows(data: Experiment) -> Ints:
    """The measured rows, less those soon after a short gap across which an input moved, as far as data allow."""
    rows, u = data.rows(), data.drive.u
    doubtful = np.zeros(len(u), bool)
    firsts = {start for start, _ in data.drive.slices}
    for start, stop in stretches(~data.drive.known):
        doubtful[stop - 1] = start > 0 and stop < len(u) and stop not in firsts and (u[start - 1] != u[stop]).any()
    last = latest(doubtful)[rows]
    clear = np.where(last < 0, len(u), rows - last)
    return rows[clear >= min(_DOUBTFUL_ROWS, np.quantile(clear, 0.3))]
