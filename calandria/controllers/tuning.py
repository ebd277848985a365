"""Scales, horizons and default tuning, from a model alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calandria.controllers.settings import Variables
from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.errors import CalandriaError
from calandria.identification.model import DynamicModel

_SHORTEST_HORIZON, _MOVES = 10, 8
_SUPPRESSION = 0.05


def move_times(horizon: int) -> Ints:
    """The future samples at which a plan may move: each of the first few, then ever further apart."""
    times = np.round(np.geomspace(1, max(horizon // 2, 1), _MOVES)).astype(np.int64) - 1
    return np.unique(np.minimum(np.maximum(times, np.arange(_MOVES)), times[-1]))


@dataclass(frozen=True, eq=False)
class Tuning:
    """For all of a controller's outputs, and for all the model's inputs unless said otherwise.

    `response` has shape (outputs, inputs, samples + 1), from 0 samples after a unit step. `gains` is where it ends, or
    for a ramp its slope. `sizes` is its largest value, and `lags` the mean time that it takes, in samples. A ramp
    counts as what it reaches in its lag, which is at least a sixth of the horizon. `input_scale` is for the
    manipulated inputs, and `output_scale` is how far that moves each output.
    """

    times: Ints
    response: Floats
    gains: Floats
    sizes: Floats
    lags: Floats
    ramps: Mask
    input_scale: Floats
    output_scale: Floats

    @classmethod
    def of(cls, model: DynamicModel, variables: Variables) -> Self:
        rows = [model.outputs.index(tag) for tag in variables.outputs]
        moved = [model.inputs.index(tag) for tag in variables.inputs]
        horizon = max(model.horizon, model.memory, _SHORTEST_HORIZON)
        times = move_times(horizon)
        response = model.response(horizon + int(times[-1]))[rows]
        ramps = np.array([tag in model.ramps for tag in variables.outputs])
        settling = np.where(ramps[:, None, None], np.diff(response, prepend=0.0), response)
        gains, sizes = settling[:, :, -1], np.abs(settling).max(axis=2)
        lags = np.maximum(np.abs(settling - gains[:, :, None]).sum(axis=2) / (sizes + 1e-300), 1.0)
        lags[ramps] = np.maximum(lags[ramps], horizon / 6)
        sizes[ramps] *= lags[ramps]
        span = variables.u["high"] - variables.u["low"]
        scale = np.where(np.isfinite(span) & (model.data is None), span / 4, model.input_spread[moved])
        scale = np.where(scale > 0, scale, 1.0)
        reach = np.linalg.norm(sizes[:, moved] * scale, axis=1)
        for tag, size in zip(variables.outputs, reach, strict=True):
            if not 1e-100 < size < 1e100:
                raise CalandriaError(f"In this model none of the manipulated inputs moves {tag!r} in a bounded way.")
        return cls(times, response, gains, sizes, lags, ramps, scale, reach)

    @property
    def samples(self) -> int:
        return int(self.response.shape[2] - 1)

    @property
    def output_lags(self) -> Floats:
        """That of each output's strongest responses."""
        weights = self.sizes / self.sizes.max(axis=0).clip(1e-300)
        return np.asarray(np.sum(weights * self.lags, axis=1) / weights.sum(axis=1))


def suppression(sizes: Floats, lags: Floats, speed: float) -> Floats:
    """Each input's penalty on squared moves: 0.05 sum over outputs of (size lag / speed)^2.

    For a first-order plant this makes the closed loop about twice as fast as the open one, at any sample time. A dead
    time counts as lag, so it slows the loop.
    """
    penalty = _SUPPRESSION / speed**2 * np.sum((sizes * lags) ** 2, axis=0)
    return np.asarray(np.maximum(penalty, 1e-3 * penalty.max()))
