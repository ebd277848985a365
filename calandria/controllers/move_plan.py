"""The DMC's quadratic program, set up once and updated each sample."""

import daqp
import numpy as np

from calandria.core.arrays import Floats, Ints

_SUPPRESSION = 0.15
_NO_LIMIT = 1e30


def move_times(horizon: int) -> Ints:
    """The future samples at which a plan may move: each of the first few, then ever further apart."""
    return np.unique(np.round(np.geomspace(1, max(horizon // 2, 1), 10)).astype(np.int64)) - 1


class MovePlan:
    """min |A du - e|^2 + sum_j lambda_j |du_j|^2, within limits on the inputs and on each move.

    `step` has shape (outputs, inputs, samples + 1), from 0 samples after a unit step, and is scaled, as is
    everything here. e is the error predicted without further moves, 1 to `samples` samples ahead. lambda_j
    is proportional to the energy of input j's responses, over `speed` squared.
    """

    def __init__(self, step: Floats, times: Ints, speed: float) -> None:
        outputs, inputs, samples = step.shape[0], step.shape[1], step.shape[2] - 1
        matrix = np.zeros((outputs, samples, inputs, len(times)))
        for m, time in enumerate(times):
            matrix[:, time:, :, m] = step[:, :, 1 : samples - time + 1].transpose(0, 2, 1)
        self.matrix = matrix.reshape(outputs * samples, -1)
        self.shape = (inputs, len(times))
        energy = np.sum(step**2, axis=(0, 2))
        self._size = energy.max()
        suppression = _SUPPRESSION / speed**2 * np.maximum(energy, 1e-3 * self._size)
        self._hessian = (self.matrix.T @ self.matrix + np.diag(np.repeat(suppression, len(times)))) / self._size
        self._totals = np.kron(np.eye(inputs), np.tri(len(times)))
        self._spans = np.diff(times, prepend=-1)  # a planned move stands for all samples since the one before
        self._solver: daqp.Model | None = None

    def solve(self, error: Floats, down: Floats, up: Floats, max_move: Floats) -> Floats | None:
        """The moves, with shape (inputs, move times); None if the solver fails.

        `down` and `up` are each input's distance to its limits, as low - u and high - u. An input outside its
        limits must return as fast as `max_move` allows.
        """
        moves = max_move[:, None] * self._spans
        reach = np.cumsum(moves, axis=1)
        upper = np.minimum(np.r_[moves, np.maximum(up[:, None], -reach)].ravel(), _NO_LIMIT)
        lower = np.maximum(np.r_[-moves, np.minimum(down[:, None], reach)].ravel(), -_NO_LIMIT)
        linear = -self.matrix.T @ error.ravel() / self._size
        if self._solver is None:
            self._solver = daqp.Model()
            flag, _ = self._solver.setup(self._hessian, linear, self._totals, upper, lower)
        else:
            flag = self._solver.update(f=linear, bupper=upper, blower=lower)
        if flag >= 0:
            plan, _, flag, _ = self._solver.solve()
            if flag > 0 and np.isfinite(plan).all():
                return np.array(plan).reshape(self.shape)
        self._solver = None  # a failed solve may leave its workspace unfit for the next
        return None
