import control
import numpy as np
import pytest
from loops import WOOD_BERRY, closed_loop, model_of
from numpy.testing import assert_allclose
from pytest import approx

from calandria import NMPC, PID, CalandriaError, Dynamics, ZoneMPC
from calandria.controllers.economics import best_inputs
from calandria.controllers.realisation import realise


def test_the_pid_is_python_controls_by_backward_differences():
    s, errors = control.tf("s"), np.random.default_rng(0).normal(size=50)
    oracle = control.c2d(2 + 0.5 / s + 3 * s / (1.5 * s + 1), 0.2, "backward_diff")
    pid = PID(2, 0.5, 3, period=0.2, lag=1.5)
    assert_allclose([pid.step(error) for error in errors], control.forced_response(oracle, U=errors).outputs, atol=1e-9)


@pytest.mark.parametrize(("anti_windup", "after"), [(True, 0.28), (False, 1)])
def test_anti_windup_leaves_a_limit_at_once(anti_windup, after):
    pid = PID(1, 0.1, period=1, high=1, anti_windup=anti_windup)
    assert [pid.step(0.5) for _ in range(100)][-1] == 1
    assert (pid.step(-0.2), pid.step(np.nan)) == approx((after, after))


def test_a_realisation_has_the_step_response_it_was_made_from():
    step = model_of(WOOD_BERRY, 201).step
    a, b, c = realise(step)
    found = control.step_response(control.ss(a, b, c, 0, 1), np.arange(202)).outputs
    assert len(a) < 20
    assert_allclose(found[:, :, 1:], step, atol=1e-3)


@pytest.mark.parametrize("error", [0.8, 1.2])
def test_the_zone_mpc_settles_without_offset_under_gain_error(error):
    plant = [[(gain * error, lag, delay) for gain, lag, delay in row] for row in WOOD_BERRY]
    goals = {"y0": {"setpoint": 1}, "y1": {"setpoint": -0.5}}
    controller = ZoneMPC(model_of(WOOD_BERRY), inputs={"u0": {"max_move": 0.01}, "u1": {}}, outputs=goals)
    u, y = closed_loop(controller, plant, 300, load=lambda k: 0.3 * (k > 100))
    assert_allclose(y[-1], [1, -0.5], atol=0.005)
    assert np.abs(np.diff(u[:, 0])).max() == approx(0.01)


@pytest.mark.parametrize(("target", "end"), [(0.3, 0.3), (0.7, 0.5)])
def test_the_zone_mpc_goes_to_its_target_as_far_as_the_zone_allows(target, end):
    plant = [[(2, 5, 2)]]
    controller = ZoneMPC(model_of(plant), inputs={"u0": {"target": target}}, outputs={"y0": {"low": -1, "high": 1}})
    assert closed_loop(controller, plant, 100)[0][-1, 0] == approx(end, abs=0.005)
    assert controller.step({"y0": None}).status == "holding"


TANKS = Dynamics(
    {"upper": 1.0, "lower": 1.0},
    ["inflow"],
    lambda x, f: [(x["inflow"] - f.sqrt(x["upper"])) / 100, (f.sqrt(x["upper"]) - f.sqrt(x["lower"])) / 100],
    longest_step=30,
    start={"upper": 2.0},
)


@pytest.mark.parametrize(("upper", "end"), [({}, 4.0), ({"upper": {"high": 3}}, 3.0)])
def test_the_nmpc_reaches_a_set_point_or_a_limit_on_a_state_that_it_infers(upper, end):
    inputs = {"inflow": {"low": 0.5, "high": 3, "max_move": 0.2}}
    controller = NMPC(TANKS, inputs=inputs, outputs={"lower": {"setpoint": 4}} | upper, sample_time="1min")
    now, flows = {"upper": 1.0, "lower": 1.0, "inflow": 1.0}, [1.0]
    for _ in range(90):
        now |= controller.step({tag: now[tag] for tag in ("lower", "inflow")}).inputs
        flows.append(now["inflow"])
        for _ in range(60):
            now |= {tag: now[tag] + rate for tag, rate in zip(TANKS.states, TANKS.rates(now, np), strict=True)}
    assert (now["lower"], flows[-1]) == approx((end, end**0.5), abs=0.02)
    assert np.abs(np.diff(flows)).max() == approx(0.2)
    assert controller.step({"lower": None}).reasons == ("lower: no good value",)


def test_the_optimiser_finds_the_cheapest_inputs_on_the_edge_of_the_zone():
    def steady(u):
        return {"cost": u["a"] + 4 * u["b"], "y": u["a"] * u["b"]}

    inputs = {tag: {"low": 0.1, "high": 5} for tag in "ab"}
    assert best_inputs(steady, "cost", inputs, {"y": {"low": 1}}) == approx({"a": 2, "b": 0.5}, abs=1e-3)
    with pytest.raises(CalandriaError, match="No inputs"):
        best_inputs(steady, "cost", inputs, {"y": {"low": 30}})
