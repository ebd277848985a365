"""Ridge and partial least squares, fitted by scikit-learn."""

import warnings

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import Ridge

from calandria.core.arrays import Floats, read_only
from calandria.softsensors.learners import Linear


def fit_ridge(features: Floats, target: Floats, priors: Floats, shares: Floats) -> Linear:
    """The average, by `shares`, of ridge fits that minimise mean((y - x . w - b)^2) + |w / prior|^2.

    `priors` has shape (fits, features): how large each weight may be. Zero leaves a feature out.
    """
    weights, intercept = np.zeros(features.shape[1]), 0.0
    for prior, share in zip(priors, shares, strict=True):
        used = prior > 0
        fitted = Ridge(alpha=len(target), solver="cholesky").fit(features[:, used] * prior[used], target)
        weights[used] += share * fitted.coef_ * prior[used]
        intercept += share * fitted.intercept_
    return Linear(read_only(weights), float(intercept))


def fit_pls(features: Floats, target: Floats, components: int) -> Linear:
    """Regress on the `components` directions of the features that covary most with the target."""
    return pls_path(features, target, components)[-1]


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
