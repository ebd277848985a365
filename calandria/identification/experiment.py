"""One output and its inputs, cut into unbroken slices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.signals import hold, latest, stretches
from calandria.identification.channel import Channel

_LONGEST_BRIDGE = 5  # samples; a simulation holds its inputs over a shorter gap and restarts after a longer one
_BLOCK_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Drive:
    """Inputs of shape (times, inputs) with short gaps bridged, and the (start, stop) of each slice."""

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


@dataclass(frozen=True, eq=False)
class Experiment:
    """Standardised inputs and one standardised output, which may have NaN."""

    drive: Drive
    y: Floats

    @property
    def inputs(self) -> int:
        return int(self.drive.u.shape[1])

    def until(self, stop: int) -> "Experiment":
        slices = tuple((a, min(b, stop)) for a, b in self.drive.slices if a < stop)
        return Experiment(Drive(self.drive.u[:stop], self.drive.known[:stop], slices), self.y[:stop])

    def rows(self, input_lags: int, output_lags: int) -> Ints:
        """Rows with that many known inputs and outputs straight before them."""
        row = np.arange(len(self.y))
        inputs_known = row - latest(~self.drive.known) > input_lags
        return np.flatnonzero(inputs_known & (row - latest(np.isnan(self.y)) > output_lags))

    def longest_lag(self, most: int, output_lags: int = 0) -> int:
        """The longest input lag, up to `most`, that leaves 60 % of the rows usable."""
        row = self.rows(0, output_lags)
        clear = (row - latest(~self.drive.known)[row] - 1) if row.size else np.zeros(1)
        return min(most, int(np.quantile(clear, 0.4)))

    def lagged_inputs(self, rows: Ints, lags: int) -> Floats:
        """u_j[row - lag] for lag 0 to `lags`, input by input: shape (rows, inputs * (lags + 1))."""
        lagged: Floats = self.drive.u[rows[:, None] - np.arange(lags + 1)]
        return lagged.transpose(0, 2, 1).reshape(len(rows), -1)

    def by_slice(self, rows: Ints) -> Iterator[Ints]:
        parts = np.split(rows, np.searchsorted(rows, [start for start, _ in self.drive.slices]))
        return (part for part in parts if len(part))

    def moments(self, rows: Ints, columns: Callable[[Ints], Floats]) -> Floats:
        """X'X for X = columns(rows), with each slice's own mean removed. Memory does not grow with rows."""
        total: Floats = np.zeros(())
        for part in self.by_slice(rows):
            sums: Floats = np.zeros(())
            for start in range(0, len(part), _BLOCK_ROWS):
                block = columns(part[start : start + _BLOCK_ROWS])
                total, sums = total + block.T @ block, sums + block.sum(axis=0)
            total = total - np.outer(sums, sums) / len(part)
        return total

    def residuals(self, channels: Sequence[Channel]) -> Floats:
        """The free-run error, with each slice's own offset removed."""
        error = self.y - self.drive.respond(channels)
        for part in self.by_slice(np.flatnonzero(np.isfinite(error))):
            error[part] -= error[part].mean()
        return error
