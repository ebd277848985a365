"""Partial least squares, fitted by scikit-learn."""

import warnings

import numpy as np
from sklearn.cross_decomposition import PLSRegression

from calandria.core.arrays import Floats, read_only, thinned
from calandria.softsensors.learners import Linear

_MOST_COMPONENTS, _MOST_ROWS = 20, 5000


def fit_pls(features: Floats, target: Floats) -> Linear:
    """Regress on the directions that covary most with the target: as many as predict left-out blocks best."""
    kept = thinned(len(target), _MOST_ROWS)
    x, y = features[kept], target[kept]
    errors = []
    for block in np.array_split(np.arange(len(y)), 3):
        path = pls_path(np.delete(x, block, axis=0), np.delete(y, block), _MOST_COMPONENTS)
        errors.append([np.sum((y[block] - model(x[block])) ** 2) for model in path])
    return pls_path(x, y, int(np.argmin([sum(sums) for sums in zip(*errors, strict=False)])) + 1)[-1]


def pls_path(features: Floats, target: Floats, most: int) -> list[Linear]:
    """The PLS models with 1 to `most` components, or as many as the data's rank allows, from one fit."""
    centre, level = features.mean(axis=0), float(target.mean())
    centred = features - centre
    most = min(most, int(np.linalg.matrix_rank(centred.T @ centred, rtol=1e-10, hermitian=True)))
    if most == 0 or np.ptp(target) == 0:
        return [Linear(read_only(np.zeros(len(centre))), level)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "y residual is constant")  # an exact fit; later components are zero
        fitted = PLSRegression(most, scale=False).fit(features, target)
    path = np.cumsum(fitted.x_rotations_ * fitted.y_loadings_, axis=1).T
    return [Linear(read_only(weights), level - float(centre @ weights)) for weights in path]
