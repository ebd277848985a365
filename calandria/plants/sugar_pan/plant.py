"""One batch after another. The mill's recipe is withheld, so this one is assumed."""

from math import nan

import numpy as np

from calandria.controllers.pid import PID
from calandria.core.integration import runge_kutta
from calandria.physics import crystals
from calandria.plants.simulation import Instrument, Simulation
from calandria.plants.sugar_pan.massecuite import Conditions, Massecuite, charged

_START_LEVEL, _SEEDING_BRIX = 54.0, 81.0
_MINUTES = {"fill": 16.0, "water": 20.0, "shut": 6.0, "discharge": 12.0}
_PHASES = ("fill", "concentrate", "water", "shut", "syrup", "discharge")
# The mean and spread over ten real batches of U, and of the syrup and water flows through the open valve.
_FITTED = ((2888.7, 133.43), (0.975, 0.0664), (0.891, 0.0798))


class SugarPan(Simulation):
    """Fill, concentrate, seed, hold on water, rest, feed syrup until full, and discharge.

    The Brix loop always runs. `Brix` counts the crystals as solids, as the probe does. `Seeded` is 1 from seeding until
    the discharge. Filling and discharging are not modelled: only the level moves.
    """

    NOMINAL = {"Pressure": 0.217, "SteamPressure": 1.4, "FeedBrix": 66.0, "FeedPurity": 0.9}
    INSTRUMENTS = {
        "Brix": Instrument("Brix", 100, 0.2),
        "Level": Instrument("%", 110, 0.5),
        "Pressure": Instrument("bar", 1, 0.002),
        "Temperature": Instrument("degC", 120, 0.2),
        "SteamPressure": Instrument("bar", 3, 0.01),
        "Valve": Instrument("%", 100),
        "Seeded": Instrument("", 1),
    }
    LONGEST_STEP = 30.0
    WANDER = {"Pressure": (0.015, 1800), "SteamPressure": (0.03, 3600), "FeedBrix": (0.015, 6 * 3600)}
    LABS = {"Size": (1.0, 8.0)}

    def start(self) -> None:
        self._enter("fill")

    def _enter(self, phase: str) -> None:
        self.phase, self._minutes, self._valve = phase, 0.0, 0.0
        self._loop = PID(30, 3, period=self.step_time / 60, start=30, low=0, high=100)
        if phase == "fill":
            self._fitted = [mean + (not self.quiet) * spread * self.rng.normal() for mean, spread in _FITTED]
            self._state = charged(self.now["FeedBrix"], self.now["FeedPurity"], self.now["Pressure"], _START_LEVEL)
        elif phase == "water":
            self._state[4:] = crystals.SEED

    def _setpoint(self, level: float) -> float:
        if self.phase == "water":
            return _SEEDING_BRIX + 0.05 * self._minutes
        return float(np.interp(level, (50, 75), (86, 88))) if self.phase == "syrup" else nan

    def step(self) -> None:
        pan, now, phase = Massecuite(self._state), self.now, self.phase
        if phase in ("water", "syrup"):
            self._valve = self._loop.step(pan.total_brix - self._setpoint(pan.level))
        if phase not in ("fill", "discharge"):
            transfer, syrup, water = self._fitted
            flows = syrup * self._valve / 100 * (phase == "syrup"), water * self._valve / 100 * (phase == "water")
            given = Conditions(
                now["Pressure"], now["SteamPressure"], transfer, *flows, now["FeedBrix"], now["FeedPurity"]
            )
            self._state = runge_kutta(lambda state: Massecuite(state).rates(given), self._state, self.step_time / 60)
        self._minutes += self.step_time / 60
        pan = Massecuite(self._state)
        reached = {"concentrate": pan.total_brix >= _SEEDING_BRIX, "syrup": pan.level >= 100}
        if reached[phase] if phase in reached else self._minutes >= _MINUTES[phase] - 1e-9:
            self._enter(_PHASES[(_PHASES.index(phase) + 1) % len(_PHASES)])

    def truth(self) -> dict[str, float]:
        pan, phase = Massecuite(self._state), self.phase
        seeded, done = phase in ("water", "shut", "syrup"), self._minutes / _MINUTES.get(phase, 1)
        share = {"fill": done, "discharge": max(1 - 1.5 * done, 0)}.get(phase, 1)
        setpoint = self._setpoint(pan.level)
        return {
            **self.now,
            "Brix": pan.total_brix,
            "Level": share * pan.level,
            "Temperature": pan.temperature,
            "Valve": self._valve,
            "Seeded": float(seeded),
            "Size": crystals.mean_size(pan.moments) if seeded else nan,
            "CV": crystals.variation(pan.moments) if seeded else nan,
            "Crystals": 100 * pan.crystals / pan.mass if seeded else nan,
            "Supersaturation": pan.supersaturation if seeded or phase == "concentrate" else nan,
            "LiquorBrix": pan.brix,
            "BrixError": 0.0 if np.isnan(setpoint) else pan.total_brix - setpoint,
        }


make = SugarPan
