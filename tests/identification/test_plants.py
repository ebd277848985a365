"""Kinds of plant and of record that the default method must cope with."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from records import first_order, step_test, steps, timed, wander
from scipy.signal import lfilter

import calandria
from calandria.identification.choosing import METHODS

STEP = np.ones(41)


def named(model):
    return {warning.partition(":")[0] for warning in model.warnings}


def record(respond, rows=600, noise=0.02, seed=0, hold=15):
    rng = np.random.default_rng(seed)
    u = steps(rng, rows, hold)
    return timed({"U": 10 + u, "Y": 65 + respond(u) + noise * rng.normal(size=rows)})


def lag(u):
    return first_order(u, 2, 5, 3)


def closed_loop(a, b, gain, rows=2000, seed=0):
    rng = np.random.default_rng(seed)
    dither, noise = 0.5 * steps(rng, rows), 0.3 * wander(rng, rows, 0.9)
    u, x = np.zeros(rows), np.zeros(rows + 1)
    for k in range(rows):
        u[k] = dither[k] - gain * (x[k] + noise[k])
        x[k + 1] = a * x[k] + b * u[k]
    return timed({"U": u, "Y": x[:-1] + noise})


@pytest.mark.parametrize(
    "respond",
    [
        lambda u: first_order(u, 3, 8, 1) - first_order(u, 2, 2, 1),
        lambda u: first_order(u, 3, 2, 0) - first_order(u, 2, 8, 0),
        lambda u: lfilter([0, 0, 0.2], [1, -1.6, 0.8], u),
        lambda u: 1.5 * u + first_order(u, -0.5, 4, 0),
        lambda u: first_order(u, 1, 3, 25),
        lambda u: first_order(u, 1, 2, 2) + first_order(u, 1, 2, 18),
    ],
    ids=["inverse response", "overshoot", "oscillation", "feed-through", "long dead time", "recycle"],
)
def test_the_curve_is_found_whatever_its_shape(respond):
    model = calandria.identify(record(respond), "U", "Y", horizon=40)
    assert_allclose(model.response(40)[0, 0], respond(STEP), atol=0.1)
    assert model.gains.iloc[0, 0] == approx(respond(np.ones(200))[-1], rel=0.02)


def test_an_absent_channel_is_exactly_zero_and_dead_times_are_whole(column_model):
    assert column_model.channel("Bottom", "Reflux").absent
    assert np.abs(column_model.step[1, 1, :6]).max() < 0.02 < column_model.step[1, 1, 6]
    assert column_model.methods == {"Top": "pem", "Bottom": "pem"}
    assert set(column_model.validation.candidates["Top"]) == {"pem", "arx", "fir", "fir-oe", "subspace"}
    assert not column_model.warnings


def test_a_level_is_found_to_be_a_ramp():
    data = record(lambda u: np.cumsum(first_order(u, 0.05, 2, 2) + 0.01), noise=0.05)
    model = calandria.identify(data, "U", "Y", horizon=40)
    assert list(model.ramps) == ["Y"]
    assert_allclose(model.step[0, 0], np.cumsum(first_order(STEP, 0.05, 2, 2))[1:], atol=0.04)
    assert model.gains.loc["Y", "U"] == approx(0.05, rel=0.03)
    assert np.std(model.predict(data)["Y"] - data["Y"]) < 0.15
    assert model.validation.fit["Y"] > 80


def test_a_slow_lag_is_not_taken_for_a_ramp():
    model = calandria.identify(record(lambda u: first_order(u, 2, 90, 0), hold=60), "U", "Y")
    assert not model.ramps and model.gains.loc["Y", "U"] == approx(2, rel=0.05)


def test_drift_does_not_bend_the_curve():
    data = record(lag, 1500)
    data["Y"] += 3 * wander(np.random.default_rng(1), 1500, 0.999)
    assert_allclose(calandria.identify(data, "U", "Y", horizon=40).response(40)[0, 0], lag(STEP), atol=0.2)


def test_feedback_is_named_and_does_not_bias_the_curve():
    model = calandria.identify(closed_loop(0.8, 0.3, 0.8), "U", "Y")
    assert "Feedback" in named(model)
    assert model.gains.loc["Y", "U"] == approx(1.5, rel=0.12)


def test_an_unstable_plant_under_feedback_is_flagged_and_never_overflows():
    data = closed_loop(1.02, 0.1, 1.0)
    model = calandria.identify(data, "U", "Y", know="Y: stable")
    assert {"Instability", "Feedback"} <= named(model)
    assert np.isfinite(model.predict(data).to_numpy()).all() and np.isfinite(model.step).all()
    assert "Instability" in named(calandria.identify(data, "U", "Y"))


@pytest.mark.parametrize("method", ["auto", "arx"])
def test_wild_values_are_replaced(method):
    data = record(lag)
    data.iloc[[50, 200, 201, 333], 1] += [3, -900, -900, 2]
    model = calandria.identify(data, "U", "Y", horizon=40, method=method)
    assert_allclose(model.response(40)[0, 0], lag(STEP), atol=0.05)
    assert any(warning.startswith("Spikes: 4 ") for warning in model.warnings)


def test_two_files_at_different_levels_give_one_model(tmp_path):
    for day, level in ((1, 0), (2, 20)):
        run = record(lag, 260, seed=day)[60:] + np.array([level / 4, level])
        run.set_axis(run.index + np.timedelta64(day, "D")).to_csv(f"{day}.csv")
    model = calandria.identify(["1.csv", "2.csv"], "U", "Y", horizon=40)
    assert_allclose(model.response(40)[0, 0], lag(STEP), atol=0.03)


def test_a_record_that_starts_in_mid_transient_gives_the_true_curve():
    data = record(lag, 200)
    data["Y"] += 6 * np.exp(-np.arange(200) / 5)
    assert_allclose(calandria.identify(data, "U", "Y", horizon=40).response(40)[0, 0], lag(STEP), atol=0.03)


def test_a_freeze_is_left_out_but_a_slowly_updated_tag_is_kept():
    data = record(lag)
    data.iloc[200:260, 1] = data.iloc[200, 1]
    assert calandria.identify(data, "U", "Y").gains.loc["Y", "U"] == approx(2, abs=0.01)
    slow = record(lag, 1000, hold=30)
    slow["Y"] = np.repeat(slow["Y"].to_numpy()[::5], 5)
    model = calandria.identify(slow, "U", "Y")
    assert model.gains.loc["Y", "U"] == approx(2, rel=0.05) and model.uncertainty.residuals["Y"].rows > 950


def test_an_output_sampled_now_and_then_is_enough():
    data = record(lag, 1200)
    data.loc[np.arange(1200) % 6 > 0, "Y"] = np.nan
    model = calandria.identify(data, "U", "Y", horizon=40, sparse="Y", every="1min")
    assert_allclose(model.response(40)[0, 0], lag(STEP), atol=0.05)


@pytest.mark.parametrize("method", ["auto", "arx"])
def test_a_bad_input_spoils_no_later_row(method):
    rng = np.random.default_rng(0)
    u = rng.normal(size=300)
    data = timed({"U": u, "Y": lfilter([0, 0, 0, 0, 0, 2], 1, u)})
    data.iloc[100, 0] = np.nan
    assert_allclose(
        calandria.identify(data, "U", "Y", method=method, horizon=7).step[0, 0], [0] * 4 + [2] * 3, atol=2e-3
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (1, 2), (2, 1), (2, 3)])
def test_every_method_takes_every_size(method, inputs, outputs):
    rng = np.random.default_rng(1)
    u = {f"U{j}": steps(rng, 250, 6) for j in range(inputs)}
    gains = 1.0 + np.arange(outputs * inputs).reshape(outputs, inputs)
    y = {
        f"Y{i}": sum(first_order(x, g, 2, 1) for x, g in zip(u.values(), gains[i], strict=True)) for i in range(outputs)
    }
    noisy = {tag: values + 0.02 * rng.normal(size=250) for tag, values in y.items()}
    assert_allclose(calandria.identify(timed(u | noisy), list(u), list(y), method=method).gains, gains, rtol=0.03)


def test_five_inputs_keep_their_own_lags_and_the_model_states_its_memory():
    u = np.random.default_rng(0).normal(size=(400, 5))
    y = sum(lfilter(np.eye(6)[j + 1], 1, u[:, j]) for j in range(5))
    model = calandria.identify(timed({**dict(zip("ABCDE", u.T, strict=True)), "Y": y}), list("ABCDE"), "Y", horizon=8)
    assert_allclose(model.step[0], np.triu(np.ones((5, 8))), atol=1e-3)
    assert model.memory == 5


def test_arx_with_more_poles_than_zeros_matches_sample_by_sample():
    u = np.random.default_rng(0).normal(size=300)
    model = calandria.identify(timed({"U": u, "Y": lfilter([0, 0, 0.8], [1, 0, 0.25], u)}), "U", "Y", method="arx")
    assert_allclose(np.diff(model.response(7)[0, 0], prepend=0), [0, 0, 0.8, 0, -0.2, 0, 0.05, 0], atol=1e-6)


def test_a_sampled_lag_has_the_continuous_gain():
    data = record(lambda u: first_order(u, 1, 20, 0), noise=0, hold=40).set_axis(timed({"x": [0] * 600}, "50ms").index)
    assert calandria.identify(data, "U", "Y").gains.loc["Y", "U"] == approx(1, abs=1e-4)


def test_axes_keep_their_order_with_as_many_rows_as_tags_and_rows_need_no_future():
    model = calandria.DynamicModel.from_step(
        np.arange(6.0).reshape(3, 2, 1), inputs="ab", outputs="xyz", sample_time=60
    )
    assert model.predict(timed({"b": [0, 1.0], "a": [1.0, 0]})).to_numpy().tolist() == [[0, 2, 4], [0, 2, 4]]
    pulse = timed({"a": [0, 1.0, 0, 0, 0], "b": 0.0})
    assert model.predict(pulse)["y"].tolist() == [0, 0, 2, 0, 0]
    assert [model.predict(pulse[:n])["y"].iloc[-1] for n in range(2, 6)] == [0, 2, 0, 0]


@pytest.mark.parametrize("method", ["subspace", "arx"])
def test_memory_grows_no_faster_than_the_record(method):
    peaks = []
    for rows in (40_000, 160_000):
        data = record(lag, rows)
        tracemalloc.start()
        model = calandria.identify(data, "U", "Y", method=method)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert model.gains.loc["Y", "U"] == approx(2, rel=0.01)
    assert peaks[1] < 4 * peaks[0] < 1e9


@pytest.mark.parametrize(
    ("change", "name", "tag"),
    [
        (lambda data: data.assign(Steam=7.0), "Weak excitation", "Steam"),
        (lambda data: data.assign(Steam=5 * np.sin(0.3 * np.arange(700))), "Weak excitation", "Steam"),
        (lambda data: data.assign(Steam=1.0 * (np.arange(700) > 300)), "Weak excitation", "Steam"),
        (lambda data: data.assign(Steam=1.0 * (np.arange(700) > 2)), "Early step", "Steam"),
        (lambda data: data.assign(Steam=data.Reflux + 0.01 * data.Steam), "Correlated inputs", "Reflux, Steam"),
    ],
)
def test_a_poor_experiment_is_named_by_tag(change, name, tag):
    model = calandria.identify(change(step_test()), "Reflux,Steam", "Top")
    assert any(warning.startswith(f"{name}: {tag} ") for warning in model.warnings)


def test_a_constant_input_gets_the_worst_grade():
    assert calandria.identify(step_test().assign(Steam=7.0), "Reflux,Steam", "Top").grades.loc["Top", "Steam"] == "D"


def test_a_short_horizon_is_named():
    assert named(calandria.identify(record(lag), "U", "Y", horizon=8)) == {"Unsettled"}


@pytest.mark.parametrize("method", ["pem", "fir"])
def test_bands_hold_the_truth_about_as_often_as_they_say(method):
    inside, gains = [], []
    for seed in range(40):
        data = record(lag, 400, noise=0, seed=seed)
        data["Y"] += 0.6 * wander(np.random.default_rng(100 + seed), 400, 0.8)
        model = calandria.identify(data, "U", "Y", horizon=40, method=method)
        inside.append((np.abs(model.step - lag(STEP)[1:]) <= model.uncertainty.step)[0, 0, 3:])
        gains.append((model.gains.iloc[0, 0] - 2, model.gain_bands.iloc[0, 0]))
    errors, bands = np.transpose(gains)
    assert np.mean(inside) > 0.88
    assert 1.4 < bands.mean() / np.sqrt(np.mean(errors**2)) < 5


def test_grades_fall_as_noise_rises():
    found = [calandria.identify(record(lag, 300, noise), "U", "Y", know="U -> Y: gain > 0.1") for noise in (0.1, 12)]
    assert [model.grades.iloc[0, 0] for model in found] == ["A", "D"]
    assert "Uncertain curves" in named(found[1])


def test_residual_checks_show_a_missed_response():
    data = record(lambda u: first_order(u, 1, 2, 2) + first_order(u, 1, 2, 18), noise=0.1)
    wrong, right = (calandria.identify(data, "U", "Y", method=m).uncertainty.residuals["Y"] for m in ("fopdt", "fir"))
    assert np.abs(wrong.input_correlation).max() > 2 * wrong.limit
    assert np.mean(np.abs(right.input_correlation) > right.limit) < 0.1
