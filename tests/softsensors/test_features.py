import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from records import delayed, wander
from sklearn.cross_decomposition import PLSRegression

from calandria.softsensors import network
from calandria.softsensors.delays import find_delays, lag_correlations
from calandria.softsensors.features import Window, segment_starts, window_means
from calandria.softsensors.linear import fit_ridge, pls_path


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=40), st.integers(0, 10), st.integers(1, 10))
def test_a_window_is_a_delayed_rolling_mean_after_a_steady_past(values, delay, width):
    padded = pd.Series([values[0]] * 20 + values)
    expected = padded.rolling(width).mean().shift(delay)[20:]
    found = window_means(np.c_[values], [Window(0, delay, width)], np.zeros(len(values), int))
    assert_allclose(found[:, 0], expected, atol=1e-9)


def test_no_window_reaches_across_a_cut():
    values = np.c_[[100.0, 100, 0, 1, 2, 3]]
    starts = segment_starts(np.array([0, 0, 1, 0, 0, 0], bool))
    assert_allclose(window_means(values, [Window(0, 1, 2)], starts)[3:, 0], [1, 1, 1.5])


def test_lag_correlations_are_pearsons():
    rng = np.random.default_rng(0)
    x, y, rows = rng.normal(size=200), rng.normal(size=200), np.arange(20, 200, 3)
    expected = [np.corrcoef(x[rows - lag], y[rows])[0, 1] for lag in range(11)]
    assert_allclose(lag_correlations(np.c_[x], y[rows], rows, 10)[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("every", [1, 25])
def test_delays_are_found_from_dense_or_sparse_targets(every):
    rng = np.random.default_rng(1)
    x = np.column_stack([wander(rng, 3000) for _ in range(3)])
    y = 3 * delayed(x[:, 0], 41) - delayed(x[:, 1], 12) + 0.1 * rng.normal(size=3000)
    rows = np.arange(0, 3000, every)
    assert find_delays(x, y[rows], rows, 80) == [41, 12, 0]


def test_ridge_matches_its_closed_form():
    rng = np.random.default_rng(2)
    x, y, prior = rng.normal(size=(50, 3)), rng.normal(size=50), np.array([1.0, 3.0, 0.5])
    centred = x - x.mean(axis=0)
    expected = np.linalg.solve(centred.T @ centred / 50 + np.diag(prior**-2), centred.T @ y / 50)
    assert_allclose(fit_ridge(x, y, prior[None], np.ones(1)).weights, expected)


def test_each_model_on_the_pls_path_is_that_fitted_alone():
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(60, 5)), rng.normal(size=60)
    for size, model in enumerate(pls_path(x, y, 4), 1):
        assert_allclose(model(x), PLSRegression(size, scale=False).fit(x, y).predict(x), atol=1e-10)


def test_the_networks_jacobian_is_autograds():
    generator = torch.Generator().manual_seed(0)
    x, weights = (torch.randn(shape, generator=generator, dtype=torch.float64) for shape in ((7, 3), (17,)))
    expected = torch.autograd.functional.jacobian(lambda w: network.forward(w, x), weights)
    assert_allclose(network.jacobian(weights, x), expected, atol=1e-12)


def test_the_network_learns_a_curved_surface():
    x = np.random.default_rng(4).uniform(-2, 2, (900, 2))
    y = 60 + np.sin(x[:, 0]) * x[:, 1]
    fitted = network.fit_network(x[:700], y[:700], np.eye(2))
    assert np.std(fitted(x[700:]) - y[700:]) < 0.05 * np.std(y)
