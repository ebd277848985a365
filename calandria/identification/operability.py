"""How hard a plant is to control, from its model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize

from calandria.core.arrays import Floats
from calandria.core.durations import Duration, to_seconds
from calandria.core.errors import require_known
from calandria.identification.model import DynamicModel
from calandria.identification.zeros import unstable_zeros

Matrix = NDArray[np.float64] | NDArray[np.complex128]

NEARLY_SINGULAR = 30.0  # minimised condition number; beyond it a gain error of 3 % may reverse a direction
_SINGULAR = 1e8
_DAMPING, _RISE = 0.5912, 2.3286  # a second-order response with 10 % overshoot, and its wn times its time to 90 %
_MOST_SUBSETS, _RANKED = 300, 10


@dataclass(frozen=True, eq=False)
class Operability:
    """A ramp counts by its slope. A singular matrix has infinite condition numbers and RPN.

    `singular_values` and `condition_number` are of the gains in engineering units; the rest do not depend on units.
    `zeros` are the right-half-plane zeros in 1/s, slowest first. They and `rpn` are None unless the model is square.
    `rpn` is for a closed loop that rises in `rise_time` seconds, and is too hopeful if there are zeros. `subsets`
    ranks the choices of as many inputs as there are outputs, by minimised condition number.
    """

    rga: pd.DataFrame
    singular_values: Floats
    condition_number: float
    minimised_condition_number: float
    zeros: tuple[complex, ...] | None
    rpn: float | None
    rise_time: float
    subsets: tuple[tuple[tuple[str, ...], float], ...]
    warnings: tuple[str, ...]


def operability(
    model: DynamicModel,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    rise_time: Duration | None = None,
) -> Operability:
    """Of the whole model, or of some of its inputs and outputs. `rise_time` is by default half the horizon.

    RGA = G .* pinv(G)', and RPN = max over w of sqrt(|(1 - T) T| (c + 1 / c)), with c the minimised condition number of
    G(jw) and T the wanted closed loop. References: Skogestad and Postlethwaite, Multivariable Feedback Control,
    chapters 3 and 6; Trierweiler and Engell, 1997.
    """
    inputs, outputs = list(dict.fromkeys(inputs or model.inputs)), list(dict.fromkeys(outputs or model.outputs))
    require_known("model input", inputs, model.inputs)
    require_known("model output", outputs, model.outputs)
    channels = [[model.channel(output, tag) for tag in inputs] for output in outputs]
    gains = model.gains.loc[outputs, inputs].to_numpy()
    rise = model.horizon * model.sample_time / 2 if rise_time is None else to_seconds(rise_time)
    least, warnings = minimised_condition_number(gains), singularity_warnings(gains)
    zeros: tuple[complex, ...] | None = None
    rpn = None
    if len(inputs) == len(outputs):
        zeros, rpn = (), np.inf
    if len(inputs) == len(outputs) and np.isfinite(least):
        zeros = tuple(zero / model.sample_time for zero in unstable_zeros(channels, model.horizon))
        ratios = np.geomspace(0.2, 4, 21)
        loop = 1 / (1 - ratios**2 + 2j * _DAMPING * ratios)
        points = np.exp(1j * np.minimum(ratios * _RISE * model.sample_time / rise, np.pi))
        responses = np.array([[channel.at(points) for channel in row] for row in channels]).transpose(2, 0, 1)
        conditions = np.array([minimised_condition_number(response) for response in responses])
        rpn = float(np.sqrt(np.abs((1 - loop) * loop) * (conditions + 1 / conditions)).max())
    if zeros and zeros[0].real * rise < 2 * _RISE:
        warnings.append(
            f"Right-half-plane zero: one with a time constant of {1 / abs(zeros[0]):.3g} s limits how fast this plant "
            "can be controlled, which the RPN does not allow for."
        )
    sizes = np.linalg.svd(gains, compute_uv=False)
    return Operability(
        pd.DataFrame(relative_gains(gains), index=outputs, columns=inputs),
        sizes,
        float(sizes[0] / sizes[-1]) if np.isfinite(least) else np.inf,
        least,
        zeros,
        rpn,
        rise,
        tuple((tuple(inputs[j] for j in subset), number) for subset, number in _ranked_subsets(gains)),
        tuple(warnings),
    )


def singularity_warnings(gains: Floats) -> list[str]:
    least = minimised_condition_number(gains)
    if least <= NEARLY_SINGULAR or min(gains.shape) == 1:
        return []
    how = "is singular" if np.isinf(least) else f"has a minimised condition number of {least:.3g}"
    return [f"Nearly singular: the gain matrix {how}. Control fewer outputs to set points, or move other inputs."]


def relative_gains(gains: Floats) -> Floats:
    rows, columns = _balance(gains)
    # The RGA of a wide matrix depends on the units of its inputs, and that of a tall one on those of its outputs.
    balanced = gains * rows[:, None] * columns
    return np.asarray(balanced * np.linalg.pinv(balanced, 1 / _SINGULAR).T + 0.0)


def minimised_condition_number(matrix: Matrix) -> float:
    """min over positive diagonal L and R of cond(L G R), which is convex in their logarithms for a square G."""
    rows, columns = _balance(matrix)
    balanced = matrix * rows[:, None] * columns
    sizes = np.linalg.svd(balanced, compute_uv=False)
    if sizes[-1] * _SINGULAR <= sizes[0]:
        return np.inf

    def softened(logs: Floats, power: float) -> tuple[float, Floats]:
        left, sizes, right = np.linalg.svd(scaled(logs), full_matrices=False)
        sizes = np.maximum(sizes, 1e-300)
        high, low = (sizes / sizes[0]) ** power, (sizes[-1] / sizes) ** power
        pull = high / high.sum() - low / low.sum()
        value = np.log(sizes[0] / sizes[-1]) + np.log(high.sum() * low.sum()) / power
        return float(value), np.r_[np.abs(left) ** 2 @ pull, pull @ np.abs(right) ** 2]

    def scaled(logs: Floats) -> Matrix:
        found: Matrix = balanced * np.exp(logs[: len(rows), None] + logs[len(rows) :])
        return found

    logs = np.zeros(len(rows) + len(columns))
    for power in (20.0, 1000.0):
        logs = minimize(softened, logs, (power,), "L-BFGS-B", True, bounds=[(-8, 8)] * len(logs), tol=1e-7).x
    return float(min(np.linalg.cond(scaled(logs)), sizes[0] / sizes[-1]))


def _balance(matrix: Matrix) -> tuple[Floats, Floats]:
    """Row and column factors that give every row and every column about the same length."""
    squares, columns = np.abs(matrix) ** 2, np.ones(matrix.shape[1])
    for _ in range(8):
        rows = 1 / np.where(squares.any(axis=1), squares @ columns, 1)
        columns = 1 / np.where(squares.any(axis=0), rows @ squares, 1)
    return np.sqrt(rows), np.sqrt(columns)


def _ranked_subsets(gains: Floats) -> list[tuple[tuple[int, ...], float]]:
    """With too many to try them all, the inputs of least total relative gain are set aside first."""
    outputs, inputs = gains.shape
    if inputs <= outputs:
        return []
    kept = list(range(inputs))
    while comb(len(kept), outputs) > _MOST_SUBSETS:
        kept.pop(int(np.argmin(relative_gains(gains[:, kept]).sum(axis=0))))
    scored: list[tuple[tuple[int, ...], float]]
    scored = [(subset, minimised_condition_number(gains[:, subset])) for subset in combinations(kept, outputs)]
    strength = np.linalg.norm(gains * _balance(gains)[0][:, None], axis=0)
    return sorted(scored, key=lambda item: (round(item[1], 2), -strength[list(item[0])].prod()))[:_RANKED]
