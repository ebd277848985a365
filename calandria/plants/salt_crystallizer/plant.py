"""The crystallizer under its seven PI loops, which act every ten minutes."""

import numpy as np

from calandria.controllers.pid import PID
from calandria.core.integration import runge_kutta
from calandria.plants.plant import Values
from calandria.plants.salt_crystallizer.effects import Effects
from calandria.plants.simulation import Instrument, Simulation

PERIOD = 600.0
EFFECTS = range(1, 6)
_FEEDS = {f"Feed{i}": flow for i, flow in enumerate((14000.0, 13000.0, 12000.0, 13000.0, 13000.0), 1)}
INPUTS = {
    **{tag: {"low": 0.25 * flow, "high": 2 * flow, "max_move": 0.05 * flow} for tag, flow in _FEEDS.items()},
    "SteamTemperature": {"low": 122, "high": 132, "max_move": 0.635},
    "EjectorPressure": {"low": 0.060, "high": 0.085, "max_move": 0.00144},
}
# For each input in turn: its output, that output's published steady value, the relative gain and the integral time.
LOOPS = (
    ("Crystals1", 0.202, -0.5, 500),
    ("Crystals2", 0.238, -0.45, 500),
    ("Crystals3", 0.278, -0.45, 50),
    ("Crystals4", 0.258, -0.4, 500),
    ("Crystals5", 0.252, -0.4, 500),
    ("Temperature1", 120.5, 0.5, 200),
    ("Temperature5", 51.0, 0.5, 500),
)


class SaltCrystallizer(Simulation):
    """The form that conserves energy. It starts at its steady state, where its loops' set points are."""

    CONSERVING = True
    NOMINAL = {
        **_FEEDS,
        "SteamTemperature": 127.0,
        "EjectorPressure": 0.072,
        **{f"FeedTemperature{i}": t for i, t in enumerate((73.0, 65.0, 56.0, 47.0, 37.0), 1)},
        "FeedStrength": 1.0,
    }
    INSTRUMENTS = {
        **{f"Crystals{i}": Instrument("kg/kg", 1, 0.001) for i in EFFECTS},
        **{f"{name}{i}": Instrument("degC", 150, 0.05) for name in ("Temperature", "FeedTemperature") for i in EFFECTS},
        **{tag: Instrument("kg/h", 30000) for tag in _FEEDS},
        "SteamTemperature": Instrument("degC", 150),
        "EjectorPressure": Instrument("bar", 0.2),
        "Steam": Instrument("kg/h", 30000, 50),
    }
    LONGEST_STEP = 100.0
    WANDER = {f"FeedTemperature{i}": (0.02, 4 * 3600) for i in EFFECTS} | {"FeedStrength": (0.003, 12 * 3600)}
    OPERATED = dict.fromkeys(_FEEDS, (0.08, 12 * 3600)) | {"SteamTemperature": (0.005, 8 * 3600)}
    LABS = {"Crystals3": (4.0, 0.003)}

    @classmethod
    def effects(cls, settings: Values) -> Effects:
        now = {**cls.NOMINAL, **settings}
        feeds, cold = (np.array([now[f"{name}{i}"] for i in EFFECTS]) for name in ("Feed", "FeedTemperature"))
        return Effects(
            feeds, now["SteamTemperature"], now["EjectorPressure"], cold, now["FeedStrength"], cls.CONSERVING
        )

    @classmethod
    def steady(cls, settings: Values) -> dict[str, float]:
        effects = cls.effects(settings)
        return effects.outputs(effects.steady())

    def start(self) -> None:
        self._state, self._due, self._loops = self.effects({}).steady(), 0.0, {}
        true = self.truth()
        for (tag, limits), (output, usual, gain, seconds) in zip(INPUTS.items(), LOOPS, strict=True):
            self.now[f"{output}.SP"], kp = true[output], gain * self.now[tag] / usual
            loop = PID(kp, kp / seconds, period=PERIOD, start=self.now[tag], low=limits["low"], high=limits["high"])
            self._loops[tag] = output, loop

    def step(self) -> None:
        if self.pid and self._due < 1e-6:
            self._due, true = self._due + PERIOD, self.truth()
            self.now |= {tag: loop.step(self.now[f"{y}.SP"] - true[y]) for tag, (y, loop) in self._loops.items()}
        self._due -= self.step_time
        self._state = runge_kutta(self.effects(self.now).rates, self._state, self.step_time / 3600)

    def truth(self) -> dict[str, float]:
        return {tag: self.now[tag] for tag in self.NOMINAL} | self.effects(self.now).outputs(self._state)


class ThesisCrystallizer(SaltCrystallizer):
    """The thesis's form, which creates energy."""

    CONSERVING = False


make = SaltCrystallizer
