import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from records import first_order
from scipy.optimize import LinearConstraint, minimize

from calandria import DMC, CalandriaError, DynamicModel
from calandria.controllers.move_plan import MovePlan, move_times

WOOD_BERRY = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]


def model_of(channels, horizon=100):
    step = [[first_order(np.ones(horizon + 1), *channel)[1:] for channel in row] for row in channels]
    inputs, outputs = [f"u{j}" for j in range(len(step[0]))], [f"y{i}" for i in range(len(step))]
    return DynamicModel.from_step(step, inputs=inputs, outputs=outputs, sample_time="1min")


def closed_loop(controller, channels, samples, load=lambda k: 0.0, fed=None):
    """The plant is first-order channels with dead time. `fed` drives its last input."""
    u, y = np.zeros((samples + 1, len(channels[0]))), np.zeros((samples, len(channels)))
    for k in range(samples):
        y[k] = [sum(first_order(u[: k + 1, j], *c)[k] for j, c in enumerate(row)) + load(k) for row in channels]
        u[k] = u[k - 1]
        if fed:
            u[k, -1] = fed(k)
        move = controller.step({f"y{i}": v for i, v in enumerate(y[k])} | {f"u{j}": v for j, v in enumerate(u[k])})
        for tag, value in move.inputs.items():
            u[k, int(tag[1:])] = value
    return u[:-1], y


@pytest.mark.parametrize("error", [0.8, 1.0, 1.2])
def test_wood_berry_settles_without_offset_under_gain_error_and_load(error):
    plant = [[(gain * error, lag, delay) for gain, lag, delay in row] for row in WOOD_BERRY]
    goals = {"y0": {"setpoint": 1}, "y1": {"setpoint": -0.5}}
    controller = DMC(model_of(WOOD_BERRY), inputs={"u0": {}, "u1": {}}, outputs=goals)
    u, y = closed_loop(controller, plant, 700, load=lambda k: 0.3 * (k > 100))
    assert_allclose(y[-1], [1, -0.5], atol=0.01)
    assert_allclose(u[-1], np.linalg.solve(np.array(plant)[..., 0], [0.7, -0.8]), atol=0.005)


def test_feed_forward_acts_before_the_output_moves():
    plant = [[(2, 5, 1), (1, 5, 8)]]
    peaks, first_moves = [], []
    for known in (plant, [[plant[0][0], (0, 5, 8)]]):
        controller = DMC(model_of(known, 40), inputs={"u0": {}}, outputs={"y0": {"setpoint": 0}}, speed=3)
        u, y = closed_loop(controller, plant, 120, fed=lambda k: float(k >= 10))
        assert u[-1, 0] == approx(-0.5, abs=0.005)
        first_moves.append(np.flatnonzero(u[:, 0])[0])
        peaks.append(np.abs(y).max())
    assert first_moves == [10, 19]
    assert peaks[0] < 0.5 * peaks[1]


def test_with_an_exact_model_the_next_output_is_predicted_exactly():
    plant = [[(2, 3, 0), (1, 2, 0)]]
    controller = DMC(model_of(plant, 80), inputs={"u0": {}}, outputs={"y0": {"setpoint": 1}})
    predicted, step = [], controller.step
    controller.step = lambda values: (move := step(values), predicted.append(move.predicted["y0"][0]))[0]
    _, y = closed_loop(controller, plant, 30, fed=lambda k: np.sin(k))
    assert_allclose(predicted[:-1], y[1:, 0], atol=1e-8)


