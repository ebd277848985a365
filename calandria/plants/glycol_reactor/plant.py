"""A jacketed stirred tank, in which oxide and water give glycol and heat. The kinetics are Fogler's."""

import math
from collections.abc import Mapping
from typing import Any

from calandria.controllers.dynamics import Dynamics
from calandria.controllers.pid import PID
from calandria.core.integration import runge_kutta
from calandria.plants.simulation import Instrument, Simulation

_VOLUME, _WATER_FEED, _METHANOL_FEED, _COOLANT_PER_PERCENT = 66.8092, 1000.0, 100.0, 30.6
FULL_OF_WATER = {"Oxide": 0.0, "Water": 3.45, "Glycol": 0.0, "Methanol": 0.0, "Temperature": 75.0, "Coolant": 1000.0}
_AT_SET_POINT = dict(zip(FULL_OF_WATER, (0.04, 2.12397, 0.14122, 0.22652, 137.02, 1056.7), strict=True))


def rates(now: Mapping[str, Any], functions: Any) -> list[Any]:
    """Per second. The coolant's lag of an hour is not in the thesis, but its PID tables need it."""
    oxide, water, glycol, methanol, t, coolant = (now[tag] for tag in FULL_OF_WATER)
    feed = now["OxideFeed"]
    washout = (feed / 0.923 + _WATER_FEED / 3.45 + _METHANOL_FEED / 1.54) / _VOLUME
    reaction = 16.96e12 * functions.exp(-32400 / (1.987 * (t + 460))) * oxide
    jacket = 18 * coolant * (60 - t) * (1 - functions.exp(-16000 / (18 * coolant + 1e-6)))
    warming = (35 * feed + 18 * _WATER_FEED + 19.5 * _METHANOL_FEED) * (t - now["FeedTemperature"])
    capacity = _VOLUME * (35 * oxide + 18 * water + 46 * glycol + 19.5 * methanol)
    hourly = (
        feed / _VOLUME - washout * oxide - reaction,
        _WATER_FEED / _VOLUME - washout * water - reaction,
        reaction - washout * glycol,
        _METHANOL_FEED / _VOLUME - washout * methanol,
        (jacket - warming + 36000 * reaction * _VOLUME) / capacity,
        _COOLANT_PER_PERCENT * now["Valve"] - coolant,
    )
    return [rate / 3600 for rate in hourly]


DYNAMICS = Dynamics(
    dict(zip(FULL_OF_WATER, (0.04, 2.0, 0.14, 0.2, 100.0, 1000.0), strict=True)),
    ("Valve", "OxideFeed", "FeedTemperature"),
    rates,
    longest_step=24.0,
    start=FULL_OF_WATER,
)


class GlycolReactor(Simulation):
    """It starts at its set point. The PID "pid" is the thesis's, with no anti-windup, and "pid-anti-windup" has it."""

    START = _AT_SET_POINT
    NOMINAL = {"Valve": 1056.7 / _COOLANT_PER_PERCENT, "OxideFeed": 80.0, "FeedTemperature": 75.0, "Oxide.SP": 0.04}
    INSTRUMENTS = {
        **{tag: Instrument("lbmol/ft3", 4 if tag == "Water" else 0.5, 0.0003) for tag in list(FULL_OF_WATER)[:4]},
        "Temperature": Instrument("degF", 250, 0.2),
        "Coolant": Instrument("lbmol/h", 3500, 5),
        "Valve": Instrument("%", 100),
        "OxideFeed": Instrument("lbmol/h", 150, 0.2),
        "FeedTemperature": Instrument("degF", 150, 0.1),
    }
    LONGEST_STEP = 4.0
    WANDER = {"OxideFeed": (0.008, 7200), "FeedTemperature": (0.006, 7200)}
    OPERATED = {"Valve": (0.06, 4 * 3600)}
    LABS = {"Oxide": (2.0, 0.001)}

    def start(self) -> None:
        self._state = list(self.START.values())
        hours, guarded = self.step_time / 3600, self.pid != "pid"
        self._loop = PID(1648.12, 2738.79, 78.45, period=hours, lag=1 / 6, low=0, high=100, anti_windup=guarded)

    def step(self) -> None:
        if self.pid:
            self.now["Valve"] = self._loop.step(self.now["Oxide.SP"] - self._state[0])
        self._state = runge_kutta(lambda state: rates(self._with(state), math), self._state, self.step_time)

    def _with(self, state: list[float]) -> dict[str, float]:
        return self.now | dict(zip(FULL_OF_WATER, state, strict=True))

    def truth(self) -> dict[str, float]:
        return {tag: value for tag, value in self._with(self._state).items() if tag in self.INSTRUMENTS}


class StartingReactor(GlycolReactor):
    START = FULL_OF_WATER


make = GlycolReactor
