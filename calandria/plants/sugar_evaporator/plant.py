"""The evaporator under its seven loops, as its instruments show it. All tuning is assumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, inf, nan, pi, sin

import numpy as np

from calandria.controllers.pid import PID
from calandria.core.errors import CalandriaError
from calandria.physics.sugar import density
from calandria.plants.lab import Sampler
from calandria.plants.plant import LabResult, Values, require_settings
from calandria.plants.sugar_evaporator import upsets
from calandria.plants.sugar_evaporator.bodies import CONDENSER_WATER, Bodies
from calandria.plants.sugar_evaporator.upsets import HOUR, Fault

_STEP = 5.0  # seconds; within 0.03 Brix of a 1 s step
_FEED_DENSITY = density(18.9, 100.0)

# The valve loops in the order of `Bodies.advance`: transmitter, unit, set point, gain, integral time in s.
_LOOPS = {
    "PC101": ("PT101", "bar", 1.72, 150.0, 120.0),
    "PC102": ("PT102", "bar", 1.2, 150.0, 120.0),
    "PC103": ("PT103", "bar", 0.6, 150.0, 120.0),
    "PC104": ("PT104", "bar", 0.2, -400.0, 120.0),
    "LC101": ("LT101", "%", 50.0, -1.0, 900.0),
    "LC104": ("LT104", "%", 50.0, -1.5, 900.0),
}
NOMINAL = {
    "FC101.SP": round(325800 / _FEED_DENSITY, 2),
    "Brix.SP": 66.0,
    **{f"{name}.SP": loop[2] for name, loop in _LOOPS.items()},
    "feed_brix": 18.9,
    "feed_temperature": 100.0,
    "exhaust_pressure": 2.7,
    "bleed": 84197.0,
}
UNITS = {
    "Brix": "Brix",
    "Brix.LAB": "Brix",
    "FeedBrix.LAB": "Brix",
    "FT101": "m3/h",
    "TT101": "degC",
    "PT100": "bar",
    "FT100": "t/h",
    "FT104": "m3/h",
    "FT105": "m3/h",
    "FC101.SP": "m3/h",
    **{loop[0]: loop[1] for loop in _LOOPS.values()},
    **{f"{name}.SP": loop[1] for name, loop in _LOOPS.items()},
    **{f"{name}.OP": "%" for name in _LOOPS},
}
_FULL_SCALE: dict[str, float] = {
    "FT101": 500,
    "TT101": 150,
    "PT100": 4,
    "FT100": 200,
    "FT104": 150,
    "FT105": 2000,
    "FC101.SP": 500,
}
_FULL_SCALE |= {
    tag: 2.5 if name < "PC103" else 1
    for name, loop in _LOOPS.items()
    if loop[1] == "bar"
    for tag in (loop[0], f"{name}.SP")
}
SPANS = {tag: (0.0, float(_FULL_SCALE.get(tag, 100))) for tag in UNITS}


@dataclass(frozen=True)
class Conditions:
    """What the plant is exposed to. By default the Brix cascade is open and operators move set points."""

    cascade: bool = False
    disturbances: bool = True
    noise: bool = True
    fouling: float = 0.01  # growth of the fouling factor a day
    faults: Sequence[Fault] | None = None  # in order of time; None draws them at random
    syrup_lab_hours: tuple[float, float] = (2.0, 4.0)


def _pi(gain: float, seconds: float, start: float, low: float, high: float) -> PID:
    return PID(gain, gain / seconds, period=_STEP, start=start, low=low, high=high)


class SugarEvaporator:
    """The plant, starting at its nominal point.

    `apply` takes any name in NOMINAL, or a loop's `.OP`, which puts that loop in manual until its
    `.SP` is applied. Neither operators nor the cascade move a set point that has been applied.
    """

    units, spans = UNITS, SPANS

    def __init__(self, seed: int = 0, conditions: Conditions | None = None, sample_time: float = 60.0) -> None:
        if sample_time <= 0 or sample_time % _STEP:
            raise CalandriaError(f"The evaporator's sample time must be a multiple of {_STEP:g}s.")
        self.sample_time = sample_time
        self.labs: list[LabResult] = []
        self._conditions = conditions = conditions or Conditions()
        wander, noise, self._operators, faults, syrup, feed = np.random.default_rng(seed).spawn(6)
        self._wander = upsets.disturbances(wander, _STEP, conditions.disturbances)
        self._noises = upsets.noise(noise, conditions.noise)
        self._faults = upsets.random_faults(faults) if conditions.faults is None else iter(conditions.faults)
        self._fault = self._next_fault()
        self._syrup_lab = Sampler("Brix.LAB", conditions.syrup_lab_hours, 0.3, syrup)
        self._feed_lab = Sampler("FeedBrix.LAB", (4.0, 8.0), 0.3, feed)

        self._time = 0.0
        self._settings, self._applied = dict(NOMINAL), set[str]()
        self._bodies = Bodies()
        self._loops = [_pi(loop[3], loop[4], 50.0, 0.0, 100.0) for loop in _LOOPS.values()]
        self._loop_tags = [(f"{name}.SP", f"{name}.OP") for name in _LOOPS]
        self._cascade = _pi(0.012, 720.0, NOMINAL["PC103.SP"], 0.45, 0.8)
        self._valves = [50.0] * len(_LOOPS)
        self._feed = NOMINAL["FC101.SP"]
        self._lagged_brix = self._analyser = self._bodies.brix[3]
        self._sense()
        self._flow(0.0)

    def apply(self, settings: Values) -> None:
        require_settings(settings, [*NOMINAL, *(output for _, output in self._loop_tags)])
        for tag, value in settings.items():
            self._settings[tag] = value
            self._applied.add(tag)
            if tag.endswith(".SP"):
                self._settings.pop(tag[:-2] + "OP", None)

    def advance(self) -> None:
        for _ in range(round(self.sample_time / _STEP)):
            self._control()
            self._flow(_STEP / HOUR)
            self._time += _STEP
            self._lagged_brix += (self._bodies.brix[3] - self._lagged_brix) * (1 - exp(-_STEP / 60))
            self._sense()
            if self._time % HOUR == 0 and self._conditions.disturbances:
                self._operate()
            if self._time >= self._syrup_lab.due:
                self.labs.append(self._syrup_lab.take(self._bodies.brix[3]))
            if self._time >= self._feed_lab.due:
                self.labs.append(self._feed_lab.take(self._feed_brix))

    def measure(self) -> dict[str, float]:
        bodies, noise = self._bodies, self._noise
        syrup = bodies.outflow[3] / density(bodies.brix[3], bodies.temperature[3])
        values = {
            "Brix": self._analyser,
            "FT101": self._feed * (1 + noise[9]),
            "TT101": self._feed_temperature + noise[8],
            "PT100": self._exhaust + noise[7],
            "FT100": bodies.exhaust_steam / 1000 * (1 + noise[10]),
            "FT104": syrup * (1 + noise[11]),
            "FT105": CONDENSER_WATER / 1000 * self._valves[3] / 50 * (1 + noise[12]),
            "FC101.SP": self._settings["FC101.SP"],
        }
        for spec, shown, loop, (setpoint, output) in zip(
            _LOOPS.values(), self._shown, self._loops, self._loop_tags, strict=True
        ):
            values |= {spec[0]: shown, setpoint: self._settings[setpoint], output: loop.output}
        return values

    def truth(self) -> dict[str, float]:
        inner = {f"Brix{body}": self._bodies.brix[body] for body in range(3)}
        return {"Brix": self._bodies.brix[3], **inner, "FeedBrix": self._feed_brix, "Bleed": self._bleed}

    def _next_fault(self) -> Fault:
        return next(self._faults, Fault("absent", inf, inf))

    def _sense(self) -> None:
        """Draw this step's disturbances and read the instruments that the loops use."""
        settings, bodies = self._settings, self._bodies
        brix, temperature, exhaust, bleed = next(self._wander)
        self._feed_brix = settings["feed_brix"] + brix
        self._feed_temperature = settings["feed_temperature"] + temperature
        self._exhaust = settings["exhaust_pressure"] + exhaust
        self._bleed = settings["bleed"] * (1 + bleed)
        self._noise = noise = next(self._noises)
        actual = (*bodies.pressure, bodies.level(0), bodies.level(3))
        self._shown = [value + error for value, error in zip(actual, noise, strict=False)]

        if self._time >= self._fault.end:
            self._fault = self._next_fault()
        fault = self._fault.kind if self._time >= self._fault.start else None
        self._analyser_down = fault in ("frozen", "absent")
        if fault == "absent":
            self._analyser = nan
        elif fault != "frozen":
            drift = 0.2 * (self._time - self._fault.start) / (24 * HOUR) if fault else 0.0
            self._analyser = self._lagged_brix + drift + noise[6]

    @property
    def _cascade_closed(self) -> bool:
        return self._conditions.cascade and not self._analyser_down and "PC103.SP" not in self._applied

    def _control(self) -> None:
        settings, valves = self._settings, self._valves
        if self._cascade_closed:
            settings["PC103.SP"] = self._cascade.step(settings["Brix.SP"] - self._analyser)
        else:
            self._cascade.track(settings["PC103.SP"])
        follow = 1 - exp(-_STEP / 10)
        for i, (setpoint, output) in enumerate(self._loop_tags):
            loop = self._loops[i]
            asked = (
                loop.track(settings[output]) if output in settings else loop.step(settings[setpoint] - self._shown[i])
            )
            valves[i] += (asked - valves[i]) * follow
        self._feed += (settings["FC101.SP"] - self._feed) * (1 - exp(-_STEP / 20))

    def _flow(self, hours: float) -> None:
        days = self._time / (24 * HOUR)
        self._bodies.advance(
            hours,
            self._valves,
            (self._feed * _FEED_DENSITY, self._feed_brix, self._feed_temperature),
            self._exhaust,
            self._bleed,
            30 + 2 * self._conditions.disturbances * sin(2 * pi * days),
            self._conditions.fouling * days,
        )

    def _operate(self) -> None:
        """Operators pick a new feed rate every 3 h and, with the cascade open, a new pressure every 2 h."""
        feed, pressure = self._operators.normal(size=2).tolist()
        if self._time % (3 * HOUR) == 0 and "FC101.SP" not in self._applied:
            self._settings["FC101.SP"] = round(NOMINAL["FC101.SP"] * (1 + 0.04 * feed), 2)
        if self._time % (2 * HOUR) == 0 and "PC103.SP" not in self._applied and not self._cascade_closed:
            self._settings["PC103.SP"] = round(NOMINAL["PC103.SP"] + 0.012 * pressure, 4)


make = SugarEvaporator
