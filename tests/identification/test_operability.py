"""The figures of the water network's 4 by 4 plant and effluent block are those of an independent implementation."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from records import first_order

from calandria import DynamicModel
from calandria.identification.channel import Channel
from calandria.identification.operability import minimised_condition_number

WATER = [
    [0, 11.9995, 29.7601, 0],
    [-5.3331, -7.1997, -0.0006, 0],
    [-2.7778, 1.9995, 2.9593, 8.3328],
    [-3.6664, -1.1997, 1.1997, -4.9997],
]


def static(gains):
    gains = np.array(gains, float)
    names = [[f"{letter}{n + 1}" for n in range(count)] for letter, count in zip("yu", gains.shape, strict=True)]
    return DynamicModel.from_step(gains[:, :, None], outputs=names[0], inputs=names[1], sample_time=60)


def test_the_water_network_has_its_known_figures():
    found = static(WATER).operability()
    assert_allclose(found.singular_values, [32.414, 9.938, 9.196, 2.679], atol=1e-3)
    assert (found.condition_number, found.minimised_condition_number) == approx((12.10, 3.347), rel=2e-3)
    assert_allclose(found.rga.iloc[[0, 2]], [[0, -0.2, 1.2, 0], [0.375, 0.2, -0.1193, 0.5444]], atol=1e-3)
    assert found.zeros == () and not found.warnings


def test_the_effluent_block_has_its_known_rpn():
    found = static([[-2.7862, 2.6126], [-19.9573, 28.2364]]).operability(rise_time="3h")
    assert (found.rga.iloc[0, 0], found.rpn) == approx((2.9652, 3.360), rel=3e-3)


@settings(max_examples=40)
@given(st.lists(st.floats(0.1, 10), min_size=4, max_size=4), st.sampled_from([-1, 1]), st.floats(-6, 6))
def test_the_minimised_condition_number_of_two_by_two_has_a_closed_form_in_any_units(sizes, sign, decades):
    gains = np.reshape(sizes, (2, 2)) * [[1, sign], [1, 1]]
    if np.linalg.cond(gains) < 1e4:
        norm = np.abs(gains * np.linalg.inv(gains).T).sum(axis=0).max()
        expected = norm + np.sqrt(max(norm**2 - 1, 0))
        assert minimised_condition_number(gains * [1, 10**decades]) == approx(expected, rel=5e-3)


def test_a_singular_and_a_nearly_singular_matrix_are_named():
    singular = static([[1, 2], [2, 4]]).operability()
    assert singular.rpn == singular.minimised_condition_number == np.inf and "is singular" in singular.warnings[0]
    assert static([[87.8, -86.4], [108.2, -109.6]]).operability().warnings[0].startswith("Nearly singular")


def test_input_subsets_are_ranked():
    ranked = static([[1, 1, 0], [1, 1.1, 1]]).operability().subsets
    assert [tags for tags, _ in ranked][-1] == ("u1", "u2") and ranked[0][1] < 1.1 < 40 < ranked[-1][1]


@pytest.mark.parametrize(("split", "count"), [((0.43, 0.34), 1), ((0.7, 0.6), 0)])
def test_the_zeros_of_the_four_tank_process_agree_with_python_control(split, count):
    def lags(gain, *times):
        poles = np.exp(-1 / np.array(times))
        return Channel.of([0, gain * np.prod(1 - poles)], np.poly(poles))

    a, b = split
    channels = ((lags(a, 12), lags(1 - b, 12, 8)), (lags(1 - a, 18, 11), lags(b, 18)))
    model = replace(static(np.eye(2)), channels=channels, horizon=90)
    g = model.to_control()
    expected = [np.log(z) / 60 for z in control.zeros(g[0, 0] * g[1, 1] - g[0, 1] * g[1, 0]) if abs(z) > 1]
    assert len(expected) == count and list(model.operability().zeros) == approx(expected, rel=1e-5)


def test_an_inverse_response_behind_a_dead_time_has_its_zero():
    curve = first_order(np.ones(200), 3, 16, 9) - first_order(np.ones(200), 2, 4, 9)
    (zero,) = DynamicModel.from_step([[curve[1:]]], inputs="u", outputs="y", sample_time=1).operability().zeros
    assert zero == approx((3 - 2) / (2 * 16 - 3 * 4), rel=0.08)


def test_the_command_reports_a_registered_model(cli, registry):
    found = json.loads(cli("models", "operability", "column", "--json").out)
    assert found["rga"]["Top"] == approx({"Reflux": 1, "Steam": 0}) and found["zeros"] == []
    assert "Relative gains" in cli("models", "operability", "column", "--outputs", "Top").out
    assert "soft sensor" in cli("models", "operability", "brix").err
