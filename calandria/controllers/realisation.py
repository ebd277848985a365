"""A compact state-space form of any stable step response."""

import numpy as np

from calandria.core.arrays import Floats

LONGEST = 401  # coefficients that are used
_NEGLIGIBLE, _MOST_STATES, _SLOWEST = 1e-4, 120, 0.9995


def realise(step: Floats) -> tuple[Floats, Floats, Floats]:
    """A, B and C of x[k + 1] = A x[k] + B u[k], y[k] = C x[k], from `step` of shape (outputs, inputs, samples).

    The first coefficient is one sample after the step. The states are the leading singular directions of the impulse
    response's Hankel matrix (Kung 1978), so the signals should be scaled alike.
    """
    outputs, inputs, samples = step.shape
    impulse, size = np.diff(step, prepend=0.0), (samples - 1) // 2
    lags = np.arange(size)[:, None] + np.arange(size)
    hankel, later = (impulse[:, :, lags + k].transpose(2, 0, 3, 1).reshape(size * outputs, -1) for k in (0, 1))
    left, values, right = np.linalg.svd(hankel, full_matrices=False)
    order = min(int(np.sum(values > _NEGLIGIBLE * values[0])), _MOST_STATES)
    left, root, right = left[:, :order], np.sqrt(values[:order]), right[:order]
    a = left.T @ later @ right.T / np.outer(root, root)
    a *= min(1.0, _SLOWEST / max(np.abs(np.linalg.eigvals(a)).max(), 1e-9))
    return a, (root[:, None] * right)[:, :inputs], (left * root)[:outputs]
