"""From a history's columns to one standardised experiment for each output."""

from dataclasses import dataclass, replace

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.core.signals import frozen, hold
from calandria.identification.experiment import Drive, Experiment
from calandria.identification.knowledge import Knowledge
from calandria.identification.screening import spikes

_MOST_COMPANIONS = 5
_GROSS = 8.0  # spreads of the output


@dataclass(frozen=True, eq=False)
class Prepared:
    """Output = `level` + `spread` * `data.y`, driven by the inputs numbered in `used`. The `idle` ones
    might act, but never moved.

    For a `ramp`, that is the output's change since the row before. `raw` is `data.y` with its gross spikes left in.
    """

    data: Experiment
    raw: Floats
    used: Ints
    idle: Ints
    level: float
    spread: float
    ramp: bool


def prepare(drive: Drive, input_spread: Floats, outputs: Floats, i: int, known: Knowledge, ramp: bool) -> Prepared:
    """Output i of `outputs`, whose shape is (times, outputs). Constant inputs and known zero channels are left out."""
    y = np.where(frozen(outputs[:, i]), np.nan, outputs[:, i])
    mended = y.copy()
    pulsed = any(np.sum(spikes(u)[1] ** 2) > 0.5 * len(u) * np.nanvar(u) for u in drive.u[:50_000].T)
    if not pulsed:  # the response to a pulse looks like a spike
        rows, apart = spikes(y)
        mended[rows] -= apart
        small = rows[np.abs(apart) < _GROSS * np.nanstd(mended)]
        mended[small] = y[small]
    if ramp:
        y, mended = np.diff(y, prepend=np.nan), np.diff(mended, prepend=np.nan)
    seen = mended[np.isfinite(mended)]
    level, spread = (float(seen.mean()), float(seen.std()) or 1.0) if seen.size else (0.0, 1.0)
    priors = [
        replace(prior, low=prior.low * size / spread, high=prior.high * size / spread)
        for prior, size in zip(known.priors.values(), input_spread, strict=True)
    ]
    moving = np.nanmax(drive.u, axis=0) > np.nanmin(drive.u, axis=0)
    possible = [bool(prior.low or prior.high) for prior in priors]
    used, idle = np.flatnonzero(moving & possible), np.flatnonzero(~moving & possible)
    others = _companions(np.delete(outputs, i, axis=1)[:, : 0 if ramp else None], mended)
    data = Experiment(drive, (mended - level) / spread, tuple(priors), others, known.order)
    return Prepared(data.only(used.tolist()), (y - level) / spread, used, idle, level, spread, ramp)


def _companions(others: Floats, y: Floats) -> Floats:
    """The other outputs that are most like this one, of those that are nearly always known when it is."""
    seen = np.isfinite(y)
    found = []
    for column in others.T:
        if np.count_nonzero(np.isnan(column[seen])) < 0.02 * seen.sum() and np.nanstd(column[seen]) > 0:
            rows, apart = spikes(column)
            column = column.copy()
            column[rows] -= apart
            found.append(np.nan_to_num((hold(column) - np.nanmean(column)) / (np.nanstd(column) or 1)))
    found.sort(key=lambda column: -abs(column[seen] @ (y[seen] - y[seen].mean())))
    return np.reshape(found[:_MOST_COMPANIONS], (-1, len(y))).T
