"""Fitted maps from features, of shape (rows, features), to the target. They predict with NumPy alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from calandria.core.arrays import Floats, Ints, Stored


@dataclass(frozen=True, eq=False)
class Linear:
    """y = x . weights + intercept."""

    weights: Stored
    intercept: float
    form: Literal["linear"] = "linear"

    def __call__(self, features: Floats) -> Floats:
        return features @ self.weights + self.intercept


@dataclass(frozen=True, eq=False)
class Exponential:
    """y = scale exp(min(x . weights + intercept, ceiling)) - shift, for a skewed target."""

    weights: Stored
    intercept: float
    ceiling: float
    scale: float
    shift: float
    form: Literal["exponential"] = "exponential"

    def __call__(self, features: Floats) -> Floats:
        return self.scale * np.exp(np.minimum(features @ self.weights + self.intercept, self.ceiling)) - self.shift


@dataclass(frozen=True, eq=False)
class Networks:
    """y = centre + reach . tanh(tanh(x W + b) V + c), the sum of several networks, each of which is bounded.

    W is `hidden_weights`, with shape (features, hidden units of them all); V has one column for each network.
    """

    hidden_weights: Stored
    hidden_bias: Stored
    output_weights: Stored
    output_bias: Stored
    centre: float
    reach: Stored
    form: Literal["networks"] = "networks"

    def __call__(self, features: Floats) -> Floats:
        hidden = np.tanh(features.dot(self.hidden_weights) + self.hidden_bias)
        return np.asarray(self.centre + np.tanh(hidden.dot(self.output_weights) + self.output_bias).dot(self.reach))


@dataclass(frozen=True, eq=False)
class Trees:
    """y = the sum over full binary trees of the leaf that z = x `projection` reaches.

    Node n of a tree sends z to node 2n + 2 if z[splits[tree, n]] > thresholds[tree, n], and otherwise to 2n + 1.
    """

    projection: Stored
    splits: Stored
    thresholds: Stored
    leaves: Stored
    form: Literal["trees"] = "trees"

    def __post_init__(self) -> None:
        if not 0 <= self.splits.min() <= self.splits.max() < self.projection.shape[1]:
            raise ValueError("a tree splits on a feature that does not exist")

    @cached_property
    def _splits(self) -> Ints:
        return self.splits.astype(np.int64)

    def __call__(self, features: Floats) -> Floats:
        count, inner = self.splits.shape
        z, firsts = np.atleast_2d(features @ self.projection), np.arange(count) * inner
        found = np.empty(len(z))
        for start in range(0, len(z), 500):
            part = z[start : start + 500]
            node = np.zeros((len(part), count), np.int64)
            for _ in range(inner.bit_length()):
                values = np.take_along_axis(part, self._splits.take(firsts + node), axis=1)
                node = 2 * node + 1 + (values > self.thresholds.take(firsts + node))
            found[start : start + 500] = self.leaves[np.arange(count), node - inner].sum(axis=1)
        return found.reshape(features.shape[:-1])


Learner = Linear | Exponential | Networks | Trees


@dataclass(frozen=True, eq=False)
class Member:
    """One part of a blend. Its learner takes the sensor's features numbered in `columns`."""

    name: str
    share: float
    columns: tuple[int, ...]
    learner: Learner

    @cached_property
    def _columns(self) -> Ints:
        return np.array(self.columns, np.int64)

    def __call__(self, features: Floats) -> Floats:
        return self.share * self.learner(features.take(self._columns, axis=-1))
