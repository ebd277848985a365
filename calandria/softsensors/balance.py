"""The evaporator's balance as part of a sensor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calandria.core.arrays import Floats, Ints, thinned
from calandria.core.errors import CalandriaError
from calandria.physics import steam, sugar
from calandria.physics.brix_estimator import Reading, Train, brix_profiles
from calandria.softsensors.descriptions import Signal, read_signal
from calandria.softsensors.evaporator import Evaporator

_FORGETS = 3 * 3600  # seconds; after this long, where a run began no longer shows
_SETTLES = 3600
_MOST_FITTED = 400
_PRESSURES = (0.02, 15.0)  # bar absolute


@dataclass(frozen=True, eq=False)
class Balance:
    """The last effect's Brix. `constants` are the fitted Ku, and `start` the usual Brix of each body.

    `tags` names the columns of the values that it is given.
    """

    plant: Evaporator
    tags: tuple[str, ...]
    sample_time: float
    constants: tuple[float, ...]
    start: tuple[float, ...]

    def __post_init__(self) -> None:
        if {len(self.constants), len(self.start)} != {len(self.plant.effects)} or set(self.plant.tags) - set(self.tags):
            raise ValueError("the balance does not match its evaporator")

    @property
    def memory(self) -> int:
        return max(12, round(_FORGETS / self.sample_time))

    @property
    def warm_up(self) -> int:
        return max(3, round(_SETTLES / self.sample_time))

    def __call__(self, values: Floats, starts: Ints) -> Floats:
        """For values of shape (times, tags). Each segment begins at the steady state of its first row."""
        table, found = self._table(values).tolist(), np.empty(len(values))
        for segment in np.split(np.arange(len(values)), np.flatnonzero(np.diff(starts)) + 1):
            lead = self.warm_up if len(segment) > 1 or len(values) == 1 else 3
            rows = [*[segment[0]] * lead, *segment]
            found[segment] = list(self._run((table[row] for row in rows), {}))[lead:]
        return found

    def at(self, values: Floats, starts: Ints, rows: Ints) -> Floats:
        """Nearly as `__call__`, and far quicker for a few rows."""
        sources = np.maximum(rows - np.arange(self.warm_up, -1, -1)[:, None], starts[rows])
        table = self._table(values[sources.ravel()]).reshape(*sources.shape, -1).transpose(0, 2, 1)
        return np.asarray(list(self._run(iter(table), {"clip": np.clip}))[-1])

    def _run(self, rows: Iterator[Any], options: dict[str, Any]) -> Iterator[Any]:
        count = len(self.constants)
        train = Train([effect.area for effect in self.plant.effects], self.constants, self.start, self.plant.purity)
        readings = (Reading(row[0], row[4 : 4 + count], row[1], row[2], row[3], row[4 + count :]) for row in rows)
        return (profile[-1] for profile in brix_profiles(train, readings, self.sample_time / 3600, **options))

    def _table(self, values: Floats) -> Floats:
        """Columns: the steam's temperature, the feed's flow, Brix and temperature, each vapour's, and each mass."""
        feed, effects = self.plant.feed, self.plant.effects

        def boiling(signal: Signal) -> Floats:
            pressure = np.clip(read_signal(signal, self.tags, values), *_PRESSURES)
            return np.array([steam.saturation_temperature(p) for p in pressure.tolist()])

        flow, brix, heat = (
            read_signal(signal, self.tags, values) for signal in (feed.flow, feed.brix, feed.temperature)
        )
        brix, heat = np.clip(brix, 1, 90), np.clip(heat, 0, 150)
        if feed.flow.unit == "m3/h":
            flow = flow * [sugar.density(b, t, self.plant.purity) for b, t in zip(brix, heat, strict=True)]
        masses = []
        for effect, usual in zip(effects, self.start, strict=True):
            level = read_signal(effect.level, self.tags, values) if effect.level else np.full(len(values), 50.0)
            volume = np.maximum(effect.volume + (level - 50) / 100 * (effect.level_span or 0), 0.1 * effect.volume)
            masses.append(volume * sugar.density(usual, 90.0, self.plant.purity))
        vapours = [boiling(effect.pressure) for effect in effects]
        return np.column_stack([boiling(self.plant.steam.pressure), np.maximum(flow, 0), brix, heat, *vapours, *masses])


def fit_balance(
    plant: Evaporator, tags: Sequence[str], sample_time: float, values: Floats, starts: Ints, rows: Ints, brix: Floats
) -> Balance:
    """Each Ku by robust least squares on the syrup's `brix` at `rows`, under a prior that they move together."""
    from scipy.optimize import least_squares

    kept = thinned(len(rows), _MOST_FITTED)
    rows, brix = rows[kept], brix[kept]
    usual = np.median(values[rows], axis=0, keepdims=True)
    pressures = [read_signal(p, tags, usual)[0] for p in (plant.steam.pressure, *(e.pressure for e in plant.effects))]
    if not (_PRESSURES[0] < pressures[-1] and pressures[0] < _PRESSURES[1] and (np.diff(pressures) < 0).all()):
        raise CalandriaError(
            f"From the steam to the last effect, the usual pressures read {', '.join(f'{p:.3g}' for p in pressures)} "
            "bar absolute. They must fall, and lie between 15 and 0.02. Check the description's units and order."
        )
    feed, syrup = float(read_signal(plant.feed.brix, tags, usual)[0]), float(np.median(brix))
    if not 0 < feed < syrup < 90:
        raise CalandriaError(
            f"The target is about {syrup:.3g}, so it is not the Brix of a feed at {feed:.3g} boiled down."
        )
    start = tuple(np.geomspace(feed, syrup, len(plant.effects) + 1)[1:].tolist())
    given = np.array([effect.constant for effect in plant.effects])

    def tried(logs: Floats) -> Balance:
        return Balance(plant, tuple(tags), sample_time, tuple((given * np.exp(logs)).tolist()), start)

    def misfit(logs: Floats) -> Floats:
        errors = (tried(logs).at(values, starts, rows) - brix) * np.sqrt(min(1, 100 / len(rows)))
        return np.hstack([errors, 2 * (logs - logs.mean()), 0.1 * logs.mean()])

    common = min(np.linspace(-1.5, 1.5, 21), key=lambda log: np.abs(misfit(np.full(len(given), log))).sum())
    found = least_squares(misfit, np.full(len(given), common), loss="soft_l1", f_scale=2, diff_step=1e-4, max_nfev=15)
    return tried(found.x)
