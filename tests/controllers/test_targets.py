import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import closed_loop, model_of, random_plant
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog

from calandria import DMC

TWINS = [[(1, 4, 1)], [(1, 6, 0)]]


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_costs_lead_to_the_linear_programs_optimum(seed):
    rng = np.random.default_rng(seed)
    model, costs = model_of(random_plant(rng, 4, 3)), rng.normal(size=4)
    inputs = {tag: {"low": -1, "high": 2, "cost": cost} for tag, cost in zip(model.inputs, costs, strict=True)}
    controller = DMC(model, inputs=inputs, outputs={tag: {"low": -0.5, "high": 1} for tag in model.outputs})
    targets = controller.step(dict.fromkeys(model.inputs + model.outputs, 0.0)).targets
    gains = model.gains.to_numpy()
    best = linprog(costs, np.r_[gains, -gains], [1] * 3 + [0.5] * 3, bounds=(-1, 2))
    assert costs @ [targets[tag] for tag in model.inputs] == approx(best.fun, abs=2e-3)


@pytest.mark.parametrize(
    ("first", "second", "end", "given_up"),
    [
        ({"high": 1}, {"low": 2, "rank": 2}, 1, ("y1: low",)),
        ({"high": 1, "rank": 3}, {"low": 2, "rank": 2}, 2, ("y0: high",)),
        ({"high": 1}, {"low": 2, "weight": 3}, 1.75, ("y1: low", "y0: high")),
        ({"high": 1}, {"setpoint": 2}, 1, ("y1: setpoint",)),
        ({"high": 1, "rank": 2}, {"setpoint": 2}, 2, ("y0: high",)),
    ],
)
def test_conflicting_aims_are_given_up_by_rank(first, second, end, given_up):
    moves = []
    controller = DMC(model_of(TWINS), inputs={"u0": {}}, outputs={"y0": first, "y1": second})
    u, _ = closed_loop(controller, TWINS, 150, moves=moves)
    assert u[-1, 0] == approx(end, abs=1e-3) and moves[-1].given_up == given_up


def test_the_cheaper_input_does_the_work_while_the_set_point_holds():
    plant, moves = [[(1, 4, 1), (2, 8, 2)]], []
    inputs = {"u0": {"low": 0, "high": 5, "cost": 1}, "u1": {"low": 0, "high": 1, "cost": 1}}
    u, y = closed_loop(DMC(model_of(plant), inputs=inputs, outputs={"y0": {"setpoint": 3}}), plant, 300, moves=moves)
    assert_allclose([*u[-1], *y[-1]], [1, 1, 3], atol=1e-3)
    assert moves[-1].active_limits == ("u1: high",) and moves[-1].planned["u1"] == approx(1, abs=1e-3)


def test_a_spare_input_returns_to_its_target():
    plant = [[(1, 2, 0), (1, 15, 4)]]
    controller = DMC(model_of(plant), inputs={"u0": {"target": 0}, "u1": {}}, outputs={"y0": {"setpoint": 1}})
    u, _ = closed_loop(controller, plant, 400)
    assert u[:20, 0].max() > 0.3 and u[-1] == approx([0, 1], abs=2e-3)


def test_inside_its_zone_an_output_is_left_alone():
    controller = DMC(model_of(TWINS), inputs={"u0": {}}, outputs={"y0": {"low": -1, "high": 1}})
    u, y = closed_loop(controller, TWINS, 150, load=lambda k: 0.9 * np.sin(k) if k < 50 else 1.5)
    assert not u[:50].any() and 0.7 < y[-1, 0] < 1.001


def test_a_soft_limit_restrains_an_overshoot_on_the_way():
    plant = [[(1, 20, 0)], [(1, 2, 0)]]
    goals = {"y0": {"setpoint": 1}, "y1": {"high": 1.1}}
    free, held = (
        closed_loop(
            DMC(model_of(plant), inputs={"u0": {}}, outputs=dict(list(goals.items())[:n]), speed=4), plant, 150
        )[1]
        for n in (1, 2)
    )
    assert free[:, 1].max() > 2 and held[:, 1].max() < 1.35 and held[-1, 0] == approx(1, abs=0.01)
