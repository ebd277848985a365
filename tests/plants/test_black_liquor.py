import json
from pathlib import Path

import pytest
from pytest import approx

from calandria.plants.black_liquor import liquor
from calandria.plants.black_liquor.plant import BlackLiquor
from calandria.plants.black_liquor.study import PERIOD
from calandria.plants.plant import run


def test_the_properties_have_their_published_values():
    assert liquor.saturation_pressure(400) == approx(2.4625, abs=1e-4)
    assert (liquor.density(0.14, 358.16), liquor.heat_capacity(0.14, 358.16)) == approx((1059.40, 3955.90), abs=0.01)
    assert liquor.latent_heat(353.42) == approx(2314.14e3, abs=10)
    assert liquor.pressure(0.85, 335.766 + 17.875) == approx(0.2237, abs=1e-4)


def test_it_rests_at_the_independently_found_equilibrium():
    plant = BlackLiquor(quiet=True)
    assert run(plant, 1800).truth["Solids"].to_numpy() == approx(0.85, abs=2e-4)
    assert plant.vapours == approx([10.0553, 11.4419, 13.2069, 15.5503, 20.9851, 39.1466], rel=1e-3)
    assert plant.temperatures == approx([425.619, 420.611, 414.152, 405.551, 387.613, 354.577], abs=0.02)


@pytest.mark.parametrize(
    ("tag", "factor", "change"),
    [("Steam", 1.1, 0.08752), ("Steam", 0.9, -0.08277), ("FeedSolids", 1.1, 0.04684), ("ProductFlow", 1.01, -0.00586)],
)
def test_steps_end_where_an_independent_implementations_do(tag, factor, change):
    found = run(BlackLiquor(0, PERIOD, quiet=True), 1800, lambda *_: {tag: factor * BlackLiquor.NOMINAL[tag]})
    assert found.truth["Solids"].iloc[-1] - 0.85 == approx(change, rel=0.005)


@pytest.mark.parametrize(
    ("scenario", "pi", "p"), [("step", (0.0429, 1.148), (7.087, 0.095)), ("prbs", (0.538, 14.5), (1.245, 1.03))]
)
def test_the_dmc_beats_the_pi_on_error_and_on_movement(cli, scenario, pi, p):
    result = json.loads(cli("control", "black-liquor", "--scenario", scenario, "--json").out)
    found = {name: (one["ise"], one["movement"]) for name, one in result["runs"].items()}
    assert found["pid"] == approx(pi, rel=0.02) and found["p"] == approx(p, rel=0.02)
    assert found["dmc"][0] < pi[0] and found["dmc"][1] < pi[1]
    assert result["iae"] < result["pid_iae"] and "Set point" in Path(result["report"]).read_text("utf-8")


def test_the_example_closes_the_loop_on_its_sensor(example):
    found = example("black_liquor")
    assert found["model"].gains.iloc[0, 0] == approx(0.02024, rel=0.02)
    assert found["error"].std() < 0.003


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["black-liqour"], "Did you mean 'black-liquor'"),
        (["black-liquor", "--scenario", "stpe"], "Did you mean 'step'"),
        (["black-liquor", "--controller", "nmpc"], "has no model for nmpc"),
        (["black-liquor", "--model", "brix"], "must be a dynamic model"),
        (["glycol-reactor", "--controller", "dmc", "--scenario", "inferred"], "Only nmpc can infer"),
    ],
)
def test_a_run_that_cannot_be_made_is_explained(cli, registry, arguments, message):
    result = cli("control", *arguments)
    assert result.code == 2 and message in result.err
