import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import calandria
from calandria.plants.closed_loop import close_loop, scores
from calandria.plants.plant import run
from calandria.plants.salt_crystallizer.plant import SaltCrystallizer, ThesisCrystallizer
from calandria.plants.salt_crystallizer.study import STUDY, TABLE_4, TABLE_6


def outputs(form, settings):
    found = form.steady(settings)
    return np.array([found[tag] for tag in TABLE_4])


@pytest.mark.parametrize(
    ("form", "settings", "expected", "within"),
    [
        (ThesisCrystallizer, {}, [0.202, 0.238, 0.278, 0.258, 0.252, 120.5, 51], (0.001, 0.1)),
        (ThesisCrystallizer, TABLE_6, list(TABLE_4.values()), (0.012, 0.5)),
        (ThesisCrystallizer, TABLE_6, [0.2069, 0.2513, 0.2980, 0.2834, 0.2738, 119.89, 51.22], (0.0005, 0.05)),
        (SaltCrystallizer, {}, [0.2494, 0.2333, 0.2239, 0.1795, 0.1585, 117.50, 49.68], (0.0005, 0.05)),
    ],
)
def test_steady_states_match_the_thesis_and_an_independent_implementation(form, settings, expected, within):
    assert (np.abs(outputs(form, settings) - expected) < np.repeat(within, [5, 2])).all()


def test_the_flows_sizes_and_energy_match_too():
    found = ThesisCrystallizer.steady({})
    assert [found[tag] for tag in ("Salt", "Steam", "Energy", "Size3")] == approx(
        [29001, 14564, 1096.1, 310], rel=0.005
    )
    assert SaltCrystallizer.steady({})["Energy"] == approx(1794, rel=0.005)


@pytest.mark.parametrize(
    ("tag", "gains"),
    [
        ("Feed1", [-0.5040, -0.0067, -0.0073, -0.0072, -0.0073, -0.0025, -0.0004]),
        ("Feed3", [0.0402, 0.0547, -0.6054, -0.0256, -0.0258, -0.0012, -0.0016]),
        ("SteamTemperature", [2.4495, 2.6359, 2.8557, 2.8259, 2.8424, 0.9772, 0.1727]),
        ("EjectorPressure", [-0.1745, -0.2375, -0.3061, -0.3543, -0.4085, 0.0052, 0.2709]),
    ],
)
def test_relative_gains(tag, gains):
    moved = outputs(ThesisCrystallizer, {tag: 1.001 * ThesisCrystallizer.NOMINAL[tag]})
    assert_allclose((moved / outputs(ThesisCrystallizer, {}) - 1) * 1000, gains, rtol=0.02, atol=1e-3)


def test_a_feed_step_takes_its_known_time():
    x = run(ThesisCrystallizer(0, 600, quiet=True), 60 * 3600, lambda *_: {"Feed3": 13200}).truth["Crystals3"]
    assert np.argmax((x - x.iloc[0]) / (x.iloc[-1] - x.iloc[0]) > 0.632) / 6 == approx(7.4, rel=0.1)


@pytest.fixture(scope="module")
def model():
    scenario = STUDY.scenarios["thesis-move"]
    return calandria.identify(scenario.step_test(1).measured, list(STUDY.inputs), list(scenario.outputs))


def both(model, name):
    scenario = STUDY.scenarios[name]
    controller = calandria.ZoneMPC(model, inputs=STUDY.inputs, outputs=scenario.outputs, speed=STUDY.speed)
    return [scores(STUDY, scenario, close_loop(STUDY, scenario, one)) for one in (controller, "pid")]


def test_the_mpc_settles_the_published_move_within_20_hours_and_before_the_pid(model):
    mpc, pid = ([found["settling"] for found in one["outputs"].values()] for one in both(model, "thesis-move"))
    assert max(mpc) < 20 and (np.array(mpc) < pid).all()


def test_the_optimiser_saves_energy_within_the_zone(model):
    mpc, pid = both(model, "thesis-optimise")
    assert mpc["violation"] < 0.003
    assert (mpc["watched"]["Energy"], pid["watched"]["Energy"]) == approx((999.6, 1077.2), rel=0.003)
    assert [found["settling"] for found in pid["outputs"].values()] == approx([14, 21, 28, 33, 33], rel=0.1)
