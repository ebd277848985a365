import numpy as np
import pytest
from pytest import approx
from records import delayed, process, timed, wander

import calandria
from calandria import CalandriaError

LINEAR = ("ridge", "drift-free ridge", "bayesian ridge", "pls")


def unseen_error(sensor, data):
    return (sensor.predict(data)["estimate"] - data["Brix"])[40:].std()


@pytest.mark.parametrize("method", ["auto", "ridge", "pls", "network", "trees"])
def test_every_method_finds_the_delays_and_gets_near_the_noise(method):
    sensor = calandria.train(process(), "Brix", method=method)
    assert sensor.input_table()["delay"].to_dict() == {"Flow": 420, "Steam": 120}
    assert unseen_error(sensor, process(seed=1)) < {"network": 0.15, "trees": 0.3}.get(method, 0.07)


def test_the_default_takes_the_network_only_where_it_wins():
    rng = np.random.default_rng(0)
    x = wander(rng, 900)
    curved = timed({"X": x, "Brix": np.tanh(3 * delayed(x, 3)) + 0.03 * rng.normal(size=900)})
    assert calandria.train(curved, "Brix").shares["networks"] > 0.3
    assert sum(v for k, v in calandria.train(process(), "Brix").shares.items() if k in LINEAR) > 0.9


def test_the_score_is_on_data_that_the_fit_had_not_seen():
    data = process()
    data.iloc[480:, -1] += 5
    scores = calandria.train(data, "Brix", method="ridge").validation.scores
    assert scores["sensor"].rmse == approx(5, abs=0.1)
    assert scores["mean"].mae == approx((data["Brix"][480:] - data["Brix"][:480].mean()).abs().mean())


def test_the_interval_holds_about_90_percent_of_new_values():
    sensor, new = calandria.train(process(2000), "Brix", method="ridge"), process(2000, seed=1)
    found = sensor.predict(new)
    assert new["Brix"].between(found["low"], found["high"]).mean() == approx(0.9, abs=0.03)


def test_a_few_dozen_lab_values_are_enough_and_the_last_one_is_a_baseline():
    data = process(3000)
    lab = data["Brix"][50::50]
    sensor = calandria.train(data.drop(columns="Brix"), "Brix", lab=lab)
    assert unseen_error(sensor, process(seed=1)) < 0.1
    assert sensor.validation.scores["last_lab"].mae == approx(lab.diff()[-12:].abs().mean())


def test_a_lab_value_that_the_historian_repeats_is_used_once():
    data = process(3000)
    data["Brix"] = data["Brix"][::50].reindex(data.index).ffill()
    assert unseen_error(calandria.train(data, "Brix"), process(seed=1)) < 0.1


def test_a_frozen_analyser_and_bad_inputs_are_not_learnt_from():
    data = process(1200)
    data.iloc[200:400, -1] = data.iloc[200, -1]
    data.iloc[600:700, 0] = np.nan
    data.iloc[800, 1] = 1e9
    sensor = calandria.train(data, "Brix", method="ridge")
    assert unseen_error(sensor, process(seed=1)) < 0.06
    assert "frozen in 199 rows" in " ".join(sensor.warnings)


def test_a_target_that_nothing_explains_is_warned_of():
    data = process().assign(Brix=np.linspace(60, 70, 600) + np.random.default_rng(5).normal(size=600))
    assert "Do not rely on it" in calandria.train(data, "Brix", method="ridge").warnings[-1]


