import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from records import process, wandering
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from calandria import CalandriaError
from calandria.softsensors.lab_update import ErrorModel, LabUpdate, Results


@pytest.fixture(scope="module")
def data():
    return process(seed=1)


@pytest.fixture(scope="module")
def exact(fed, data):
    """Results that agree with the sensor, at rows 40, 60, 80..."""
    return fed.predict(data)["estimate"][40::20].rename("Brix")


def bias(fed, data, lab, **options):
    return (fed.predict(data, lab, **options)["estimate"] - fed.predict(data)["estimate"]).to_numpy()


def test_the_bias_is_a_gaussian_processs_mean():
    sampled, residuals = np.array([0, 3, 4, 9, 11]), np.array([0.3, -0.2, 0.1, 0.5, 0.4])
    update = LabUpdate(0, 1.0, ErrorModel(2, 3, 4, 5, 6), 1.0, 99)
    found = update.correct(np.array([12, 15]) * 10**6, Results(sampled * 10**6, sampled * 10**6, residuals), 9)
    kernel = 2 * Matern(300, nu=0.5) + 3 * Matern(4, nu=0.5) + 5 * Matern(6 * 3**0.5, nu=1.5)
    oracle = GaussianProcessRegressor(kernel, alpha=1, optimizer=None).fit(np.c_[sampled], residuals)
    mean, deviation = oracle.predict([[12], [15]], return_std=True)
    assert_allclose([found.bias, found.deviation], [mean, np.hypot(deviation, 1)])


def test_a_result_acts_from_exactly_its_delay(fed, data, exact):
    found = bias(fed, data, exact[3:4] + 1)
    assert not found[:110].any() and found[110] > 0.5


def test_a_result_reported_later_than_usual_waits_until_then(fed, data):
    lab = pd.DataFrame({"time": [data.index[100]], "Brix": [80.0], "reported": [data.index[160]]})
    assert np.flatnonzero(bias(fed, data, lab))[0] == 160


def test_order_repeats_and_corrections_leave_no_trace_once_all_is_known(fed, data, exact):
    right = (exact[:8] + np.linspace(0, 0.2, 8)).reset_index().assign(reported=lambda table: table["time"])
    late = right.assign(reported=data.index[300:220:-10])
    mistaken = right[2:3].assign(Brix=60.0)
    muddled = pd.concat([late[::-1], mistaken, late[4:6]])
    assert_allclose(bias(fed, data, muddled)[300:], bias(fed, data, right)[300:], atol=1e-9)


def test_one_wild_result_is_held_back_and_said_so(fed, data, exact):
    lab = exact + 5 * (np.arange(len(exact)) == 8)
    assert_allclose(bias(fed, data, lab), 0, atol=1e-9)
    held = fed.predict(data, lab)["reasons"].eq("Brix: a wild lab result is held back")
    assert np.flatnonzero(held).tolist() == list(range(210, 230))


def test_a_confirmed_shift_is_followed_and_then_flagged_as_drift(fed, data, exact):
    lab = exact + 5 * (np.arange(len(exact)) >= 8)
    found = bias(fed, data, lab)
    assert found[229] == approx(0, abs=1e-9) and found[230:] == approx(5, abs=0.2)
    reasons = fed.predict(data, lab)["reasons"]
    assert reasons[240:300].eq("").all() and reasons[400:].eq("Brix: drift from the lab").all()


def test_a_reset_forgets_earlier_samples_even_if_their_results_come_later(fed, data, exact):
    found = bias(fed, data, exact[:9] + 1, resets=[data.index[205]])
    assert found[204] > 0.8 and not found[205:].any()


def test_a_result_sampled_while_warming_up_counts_for_less(fed, data):
    plain = fed.predict(data)["estimate"].rename("Brix")
    assert 0 < bias(fed, data, plain[:1] + 1)[10] < 0.5 * bias(fed, data, plain[100:101] + 1)[110]


@pytest.mark.parametrize("noise", [0, 0.4])
def test_the_interval_adapts_to_hold_90_percent(fed, noise):
    new = wandering(9000, 2)
    new["Brix"] += np.random.default_rng(0).normal(0, noise, len(new))
    found = fed.predict(new, new["Brix"][::20])
    assert new["Brix"].between(found["low"], found["high"])[2000:].mean() == approx(0.9, abs=0.05)


FAULTS = st.lists(
    st.tuples(st.integers(0, 199), st.integers(1, 30), st.integers(0, 1), st.sampled_from([np.nan, 1e9, 300.0, 23.0])),
    max_size=3,
)


@settings(max_examples=15)
@given(FAULTS, st.booleans())
def test_a_stream_gives_the_numbers_of_a_file(fed, faults, reset):
    new = wandering(200, 3)
    for start, length, column, value in faults:
        new.iloc[start : start + length, column] = value
    lab, resets, stream = new["Brix"][5::20], new.index[120:121] if reset else [], fed.stream()
    for time in resets:
        stream.reset(time)
    found = []
    for time, row in new.iterrows():
        found += stream.push(time, row.to_dict())
        if time in lab.index:
            stream.lab(time, lab[time])
    expected = fed.predict(new, lab, resets)
    assert_allclose([row[1:4] for row in found], expected[["estimate", "low", "high"]], atol=1e-7)
    assert ["; ".join(row.reasons) for row in found] == expected["reasons"].tolist()


def test_a_long_stream_stays_exact(sensor):
    new, stream = process(1500, 4), sensor.stream()
    found = [stream.push(time, row)[0].value for time, row in new.to_dict("index").items()]
    assert_allclose(found, sensor.predict(new)["estimate"], atol=1e-9)


def test_a_stream_fills_missed_times_and_refuses_old_ones(sensor):
    stream, values = sensor.stream(), {"Flow": 300.0, "Steam": 20.0}
    stream.push("2026-01-01 10:00", values)
    assert [row.time.minute for row in stream.push("2026-01-01 10:03", values)] == [1, 2, 3]
    with pytest.raises(CalandriaError, match="not later than the last"):
        stream.push("2026-01-01 10:02", values)
