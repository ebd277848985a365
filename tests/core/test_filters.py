import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from records import process, timed

import calandria
from calandria.core.filters import CAUSAL_FILTERS, whittaker

SIGNALS = st.lists(st.floats(-100, 100) | st.just(np.nan), min_size=1, max_size=30).map(np.array)


@given(SIGNALS)
def test_the_smoother_solves_its_least_squares_problem(middle):
    y = np.r_[1.0, middle, 2.0]
    weights, second = np.diag(np.isfinite(y) * 1.0), np.diff(np.eye(len(y)), 2, axis=0)
    expected = np.linalg.solve(weights + (2 * np.sin(np.pi / 40)) ** -4 * second.T @ second, np.nan_to_num(y))
    assert_allclose(whittaker(y, 40), np.where(np.isnan(y), np.nan, expected), atol=1e-5)


def test_the_smoother_halves_a_wave_of_its_period():
    wave = np.sin(2 * np.pi * np.arange(1000) / 20)
    assert_allclose(calandria.read(timed({"A": wave})).smooth("20min")["A"][200:800], wave[200:800] / 2, atol=1e-6)


def test_the_smoother_does_not_reach_across_a_long_gap():
    y = np.r_[np.zeros(20), np.full(11, np.nan), np.full(20, 9.0)]
    assert_allclose(whittaker(y, 10), y, atol=1e-9)


@given(SIGNALS, st.sampled_from(list(CAUSAL_FILTERS.values())), st.integers(1, 30))
def test_causal_filters_use_only_the_past_since_the_last_gap(y, filter_, cut):
    assert_allclose(filter_(y[:cut], 4), filter_(y, 4)[:cut], atol=1e-9)
    assert_allclose(filter_(np.r_[50, np.nan, y], 4)[2:], filter_(y, 4), atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("mean", [0, 4.5, 6, 9]), ("median", [0, 4.5, 9, 9]), ("lag", 9 - 9 * np.exp(-np.arange(4) / 3))],
)
def test_causal_filters_follow_a_step_as_their_formulas_say(kind, expected):
    assert_allclose(calandria.read(timed({"A": [0, 9, 9, 9]})).filter("3min", kind)["A"], expected)


def test_a_sensor_refuses_a_smoothed_history():
    with pytest.raises(calandria.CalandriaError, match="knows its future"):
        calandria.train(calandria.read(process()).smooth("5min"), "Brix", every="2min")
