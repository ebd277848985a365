import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from records import delayed, wander

from calandria.softsensors.delays import find_delays, lag_correlations
from calandria.softsensors.features import Window, segment_starts, window_means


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