def test_useless_columns_are_passed_over_with_a_warning():
    sensor = calandria.train(process().assign(Flat=1.0, Dead=np.nan, Pump="ON"), "Brix", method="ridge")
    assert "Flat (constant); Dead (mostly bad or missing); Pump (text)" in sensor.warnings[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"inputs": ["Flwo"]}, "Did you mean 'Flow'"),
        ({}, {"inputs": ["Flow", "Brix"]}, "cannot also be an input"),
        ({}, {"method": "rigde"}, "Did you mean 'ridge'"),
        ({}, {"input": ["Flow"]}, "Did you mean 'inputs'"),
        ({}, {"ahead": "90s"}, "whole number of rows"),
        ({}, {"method": "balance"}, "--plant"),
        ({}, {"lab_every": "1h"}, "--lab-delay"),
        ({"Brix": 66.0}, {}, "'Brix' is constant at 66"),
        ({"Brix": np.nan}, {}, "'Brix' has no good value"),
        ({"Flow": 3.0}, {"inputs": ["Flow"]}, "'Flow' is constant"),
        ({"Flow": np.nan}, {"inputs": ["Flow"]}, "'Flow' has no good value"),
        ({"Flow": 1.0, "Steam": 1.0, "Other": 1.0}, {}, "No tag can serve"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(CalandriaError, match=message):
        calandria.train(process().assign(**change), "Brix", **options)


@pytest.mark.parametrize("rows", [1, 2, 24])
def test_too_few_rows_are_refused(rows):
    with pytest.raises(CalandriaError, match=f"Too few rows: {rows} "):
        calandria.train(process()[:rows], "Brix")


@pytest.mark.parametrize("method", ["auto", "pls", "network", "trees"])
def test_the_fewest_rows_allowed_can_be_fitted(method):
    assert np.isfinite(calandria.train(process()[:25], "Brix", method=method).half_width)


def test_the_few_tags_that_matter_are_found_among_hundreds():
    rng = np.random.default_rng(7)
    data = process(1500).join(timed({f"X{n}": wander(rng, 1500) for n in range(200)}))
    sensor = calandria.train(data, "Brix", method="ridge")
    assert {"Flow", "Steam"} <= set(sensor.inputs) and len(sensor.inputs) <= 6


def test_a_copy_of_the_target_is_left_out_unless_it_is_asked_for():
    data = process().assign(Twin=lambda table: 1.8 * table["Brix"] + 32)
    free, told = (calandria.train(data, "Brix", method="ridge", inputs=tags) for tags in (None, ["Twin", "Flow"]))
    assert "Twin" not in free.inputs and "Twin" in told.inputs
    assert all("Twin looks like a copy of Brix" in " ".join(sensor.warnings) for sensor in (free, told))


def test_a_set_point_gives_way_to_its_measurement():
    data = process(3000)
    data["Flow.SP"] = 300 + np.repeat(np.random.default_rng(1).normal(size=30), 100)
    data["Flow"] = data["Flow.SP"] + 0.05 * (data["Flow"] - 300)
    data["Brix"] = data["Flow.SP"] / 4 + data["Steam"] / 10
    assert set(calandria.train(data, "Brix", method="ridge").inputs) - {"Other"} == {"Flow", "Steam"}


def test_mistyped_lab_values_are_left_out():
    data = process(4000)
    lab = data["Brix"][50::50].copy()
    lab.iloc[[10, 40, 70]] = [6.5, 56.0, 650.0]
    sensor = calandria.train(data.drop(columns="Brix"), "Brix", lab=lab)
    assert unseen_error(sensor, process(seed=1)) < 0.1
    assert "wild value(s) of Brix" in " ".join(sensor.warnings)


def test_a_skewed_target_is_fitted_in_logarithms():
    train, new = (process(1500, seed).assign(Brix=lambda table: np.exp((table["Brix"] - 65) / 2)) for seed in (0, 1))
    sensor = calandria.train(train, "Brix", method="ridge")
    assert max(sensor.shares, key=sensor.shares.get) == "log ridge"
    assert sensor.predict(new)["estimate"].min() >= 0


def test_a_forecast_sees_as_far_as_the_delays_allow_and_is_scored_beside_the_last_reading():
    data, new = process(1500), process(seed=1)
    sensor = calandria.train(data, "Brix", method="ridge", ahead="2min")
    assert (sensor.predict(new)["estimate"] - new["Brix"].shift(-2))[40:].std() < 0.06
    assert sensor.validation.scores["last_lab"].mae == approx(data["Brix"].diff(2)[-300:].abs().mean(), rel=0.02)
