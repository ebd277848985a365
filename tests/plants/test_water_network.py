import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from calandria.plants.water_network.network import Network
from calandria.plants.water_network.plant import INPUTS, SETPOINTS
from calandria.workflows.controlling import ControlOptions, control

GAINS = [
    [0, 11.9995, 29.7601, 0],
    [-5.3331, -7.1997, -0.0006, 0],
    [-2.7778, 1.9995, 2.9593, 8.3328],
    [-3.6664, -1.1997, 1.1997, -4.9997],
]
RGA = [[0, -0.2, 1.2, 0], [-0.2, 1.2, 0, 0], [0.375, 0.2, -0.1193, 0.5444], [0.825, -0.2, -0.0806, 0.4556]]


@pytest.mark.parametrize(
    ("name", "outlets"),
    [
        ("C1", [29.4978, 12.4994, 24.9967, 128.9828, 39.9944, 99.9872, 33.3315, 19.9989]),
        ("C2", [11.4998, 8.4999, 24.9967, 128.9828, 39.9944, 99.9872, 22.1633, 19.9991]),
        ("C4", [11.4998, 8.4999, 24.9967, 128.9828, 17.013, 15.808, 28.455, 19.999]),
        ("C5", [11.4998, 8.4999, 24.9967, 128.9828, 13.9997, 13.9997, 24.6663, 19.9991]),
    ],
)
def test_the_steady_states_are_the_published_ones(name, outlets):
    assert_allclose(Network(name).steady[:4, 1:].ravel(), outlets, atol=0.01)


def test_the_four_by_four_problem_has_its_known_gains_rga_and_rpn():
    model = Network("C5").linearised(list(INPUTS), list(SETPOINTS), 2, 600)
    found = model.operability(rise_time="3h")
    assert_allclose(model.gains, GAINS, rtol=0.005, atol=2e-3)
    assert_allclose(found.rga, RGA, atol=0.005)
    assert (found.minimised_condition_number, found.rpn) == approx((3.347, 2.117), rel=0.02)
    assert found.zeros == ()


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("C1", ["Fresh.P1", "Fresh.P3", "P2>P3", "P3>R2", "R1>P2", "R2>P1"]),
        ("C1", ["Fresh.P1", "Fresh.P3", "Fresh.P4", "P2>P3", "R1>P2", "R2>P1"]),
        ("C2", ["Fresh.P1", "Fresh.P3", "P1>P4", "P2>R1", "P3>R2", "R1>P2"]),
        ("C5", ["Fresh.P1", "Fresh.P3", "P1>Effluent", "P2>Effluent", "P3>P4", "P4>R1"]),
    ],
)
def test_the_thesiss_six_by_six_structures_are_reported_as_singular(name, inputs):
    model = Network(name).linearised(inputs, ["P1.A", "P2.B", "P3.B", "P4.A", "Effluent.A", "Effluent.B"], 120, 150)
    assert "singular" in " ".join(model.operability().warnings)


def test_the_dmc_restores_all_four_inlets_with_less_error_than_the_pi_loops():
    result = control(ControlOptions(plant="water-network"))
    assert result["iae"] < 0.8 * result["pid_iae"]
    assert {tag: found["final"] for tag, found in result["runs"]["dmc"]["outputs"].items()} == approx(
        SETPOINTS, abs=0.01
    )


@pytest.mark.parametrize(("fresh", "published"), [(1.4, 250), (2.2, 225), (4, 110), (5, 75)])
def test_the_example_finds_a_feasible_network_no_longer_than_the_published_one(example, fresh, published):
    script = example("water_network_design")
    links, flows = script["design"](fresh), script["FLOWS"][:, None]
    taken = flows - links[:4].sum(axis=1, keepdims=True)
    outlets = np.r_[np.zeros((4, 2)), script["REGENERATED"]]
    for _ in range(500):
        inlets = (4 * taken + links[:4] @ outlets) / flows
        outlets[:4] = inlets + script["LOADS"] / flows
    assert script["length_of"](links) <= published
    assert taken.min() > -1e-4 and taken.sum() < fresh + 1e-4 and (inlets < script["LIMITS"] + 0.01).all()
    assert_allclose(links[4:].sum(axis=1), links[:, 4:].sum(axis=0), atol=1e-4)
