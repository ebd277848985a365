"""From checked inputs to an uncorrected estimate."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calandria.core.arrays import Floats, Ints, Stored
from calandria.softsensors.balance import Balance
from calandria.softsensors.estimates import RawEstimate
from calandria.softsensors.features import FARTHEST_SQUARED, Window, window_means
from calandria.softsensors.inputs import Checked, Inputs
from calandria.softsensors.learners import Member
from calandria.softsensors.pan import PanBalance

WARMING_UP = "warming up"
_BLOCK = 20_000  # rows of features held at once


@dataclass(frozen=True, eq=False)
class Estimator:
    """estimate[t] = balance(inputs up to t) + the sum of the members, on the window means at t.

    While input j alone is lost, row j of `fallbacks` adds a linear function of the means; its last value is a constant.
    `losses[j]` is the RMS error that remains then, and `cold_error` that of an estimate from a single row.
    """

    windows: tuple[Window, ...]
    members: tuple[Member, ...]
    balance: Balance | PanBalance | None = None
    fallbacks: Stored | None = None
    losses: Stored | None = None
    cold_error: float = 0.0

    def __post_init__(self) -> None:
        if not (self.members or self.balance) or not np.isfinite(self.blend(np.zeros((1, len(self.windows))))).all():
            raise ValueError("the weights are not all numbers")
        if self.fallbacks is not None and self.fallbacks.shape[1:] != (len(self.windows) + 1,):
            raise ValueError("the fallbacks do not match the windows")

    @property
    def reach(self) -> int:
        """How many samples before the present one it uses."""
        return max([self.balance.memory if self.balance else 0, *(window.reach for window in self.windows)])

    @cached_property
    def warm_up(self) -> int:
        return max([self.balance.warm_up if self.balance else 0, *(window.reach for window in self.windows)])

    @property
    def shares(self) -> Mapping[str, float]:
        return {member.name: member.share for member in self.members}

    @property
    def summary(self) -> str:
        """What it is made of, in words."""
        blend = ", ".join(f"{name} {100 * share:.0f} %" for name, share in self.shares.items())
        if not isinstance(self.balance, Balance):
            return blend or "the pan's crystal balance"
        balance = f"the balance with Ku = {', '.join(f'{ku:.0f}' for ku in self.balance.constants)}"
        return balance if list(self.shares) == ["offset"] else f"{balance}, corrected by {blend}"

    def windows_of(self, j: int) -> list[Window]:
        """The spans of input j's past that matter, as windows on a single signal."""
        spans = {(window.delay, window.width) for window in self.windows if window.input == j}
        if self.balance and self.balance.tags[j] in self.balance.plant.tags:
            spans.add((0, max(1, self.balance.warm_up // 2)))
        return [Window(0, *span) for span in sorted(spans or {(0, 1)})]

    def blend(self, features: Floats) -> Floats:
        return sum((member(features) for member in self.members), np.zeros(features.shape[:-1]))

    @cached_property
    def _owners(self) -> tuple[Ints, Ints]:
        """Each window's input, and the places of the squared ones."""
        return np.array([w.input for w in self.windows], np.int64), np.flatnonzero([w.squared for w in self.windows])

    def from_means(self, means: Floats) -> float:
        """The members' sum, from one row of window means that are yet to be squared. It changes them."""
        if len(squared := self._owners[1]):
            means[squared] = np.minimum(means[squared] ** 2, FARTHEST_SQUARED**2)
        return sum([float(member(means)) for member in self.members])

    def at_rest(self, scaled: Floats) -> float:
        """The members' sum after these inputs have stood for ever."""
        return self.from_means(scaled[self._owners[0]])

    def unsettled(self, ages: Ints | int) -> Floats:
        """The standard deviation that taking the past as steady adds, this many samples after a start or a cut."""
        return np.asarray(self.cold_error * (np.maximum(self.warm_up - ages, 0) / max(self.warm_up, 1)) ** 2)

    def healthy(self, value: float, age: int) -> RawEstimate:
        """For a row with nothing wrong in it or in the `age` samples before it."""
        if age >= self.warm_up:
            return RawEstimate(value, 0.0, False, ())
        return RawEstimate(value, 0.0, False, (WARMING_UP,), float(self.unsettled(age)))

    def __call__(self, guard: Inputs, checked: Checked, starts: Ints, rows: Ints) -> Floats:
        blocks = np.array_split(rows, -(-len(rows) // _BLOCK))
        found = np.concatenate([self._learnt(checked, starts, block) for block in blocks])
        return found + self.balance(guard.mean + guard.scale * checked.scaled, starts)[rows] if self.balance else found

    def _learnt(self, checked: Checked, starts: Ints, rows: Ints) -> Floats:
        features = window_means(checked.scaled, self.windows, starts, rows)
        found, failed = self.blend(features), np.flatnonzero(checked.lost.any(axis=0))
        if self.fallbacks is None or not failed.size:
            return found
        # A fallback comes in as the failure fills the windows, and gives way if a second input fails.
        span = [Window(j, 0, self.reach // 3 + 1) for j in range(len(failed))]
        lost = window_means(checked.lost[:, failed].astype(float), span, starts, rows)
        alone = np.maximum(2 * lost - lost.sum(axis=1, keepdims=True), 0)
        return np.asarray(
            found + np.sum(alone * (np.c_[features, np.ones(len(rows))] @ self.fallbacks[failed].T), axis=1)
        )
