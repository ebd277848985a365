import numpy as np
import torch
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import approx_fprime
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, cross_val_predict

from calandria.softsensors import evidence, network, ridge
from calandria.softsensors.blending import shares
from calandria.softsensors.features import Window
from calandria.softsensors.pls import pls_path
from calandria.softsensors.trees import as_arrays


def sample(rows=60, columns=4, seed=2):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns))
    return x, x[:, 0] + np.abs(x[:, 1]) + 0.3 * rng.normal(size=rows)


def test_ridge_and_its_left_out_errors_are_scikit_learns():
    x, y = sample()
    folds = ridge.Folds(np.c_[x, y])
    assert_allclose(ridge.relevance_weighted(folds.moments, np.arange(4), 0.1, 0), Ridge(6).fit(x, y).coef_)
    assert folds.errors()[-1] == approx(np.mean((cross_val_predict(Ridge(500), x, y, cv=KFold(6)) - y) ** 2))


def test_the_evidences_gradient_is_its_slope():
    x, y = sample()
    windows = [Window(0, 0, 1), Window(0, 3, 4), Window(1, 0, 8), Window(1, 0, 2, squared=True)]
    model, logs = evidence._Model(x, y, windows, np.arange(60) * 7, 2), np.linspace(-1, 0.5, 11)
    assert_allclose(model.cost(logs)[1], approx_fprime(logs, lambda at: model.cost(at)[0], 1e-7), atol=1e-4)


def test_each_model_on_the_pls_path_is_that_fitted_alone():
    x, y = sample()
    for size, model in enumerate(pls_path(x, y, 4), 1):
        assert_allclose(model(x), PLSRegression(size, scale=False).fit(x, y).predict(x), atol=1e-10)


def test_trees_as_arrays_predict_as_scikit_learn_does():
    x, y = sample(900)
    booster = HistGradientBoostingRegressor(max_depth=5, max_iter=30).fit(x[:600], y[:600])
    assert_allclose(as_arrays(booster, np.eye(4))(x), booster.predict(x), atol=1e-10)


def test_the_networks_jacobian_is_autograds():
    generator = torch.Generator().manual_seed(0)
    x, weights = (torch.randn(shape, generator=generator, dtype=torch.float64) for shape in ((7, 3), (17,)))
    expected = torch.autograd.functional.jacobian(lambda w: network.forward(w, x), weights)
    assert_allclose(network.jacobian(weights, x), expected, atol=1e-12)


def test_the_networks_learn_a_curved_surface():
    x = np.random.default_rng(4).uniform(-2, 2, (900, 2))
    y = 60 + np.sin(x[:, 0]) * x[:, 1]
    fitted = network.fit_networks(x[:700], y[:700], [np.eye(2)] * 2)
    assert np.std(fitted(x[700:]) - y[700:]) < 0.1 * np.std(y)


def test_independent_members_share_by_their_precision():
    errors = np.random.default_rng(0).normal(size=(6000, 3)) * [1, 2, 30]
    assert_allclose(shares(errors, ["a", "b", "c"]), [0.8, 0.2, 0], atol=0.03)
