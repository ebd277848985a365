"""One output and its inputs, cut into unbroken slices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.signals import hold, latest, stretches
from calandria.identification.channel import Channel

_LONGEST_BRIDGE = 5  # samples; a simulation holds its inputs over a shorter gap and restarts after a longer one
_LONG_SILENCE = 30  # samples; after this long without an output, and ten of its usual intervals, a new slice starts


@dataclass(frozen=True, eq=False)
class Drive:
    """Inputs of shape (times, inputs) with short gaps bridged, and the (start, stop) of each unbroken run."""

    u: Floats
    known: Mask
    slices: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, u: Floats) -> "Drive":
        known = np.asarray(np.isfinite(u).all(axis=1))
        running = known.copy()
        for start, stop in stretches(~known):
            running[start:stop] = start > 0 and stop - start <= _LONGEST_BRIDGE
        return cls(np.column_stack([hold(column) for column in u.T]), known, tuple(stretches(running)))

    def respond(self, channels: Sequence[Channel]) -> Floats:
        """One output, simulated from a steady start in each slice; NaN where an input is not known."""
        y = np.full(len(self.u), np.nan)
        for start, stop in self.slices:
            y[start:stop] = sum(c.respond(u) for c, u in zip(channels, self.u[start:stop].T, strict=True))
        return np.where(self.known, y, np.nan)

    def accumulate(self, changes: Floats) -> Floats:
        """The running total of a ramp's changes, from zero at the start of each slice."""
        y = np.full(len(self.u), np.nan)
        for start, stop in self.slices:
            y[start:stop] = np.cumsum(np.r_[0.0, hold(changes[start:stop])[1:]])
        return np.where(self.known, y, np.nan)


@dataclass(frozen=True)
class Prior:
    """What is settled about one channel before it is fitted.

    `low` and `high` bound the gain, and `dead_time` is in samples. `terms` counts ARX input terms.
    `direct` lets the output respond within the same row.
    """

    low: float = -np.inf
    high: float = np.inf
    dead_time: float | None = None
    terms: int | None = None
    direct: bool = False

    @property
    def first_lag(self) -> int:
        """The first lag that may act. With no dead time, a held input first shows one sample later."""
        return int(self.dead_time) + 1 if self.dead_time else int(not self.direct)


@dataclass(frozen=True, eq=False)
class Experiment:
    """Standardised inputs and one standardised output, which may have NaN.

    `companions` holds other outputs of the plant, one a column, known wherever `y` is. `order` fixes the number of
    poles.
    """

    drive: Drive
    y: Floats
    priors: tuple[Prior, ...]
    companions: Floats
    order: int | None = None

    @property
    def inputs(self) -> int:
        return int(self.drive.u.shape[1])

    @property
    def large(self) -> bool:
        """Whether there are so many data that checks and searches can be fewer."""
        return len(self.rows()) * self.inputs**2 > 2e6

    def between(self, start: int, stop: int) -> "Experiment":
        slices = tuple(
            (max(a, start) - start, min(b, stop) - start) for a, b in self.drive.slices if a < stop and b > start
        )
        drive = Drive(self.drive.u[start:stop], self.drive.known[start:stop], slices)
        return replace(self, drive=drive, y=self.y[start:stop], companions=self.companions[start:stop])

    def last(self, rows: int) -> "Experiment":
        """Cut to its last usable rows."""
        usable = self.rows()
        return self if len(usable) <= rows else self.between(int(usable[-rows]), len(self.y))

    def without(self, rows: Ints) -> "Experiment":
        """With the output hidden at `rows`."""
        y = self.y.copy()
        y[rows] = np.nan
        return replace(self, y=y)

    def only(self, inputs: Sequence[int]) -> "Experiment":
        drive = replace(self.drive, u=self.drive.u[:, list(inputs)])
        return replace(self, drive=drive, priors=tuple(self.priors[j] for j in inputs))

    def rows(self, input_lags: int = 0, output_lags: int = 0) -> Ints:
        """Rows with that many known inputs and outputs straight before them."""
        row = np.arange(len(self.y))
        inputs_known = row - latest(~self.drive.known) > input_lags
        return np.flatnonzero(inputs_known & (row - latest(np.isnan(self.y)) > output_lags))

    def longest_lag(self, most: int, output_lags: int = 0) -> int:
        """The longest input lag, up to `most`, that leaves 60 % of the rows usable."""
        row = self.rows(0, output_lags)
        clear = (row - latest(~self.drive.known)[row] - 1) if row.size else np.zeros(1)
        return min(most, int(np.quantile(clear, 0.4)))

    def by_slice(self, rows: Ints) -> Iterator[Ints]:
        """`rows` in groups that each have their own offset: cut where the inputs break or the output is long silent."""
        seen = np.flatnonzero(np.isfinite(self.y))
        gaps = np.diff(seen)
        resumed = seen[1:][gaps > max(_LONG_SILENCE, 10 * np.median(gaps))] if gaps.size else seen
        starts = np.union1d([start for start, _ in self.drive.slices], resumed)
        return (part for part in np.split(rows, np.searchsorted(rows, starts)) if len(part))

    def moments(self, rows: Ints, lags: int, companions: bool = False) -> Floats:
        """M[a, i, b, j] = sum over `rows` of x_a[k - i] x_b[k - j], for lags 0 to `lags`, about each slice's mean.

        x is the inputs, the companions if wanted, and the output. A missing value counts as zero, so the caller uses
        only lags that its rows have. Moving both lags by one changes a sum only at the ends of the runs of rows, so
        one cross-correlation gives them all, and time and memory are linear in the rows.
        """
        signals = np.c_[self.drive.u, self.companions[:, : None if companions else 0], self.y]
        x = np.pad(np.nan_to_num(signals).T, ((0, 0), (lags + 1, 0)))
        used = np.zeros(x.shape[1], bool)
        used[rows + lags + 1] = True
        back = np.arange(lags + 1)
        starts, stops = np.array(stretches(used)).T - 1
        entering, leaving = (x[:, edge - back[:, None]] for edge in (starts, stops))
        moments: Floats = np.tensordot(entering, entering, (2, 2)) - np.tensordot(leaving, leaving, (2, 2))
        moments[:, 1:, :, 1:] = moments[:, :-1, :, :-1]
        size = fft.next_fast_len(x.shape[1], real=True)
        spectra = fft.rfft(x, size).conj()
        for a, signal in enumerate(x):
            moments[a, 0] = moments[:, :, a, 0] = fft.irfft(fft.rfft(signal * used, size) * spectra, size)[
                :, : lags + 1
            ]
        for i in range(lags):
            moments[:, i + 1, :, 1:] += moments[:, i, :, :-1]
        running = np.cumsum(x, axis=1)
        sums = running[:, stops - back[:, None]] - running[:, starts - back[:, None]]
        parts = list(self.by_slice(rows))
        firsts = np.searchsorted(starts, [part[0] + lags for part in parts])
        sums = np.add.reduceat(sums, firsts, axis=2) / np.sqrt([len(part) for part in parts])
        return np.asarray(moments - np.tensordot(sums, sums, (2, 2)))

    def residuals(self, channels: Sequence[Channel]) -> Floats:
        """The free-run error, with each slice's own offset removed."""
        return self.centred(self.y - self.drive.respond(channels))

    def centred(self, values: Floats) -> Floats:
        values = values.copy()
        for part in self.by_slice(np.flatnonzero(np.isfinite(values))):
            values[part] -= values[part].mean()
        return values
