"""Fitted maps from features to the target. They predict with NumPy alone."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from calandria.core.arrays import Floats, Stored


@dataclass(frozen=True, eq=False)
class Linear:
    """y = x . weights + intercept, for x of shape (rows, features)."""

    weights: Stored
    intercept: float
    form: Literal["linear"] = "linear"

    def __call__(self, features: Floats) -> Floats:
        return features @ self.weights + self.intercept


@dataclass(frozen=True, eq=False)
class Network:
    """y = centre + reach tanh(v . tanh(x W + b) + c), so y stays within `reach` of `centre`.

    W is `hidden_weights`, with shape (features, hidden units); v is `output_weights`.
    """

    hidden_weights: Stored
    hidden_bias: Stored
    output_weights: Stored
    output_bias: float
    centre: float
    reach: float
    form: Literal["network"] = "network"

    def __call__(self, features: Floats) -> Floats:
        hidden = np.tanh(features @ self.hidden_weights + self.hidden_bias)
        return self.centre + self.reach * np.tanh(hidden @ self.output_weights + self.output_bias)


Learner = Linear | Network
