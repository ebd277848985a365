import json

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from records import first_order, step_test, steps, timed, wander
from scipy.signal import lfilter

import calandria
from calandria import CalandriaError, DynamicModel
from calandria.core.documents import plain
from calandria.identification.choosing import METHODS

INPUTS, OUTPUTS = ["Reflux", "Steam"], ["Top", "Bottom"]


def true_steps(horizon):
    channels = [[(2, 5, 3), (-1, 3, 0)], [(0, 1, 0), (3, 4, 6)]]
    return np.array([[first_order(np.ones(horizon + 1), *channel)[1:] for channel in row] for row in channels])


def test_arx_recovers_a_noise_free_system_with_its_orders_and_delays():
    rng = np.random.default_rng(0)
    u = rng.normal(size=(400, 3))
    a, b = [1, -1.2, 0.35], [[0, 0, 0, 0.5, -0.2], [1.5]]
    y = 65 + lfilter(b[0], a, u[:, 0]) + lfilter(b[1], a, u[:, 1])
    model = calandria.identify(timed({"A": u[:, 0], "B": u[:, 1], "C": u[:, 2], "Y": y}), "A,B,C", "Y", method="arx")
    for channel, expected in zip(model.channels[0], [*b, [0]], strict=True):
        assert channel.numerator.tolist() == approx(expected, abs=1e-6)
    assert model.channels[0][0].denominator.tolist() == approx(a, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_step_responses(method):
    model = calandria.identify(step_test(), INPUTS, OUTPUTS, method=method, horizon=40)
    assert_allclose(model.step, true_steps(40), atol=0.06)
    assert_allclose(model.gains.loc[OUTPUTS, INPUTS], [[2, -1], [0, 3]], atol=0.06)
    assert min(model.validation.fit.values()) > 95


def test_the_horizon_covers_the_settling_time():
    model = calandria.identify(step_test(), INPUTS, OUTPUTS)
    assert 22 <= model.horizon <= 40


def test_fir_is_not_bent_by_a_drift():
    data = step_test(1500)
    data["Top"] += 3 * wander(np.random.default_rng(1), 1500, 0.999)
    model = calandria.identify(data, INPUTS, ["Top"], method="fir", horizon=40)
    assert_allclose(model.step, true_steps(40)[:1], atol=0.2)


@pytest.mark.parametrize("method", ["auto", "arx", "fir", "subspace"])
def test_no_lag_crosses_a_gap_and_each_slice_has_its_own_level(method):
    data = step_test(1200)
    data.iloc[500:520] = np.nan
    data.iloc[520:, 2] += 10
    data.iloc[800, 0] = np.nan
    model = calandria.identify(data, INPUTS, ["Top"], method=method, horizon=40)
    assert_allclose(model.step, true_steps(40)[:1], atol=0.06)


def test_the_fit_is_a_free_run_so_an_unrelated_input_scores_poorly():
    rng = np.random.default_rng(2)
    model = calandria.identify(timed({"U": steps(rng, 800), "Y": wander(rng, 800, 0.99)}), "U", "Y")
    assert model.validation.fit["Y"] < 10
    assert any(warning.startswith("Poor fit") for warning in model.warnings)


def test_steps_and_simulation_agree_with_python_control(column_model):
    data = step_test(200, seed=1)
    found = column_model.predict(data[INPUTS])
    for i, tag in enumerate(OUTPUTS):
        total = column_model.output_level[i]
        for j, channel in enumerate(column_model.channels[i]):
            size = max(len(channel.numerator), len(channel.denominator), 2)
            system = control.tf(*(np.pad(p, (0, size - len(p))) for p in (channel.numerator, channel.denominator)), 1)
            u = data[INPUTS[j]].to_numpy() - column_model.input_level[j]
            assert_allclose(
                column_model.step[i, j], control.step_response(system, np.arange(41)).outputs[1:], atol=1e-8
            )
            total = total + control.forced_response(system, U=u - u[0]).outputs + control.dcgain(system) * u[0]
        assert_allclose(found[tag], total, atol=1e-6)
        assert (found[tag] - data[tag]).abs().max() < 0.15


def test_simulation_gives_nothing_where_an_input_is_bad(column_model):
    data = step_test(100)
    data.iloc[50:52, 0] = np.nan
    assert np.flatnonzero(column_model.predict(data)["Top"].isna()).tolist() == [50, 51]


def test_a_model_survives_json_and_bare_coefficients_are_enough(column_model):
    document = json.loads(json.dumps(plain(column_model.to_document())))
    assert_allclose(
        DynamicModel.from_document(document).predict(step_test()), column_model.predict(step_test()), rtol=0
    )
    bare = {key: document[key] for key in ("sample_time", "inputs", "outputs", "step")}
    assert_allclose(DynamicModel.from_document(bare).step, column_model.step, atol=1e-12)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (step_test()[:30], {}, "Too few rows: 29"),
        (step_test().assign(Steam=7.0, Reflux=1.0), {}, "'Reflux' is constant"),
        (step_test().assign(Top=np.nan), {}, "'Top' has no good value"),
        (step_test(), {"horizon": 0}, "--horizon"),
        (step_test(), {"method": "n4sid"}, "Choose from: auto, pem, fopdt"),
        (step_test().rename(columns={"Top": "Tops"}), {}, "Did you mean 'Tops'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(CalandriaError, match=message):
        calandria.identify(data, INPUTS, OUTPUTS, **options)


def test_the_fewest_rows_allowed_can_be_fitted():
    assert np.isfinite(calandria.identify(step_test(seed=3)[:51], INPUTS, OUTPUTS).step).all()
