"""What the simpler plants share: settings, disturbances, operators, noise and a lab."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import ceil, exp, isfinite, sqrt
from typing import ClassVar, NamedTuple

import numpy as np

from calandria.plants.lab import Sampler
from calandria.plants.plant import LabResult, Values, require_settings


class Instrument(NamedTuple):
    """Its range starts at zero. `noise` is a standard deviation."""

    unit: str
    full_scale: float
    noise: float = 0.0


class Simulation(ABC):
    """`now` holds the settings in force. With `pid` the plant's own loops run, and follow the settings `TAG.SP`.

    Unless it is `quiet`, instruments are noisy, and settings that were not applied wander or are moved by operators.
    """

    NOMINAL: ClassVar[Values]
    INSTRUMENTS: ClassVar[Mapping[str, Instrument]]
    LONGEST_STEP: ClassVar[float]  # seconds
    WANDER: ClassVar[Mapping[str, tuple[float, float]]] = {}  # relative standard deviation, and time constant
    OPERATED: ClassVar[Mapping[str, tuple[float, float]]] = {}  # the same, and how long each value is held
    LABS: ClassVar[Mapping[str, tuple[float, float]]] = {}  # hours between samples, and their error

    def __init__(self, seed: int = 0, sample_time: float = 60.0, *, pid: str = "", quiet: bool = False) -> None:
        self.sample_time, self.pid, self.quiet = sample_time, pid, quiet
        self.units = {tag: one.unit for tag, one in self.INSTRUMENTS.items()}
        self.spans = {tag: (0.0, one.full_scale) for tag, one in self.INSTRUMENTS.items()}
        self.labs: list[LabResult] = []
        self.now, self.time = dict(self.NOMINAL), 0.0
        self._steps = ceil(sample_time / self.LONGEST_STEP - 1e-9)
        self.step_time = sample_time / self._steps
        self.rng, self._noises, self._upsets, lab = np.random.default_rng(seed).spawn(4)
        self._samplers = {tag: Sampler(f"{tag}.LAB", (h, h), error, lab) for tag, (h, error) in self.LABS.items()}
        self._applied: set[str] = set()
        self._noise: dict[str, float] = {}
        self.start()

    @abstractmethod
    def start(self) -> None:
        """Set the initial state."""

    @abstractmethod
    def step(self) -> None:
        """Run for `step_time`."""

    @abstractmethod
    def truth(self) -> dict[str, float]:
        """Every measured value without its noise, and those that are not measured."""

    def apply(self, settings: Values) -> None:
        require_settings(settings, self.now)
        self.now.update(settings)
        self._applied.update(settings)

    def advance(self) -> None:
        for _ in range(self._steps):
            self.step()
        self.time += self.sample_time
        if not self.quiet:
            self._upset()

    def measure(self) -> dict[str, float]:
        true = self.truth()
        return {tag: true[tag] + self._noise.get(tag, 0.0) * one.noise for tag, one in self.INSTRUMENTS.items()}

    def _upset(self) -> None:
        self._noise = dict(zip(self.INSTRUMENTS, self._noises.normal(size=len(self.INSTRUMENTS)).tolist(), strict=True))
        for tag, (size, seconds) in {**self.WANDER, **self.OPERATED}.items():
            usual, draw, kept = self.NOMINAL[tag], size * self._upsets.normal(), exp(-self.sample_time / seconds)
            if tag in self._applied:
                continue
            if tag in self.WANDER:
                self.now[tag] = usual + kept * (self.now[tag] - usual) + usual * draw * sqrt(1 - kept**2)
            elif not self.pid and self.time % seconds < self.sample_time:
                self.now[tag] = usual * (1 + draw)
        for tag, sampler in self._samplers.items():
            if self.time >= sampler.due and isfinite((result := sampler.take(self.truth()[tag])).value):
                self.labs.append(result)
