import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from records import process, timed, wander

import calandria
from calandria import CalandriaError, SoftSensor
from calandria.core.documents import plain

FAULTS = st.lists(
    st.tuples(
        st.integers(0, 119), st.integers(1, 15), st.integers(0, 1), st.sampled_from([np.nan, np.inf, 1e30, 300.0, 20.0])
    ),
    max_size=5,
)


@settings(max_examples=40)
@given(FAULTS, st.integers(30, 119))
def test_whatever_fails_later_rows_never_change_earlier_ones(sensor, faults, cut):
    data = process(120, seed=1)
    for start, length, column, value in faults:
        data.iloc[start : start + length, column] = value
    whole = sensor.predict(data)
    assert (whole["estimate"].notna() | (whole["status"] == "bad")).all()
    assert ((whole["status"] == "good") == (whole["reasons"] == "")).all()
    history = calandria.read(data)
    pd.testing.assert_frame_equal(sensor.predict(history.rows(0, cut)), sensor.predict(history)[:cut])


def test_an_estimate_needs_just_its_stated_memory(sensor):
    data = process(seed=1)
    short = sensor.predict(data[-sensor.memory - 1 :])
    assert short["estimate"].iloc[-1] == approx(sensor.predict(data)["estimate"].iloc[-1], abs=1e-10)
    assert short["status"].tolist() == ["suspect"] * sensor.estimator.reach + ["good"] * (sensor.guard.memory + 1)


def test_one_sample_gives_the_steady_state_estimate(sensor):
    found = sensor.predict(process()[:1].assign(Flow=301.0, Steam=20.5)).iloc[0]
    assert found["estimate"] == approx(66.5, abs=0.05)
    assert found["reasons"] == "warming up"


def test_the_target_in_the_data_is_never_read(sensor):
    data = process(seed=1)
    pd.testing.assert_frame_equal(sensor.predict(data.assign(Brix=0.0)), sensor.predict(data.drop(columns="Brix")))


def test_faster_data_are_put_on_the_sensors_grid(sensor):
    data = process(seed=1)
    assert_allclose(sensor.predict(data.resample("10s").ffill())["estimate"], sensor.predict(data)["estimate"])


@pytest.mark.parametrize(("value", "reason"), [(np.nan, "missing"), (20.1, "frozen"), (900.0, "out of range")])
def test_a_failed_input_is_named_and_widens_the_interval(sensor, value, reason):
    data = process(seed=1)
    data.iloc[100:200, 1] = value
    found = sensor.predict(data)
    width = found["high"] - found["low"]
    assert found["reasons"][115:200].eq(f"Steam: {reason}").all()
    assert found["reasons"].iloc[201] == "Steam: recovering"
    assert width.iloc[150] > 5 * width.iloc[50]
    assert (found["estimate"] - data["Brix"])[100:200].std() < 1.5  # losing all that Steam tells costs 1 to 1.4
    assert found["status"][220:].eq("good").all()


def test_losing_the_main_input_is_bad_and_losing_all_gives_no_estimate(sensor):
    data = process(seed=1)
    data.iloc[100:200, 0] = data.iloc[150:200, 1] = np.nan
    found = sensor.predict(data)
    assert found["status"][110:200].eq("bad").all()
    assert np.flatnonzero(found["estimate"].isna()).tolist() == list(range(150, 200))
    assert found["reasons"].iloc[200].startswith("warming up")


def redundant(rows, seed):
    """Four instruments on two hidden causes. Each is well explained by the rest."""
    rng = np.random.default_rng(seed)
    a, b = wander(rng, rows, 0.95), wander(rng, rows, 0.95)
    tags = {"A": a, "B": b, "Sum": a + b, "Difference": a - b}
    noisy = {tag: 50 + values + 0.05 * rng.normal(size=rows) for tag, values in tags.items()}
    return timed(noisy | {"Brix": 65 + 2 * a + b + 0.1 * rng.normal(size=rows)})


@pytest.fixture(scope="module")
def backed():
    return calandria.train(redundant(3000, 0), "Brix", inputs=["A", "B", "Sum", "Difference"], method="ridge")


@pytest.mark.parametrize(
    ("fail", "reason"),
    [
        (lambda x: x * np.nan, "missing"),
        (lambda x: x * 0 + x.iloc[0], "frozen"),
        (lambda x: x * 0, "out of range"),
        (lambda x: x + 1.5, "disagrees with the other inputs"),
    ],
)
def test_a_failed_input_is_reconstructed_from_the_others(backed, fail, reason):
    data = redundant(600, 1)
    healthy = backed.predict(data)["estimate"] - data["Brix"]
    data.loc[data.index[200:], "Sum"] = fail(data["Sum"][200:])
    found = backed.predict(data)
    assert found["reasons"][200:215].str.contains(f"Sum: {reason}").any()
    assert (found["estimate"] - data["Brix"])[200:].abs().mean() < 1.5 * healthy[200:].abs().mean()
    assert not found["status"].eq("bad").any()


def test_a_spike_is_named_and_passed_over(backed):
    data = redundant(200, 1)
    healthy = backed.predict(data)
    data.iloc[100, 0] += 6
    found = backed.predict(data)
    assert "A: spike" in found["reasons"].iloc[100]
    assert_allclose(found["estimate"], healthy["estimate"], atol=0.6)


def test_healthy_data_are_seldom_flagged(backed):
    assert backed.predict(redundant(3000, 1))["status"].ne("good").mean() < 0.02


def test_lab_results_need_a_sensor_trained_for_them(sensor):
    with pytest.raises(CalandriaError, match="--lab-delay"):
        sensor.predict(process(), process()["Brix"])


@pytest.mark.parametrize("method", ["auto", "network", "trees"])
def test_a_sensor_survives_json(method):
    sensor = calandria.train(process(), "Brix", method=method)
    copy = SoftSensor.from_document(json.loads(json.dumps(plain(sensor.to_document()))))
    pd.testing.assert_frame_equal(copy.predict(process(seed=1)), sensor.predict(process(seed=1)), check_exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "Upgrade Calandria"),
        ({"influences": []}, "damaged"),
        ({"estimator": {"windows": [], "members": []}}, "damaged"),
    ],
)
def test_a_newer_or_damaged_document_is_refused(sensor, change, message):
    with pytest.raises(CalandriaError, match=message):
        SoftSensor.from_document(sensor.to_document() | change)
