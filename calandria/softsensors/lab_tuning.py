"""Replaying lab feedback over a history, to tune the update and to fit for it."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from calandria.core.arrays import Floats, Ints, thinned
from calandria.softsensors.lab_update import RECENT, ErrorModel

_USUAL = np.array([0.0, 0.0, 1.5, -1.0, 1.0])  # logarithms of an ErrorModel's values, and their prior variances
_DOUBT = np.array([4.0, 9.0, 2.0, 25.0, 2.0])
_BOUNDS = ((-6, 12), (-6, 12), (-1, 5), (-6, 14), (-1, 5))
_MOST_PATTERNS, _MOST_ROWS = 300, 8000


def fed_back(rows: Ints, every: int) -> Ints:
    """Positions in `rows` of the first result in each period of `every` samples."""
    return np.flatnonzero(np.diff(rows // every, prepend=-1))


class Replay:
    """The results that would have been known at each of `rows`, had one come `delay` samples late in each period of
    `every` samples. For speed, irregular results are taken as evenly spaced behind the newest."""

    def __init__(self, rows: Ints, delay: int, every: int) -> None:
        fed = fed_back(rows, every)
        known = np.searchsorted(rows[fed] + max(delay, 1), rows, "right")
        self._sources = fed[np.maximum(known[:, None] - np.arange(RECENT, 0, -1), 0)]
        ages = (rows - rows[self._sources[:, -1]]) / every
        ages = ages if len(np.unique(ages)) < _MOST_PATTERNS else np.exp(np.round(np.log(ages + 1e-3), 1))
        patterns, self._pattern = np.unique(np.c_[np.minimum(known, RECENT), ages], axis=0, return_inverse=True)
        back = np.arange(RECENT - 1.0, -1, -1)
        self._ages, self._apart = patterns[:, 1:] + back, np.abs(back[:, None] - back)
        counts, self._count = np.unique(patterns[:, 0], return_inverse=True)
        self._both = np.maximum(back[:, None], back) < counts[:, None, None]

    def _weights(self, errors: ErrorModel) -> Floats:
        inverses = np.linalg.inv(errors(self._apart) * self._both + np.eye(RECENT)) * self._both
        return np.asarray(np.einsum("pij,pj->pi", inverses[self._count], errors(self._ages)))

    def remainder(self, errors: ErrorModel) -> sparse.csr_array:
        """The matrix that turns a sensor's errors at the rows into those left after the update."""
        count = len(self._sources)
        weights = self._weights(errors)[self._pattern].ravel(), self._sources.ravel(), np.arange(count + 1) * RECENT
        return sparse.eye_array(count, format="csr") - sparse.csr_array(weights, (count, count))

    def tune(self, residuals: Floats) -> ErrorModel:
        """The error model whose update leaves the least squared error, under a weak prior."""
        kept = thinned(len(residuals), _MOST_ROWS)
        past, actual, pattern = residuals[self._sources[kept]], residuals[kept], self._pattern[kept]

        def cost(logs: Floats) -> float:
            left = actual - np.einsum("ri,ri->r", self._weights(_error_model(logs))[pattern], past)
            misfit = np.log(np.mean(left**2) + 1e-9 * np.mean(actual**2) + 1e-300)
            return float(min(len(actual), 1000) * misfit + np.sum((logs - _USUAL) ** 2 / _DOUBT))

        options = {"maxiter": 25, "ftol": 1e-6, "eps": 1e-5}
        start = cost(_USUAL)
        return _error_model(minimize(lambda x: cost(x) - start, _USUAL, bounds=_BOUNDS, options=options).x)


def _error_model(logs: Floats) -> ErrorModel:
    slow, rough, rough_time, smooth, smooth_time = np.exp(logs).tolist()
    # Never without a slow part: a drift that training did not show may yet come.
    return ErrorModel(slow + 0.05 * (1 + rough + smooth), rough, rough_time, smooth, smooth_time)