def test_a_saturated_input_does_not_wind_up():
    plant = [[(1, 4, 0)]]
    controller = DMC(model_of(plant, 30), inputs={"u0": {"high": 1}}, outputs={"y0": {"setpoint": 5}})
    u, _ = closed_loop(controller, plant, 150, load=lambda k: 4.5 * (k >= 100))
    assert u[99, 0] == approx(1)
    assert u[100, 0] < 0.95
    assert u[-1, 0] == approx(0.5, abs=0.01)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_hard_limits_hold_on_random_plants(seed):
    rng = np.random.default_rng(seed)
    inputs, outputs = rng.integers(1, 4, 2)
    plant = [[(rng.normal(), rng.uniform(1, 9), int(rng.integers(5))) for _ in range(inputs)] for _ in range(outputs)]
    limits = {f"u{j}": {"low": -0.4, "high": 0.3, "max_move": 0.05} for j in range(inputs)}
    goals = {f"y{i}": {"setpoint": 3 * rng.normal()} for i in range(outputs)}
    u, _ = closed_loop(DMC(model_of(plant, 30), inputs=limits, outputs=goals), plant, 30, lambda k: rng.normal())
    assert u.min() >= -0.4 and u.max() <= 0.3
    assert 0 < np.abs(np.diff(u, axis=0, prepend=0)).max() <= 0.05 + 1e-15


def test_the_plan_is_the_optimum_that_scipy_finds():
    step, times = model_of(WOOD_BERRY, 20).response(30) / 20, move_times(20)
    plan, error = MovePlan(step, times, 1.0), np.ones((2, 30)) * [[1], [-1]]
    energy = np.repeat(np.sum(step**2, axis=(0, 2)), len(times))
    spans = np.tile(np.diff(times, prepend=-1), 2)
    best = minimize(
        lambda x: np.sum((plan.matrix @ x - error.ravel()) ** 2) + 0.15 * energy @ x**2,
        np.zeros(len(energy)),
        method="SLSQP",
        bounds=np.c_[-0.1 * spans, 0.1 * spans],
        constraints=LinearConstraint(np.kron(np.eye(2), np.tri(len(times))), -0.5, 0.6),
        tol=1e-12,
    )
    assert_allclose(plan.solve(error, np.full(2, -0.5), np.full(2, 0.6), np.full(2, 0.1)).ravel(), best.x, atol=1e-4)


def test_an_input_outside_its_limits_returns_at_its_largest_move():
    limits = {"u0": {"low": 0, "high": 1, "max_move": 0.2}}
    controller = DMC(model_of([[(1, 4, 0)]]), inputs=limits, outputs={"y0": {"setpoint": 9}})
    moves = [controller.step({"u0": 1.5, "y0": 0}), *(controller.step({"y0": 0}) for _ in range(3))]
    assert [move.inputs["u0"] for move in moves] == approx([1.3, 1.1, 1.0, 1.0])
    assert {move.status for move in moves} == {"good"}


@pytest.mark.parametrize("bad", [None, np.nan, np.inf, "Bad Input"])
@pytest.mark.parametrize("tag", ["y0", "u0"])
def test_a_bad_value_holds_the_inputs_and_is_named(tag, bad):
    controller = DMC(model_of([[(1, 4, 0)]]), inputs={"u0": {}}, outputs={"y0": {"setpoint": 1}})
    first = controller.step({"u0": 0.0, "y0": 0.0})
    held = controller.step({**first.inputs, "y0": 0.1, tag: bad})
    assert (held.inputs, held.status, held.reasons) == (first.inputs, "holding", (f"{tag}: no good value",))
    assert controller.step({**first.inputs, "y0": 0.1}).status == "good"


def test_at_its_set_point_it_starts_without_a_bump():
    controller = DMC(model_of([[(1, 4, 0), (1, 2, 0)]]), inputs={"u0": {}}, outputs={"y0": {"setpoint": 66}})
    assert controller.step({"u0": 0.6, "u1": 300, "y0": 66}).inputs == approx({"u0": 0.6})
    assert controller.step({"u1": None, "y0": 66}).status == "suspect"
    controller.set_setpoint("y0", 67)
    assert controller.step({"u1": 300, "y0": 66}).inputs["u0"] > 0.7


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"u9": {}}, "Unknown model input 'u9'"),
        ({"u0": {"maxmove": 1}}, "Did you mean 'max_move'"),
        ({"u0": {"low": 2, "high": 1}}, "u0: low must be below high"),
        ({"u1": {}}, "none of the manipulated inputs moves 'y0'"),
    ],
)
def test_bad_settings_are_named(inputs, message):
    with pytest.raises(CalandriaError, match=message):
        DMC(model_of([[(1, 4, 0), (0, 1, 0)]]), inputs=inputs, outputs={"y0": {"setpoint": 1}})
