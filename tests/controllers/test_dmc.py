import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import SHELL, WOOD_BERRY, closed_loop, model_of, random_plant
from numpy.testing import assert_allclose
from pytest import approx

from calandria import DMC, CalandriaError, DynamicModel
from calandria.controllers import move_plan
from calandria.controllers.tuning import move_times
from calandria.softsensors.estimates import Estimate

LAG = [[(1, 4, 0)]]


def single(goal=None, limits=None, model=None, **options):
    return DMC(model or model_of(LAG), inputs={"u0": limits or {}}, outputs={"y0": goal or {"setpoint": 1}}, **options)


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
    moves = []
    _, y = closed_loop(controller, plant, 30, fed=lambda k: np.sin(k), moves=moves)
    assert_allclose([move.predicted["y0"][0] for move in moves[:-1]], y[1:, 0], atol=1e-8)


def test_a_saturated_input_does_not_wind_up():
    plant = [[(1, 4, 0)]]
    controller = DMC(model_of(plant, 30), inputs={"u0": {"high": 1}}, outputs={"y0": {"setpoint": 5}})
    u, _ = closed_loop(controller, plant, 150, load=lambda k: 4.5 * (k >= 100))
    assert u[99, 0] == approx(1)
    assert u[100, 0] < 0.95
    assert u[-1, 0] == approx(0.5, abs=0.01)


@pytest.mark.parametrize("errors", [(0.8, 0.8, 0.8), (1.2, 1.2, 1.2), (1.2, 0.8, 1.2), (0.8, 1.2, 0.8)])
def test_the_shell_fractionator_settles_without_offset_under_gain_error(errors):
    plant = [[(k * error, lag, delay) for (k, lag, delay), error in zip(row, errors, strict=True)] for row in SHELL]
    goals = {f"y{i}": {"setpoint": y} for i, y in enumerate((0.3, 0.2, 0.2))}
    controller = DMC(model_of(SHELL), inputs={f"u{j}": {"low": -0.5, "high": 0.5} for j in range(3)}, outputs=goals)
    assert_allclose(closed_loop(controller, plant, 500)[1][-1], [0.3, 0.2, 0.2], atol=0.002)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_hard_limits_hold_and_the_solver_never_fails_on_random_plants(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, *rng.integers(1, 5, 2))
    extras = [{}, {"cost": 1}, {"target": 0.1}]
    limits = {f"u{j}": {"low": -0.4, "high": 0.3, "max_move": 0.05} | rng.choice(extras) for j in range(len(plant[0]))}
    kinds = [{"setpoint": 2}, {"setpoint": -0.1, "high": 0}, {"low": 0.5, "high": 0.6}, {"high": -1}]
    goals = {f"y{i}": rng.choice(kinds) | {"rank": int(rng.integers(1, 4))} for i in range(len(plant))}
    moves = []
    controller = DMC(model_of(plant, 30), inputs=limits, outputs=goals)
    u, _ = closed_loop(controller, plant, 30, lambda k: rng.normal(), moves=moves)
    assert u.min() >= -0.4 and u.max() <= 0.3
    assert np.abs(np.diff(u, axis=0, prepend=0)).max() <= 0.05 + 1e-15
    assert {move.status for move in moves} == {"good"}


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_unconstrained_move_is_the_closed_form_one(seed, size):
    rng = np.random.default_rng(seed)
    model, wanted, times = model_of(random_plant(rng, size, size), 60), rng.normal(size=size), move_times(60)
    step = model.response(60 + times[-1])
    scale = np.linalg.norm(step[:, :, -1], axis=1)
    step = step / scale[:, None, None]
    lags = np.maximum(np.sum(1 - step / step[:, :, -1:], axis=2), 1)
    penalty = 0.05 * np.sum((step[:, :, -1] * lags) ** 2, axis=0)
    shifted = [np.pad(step, ((0, 0), (0, 0), (time, 0)))[:, :, 1 : step.shape[2]] for time in times]
    matrix = np.transpose(shifted, (1, 3, 2, 0)).reshape(-1, size * len(times))
    suppression = np.diag(np.repeat(np.maximum(penalty, penalty.max() / 1000), len(times)))
    plan = np.linalg.solve(matrix.T @ matrix + suppression, matrix.T @ np.repeat(wanted / scale, step.shape[2] - 1))
    goals = {tag: {"setpoint": y} for tag, y in zip(model.outputs, wanted, strict=True)}
    move = DMC(model, inputs={tag: {} for tag in model.inputs}, outputs=goals).step(
        dict.fromkeys(model.inputs + model.outputs, 0.0)
    )
    assert_allclose(list(move.inputs.values()), plan[:: len(times)], rtol=1e-3, atol=1e-5)


def test_an_input_outside_its_limits_returns_at_its_largest_move():
    limits = {"u0": {"low": 0, "high": 1, "max_move": 0.2}}
    controller = DMC(model_of([[(1, 4, 0)]]), inputs=limits, outputs={"y0": {"setpoint": 9}})
    moves = [controller.step({"u0": 1.5, "y0": 0}), *(controller.step({"y0": 0}) for _ in range(3))]
    assert [move.inputs["u0"] for move in moves] == approx([1.3, 1.1, 1.0, 1.0])
    assert {move.status for move in moves} == {"good"}


BAD = pytest.mark.parametrize("bad", [None, np.nan, np.inf, "Bad Input", -9999])


@BAD
def test_a_bad_read_back_holds_the_inputs_and_is_named(bad):
    controller = single()
    first = controller.step({"u0": 0.0, "y0": 0.0})
    held = controller.step({"u0": bad, "y0": 0.1})
    assert (held.inputs, held.status, held.reasons) == (first.inputs, "holding", ("u0: no good value",))
    assert controller.step({**first.inputs, "y0": 0.1}).status == "good"


@BAD
def test_a_bad_measurement_is_predicted_for_a_while_and_then_holds(bad):
    moves, seeing = [], closed_loop(single(), LAG, 12)[0]
    blind, _ = closed_loop(
        single(coast="3min"), LAG, 12, shown=lambda k: {"y0": bad} if 2 <= k < 9 else {}, moves=moves
    )
    assert [move.status for move in moves] == ["good"] * 2 + ["suspect"] * 3 + ["holding"] * 4 + ["good"] * 3
    assert_allclose(blind[:9], np.r_[seeing[:5], [seeing[4]] * 4], atol=1e-9)
    assert single().step({"u0": 0, "y0": bad}).status == "holding"


def test_a_solver_failure_holds_says_so_and_leaves_no_trace(monkeypatch):
    class Failing(move_plan.daqp.Model):
        def solve(self):
            return np.full(99, np.nan), 0, 1, {}

    controller = single()
    with monkeypatch.context() as patch:
        patch.setattr(move_plan.daqp, "Model", Failing)
        held = controller.step({"u0": 0.2, "y0": 0})
    assert (held.inputs, held.status, held.reasons) == ({"u0": 0.2}, "holding", ("the solver failed",))
    assert controller.step({"y0": 0}).inputs == approx(single().step({"u0": 0.2, "y0": 0}).inputs)


def test_an_absurd_value_or_time_changes_nothing(column_model):
    controller = DMC(column_model, inputs={"Reflux": {}}, outputs={"Top": {"setpoint": 90}})
    controller.step({"Reflux": 40, "Steam": 7, "Top": 90}, "2026-01-01T00:00")
    with pytest.raises(CalandriaError, match="over a year"):
        controller.step({"Top": 90}, "2062-01-01T00:01")
    move = controller.step({"Reflux": 40, "Steam": 7000, "Top": 32767}, "2026-01-01T00:01")
    assert move.inputs == approx({"Reflux": 40}) and [why.partition(":")[0] for why in move.reasons] == ["Top", "Steam"]


def test_a_stuck_valve_is_named_and_does_not_wind_up():
    controller = single()
    moves = [controller.step({"u0": 0.0, "y0": 0.0}) for _ in range(20)]
    assert moves[-1].inputs == approx(moves[0].inputs)
    assert moves[-1].reasons == ("u0: does not follow its moves",)


def test_repeated_late_and_missed_samples():
    controller, start = single(), pd.Timestamp("2026-01-01")
    first = controller.step({"u0": 0.0, "y0": 0.0}, start)
    assert controller.step({"y0": 5.0}, "2026-01-01T00:00:02") is first
    assert controller.step({"y0": 5.0}, start - pd.Timedelta("1min")).status == "holding"
    after_gap = controller.step({"y0": None}, start + pd.Timedelta("238s"))
    u, y = first.inputs["u0"], first.inputs["u0"] * (1 - np.exp(-1))
    assert after_gap.predicted["y0"][0] == approx(y + (after_gap.inputs["u0"] - y) * (1 - np.exp(-0.25)))
    assert after_gap.inputs["u0"] != u


def test_an_input_or_output_can_be_switched_off_and_on():
    plant = [[(1, 4, 0), (1, 4, 0)], [(1, 2, 0), (0, 1, 0)]]
    goals = {"y0": {"setpoint": 1}, "y1": {"setpoint": 3}}
    controller, moves = DMC(model_of(plant), inputs={"u0": {}, "u1": {}}, outputs=goals), []

    def switch(k):
        if k == 100:
            controller.configure("u0", active=False)
            controller.set_setpoint("y0", 2)
        if k == 200:
            controller.configure("u0", active=True)
            controller.configure("y1", active=False)
        return {"y1": None} if k >= 200 else {}

    u, y = closed_loop(controller, plant, 230, shown=switch, moves=moves)
    assert_allclose([u[99], u[199], u[229], y[229]], [[3, -2], [3, -1], [3, -1], [2, 3]], atol=0.01)
    assert list(moves[150].inputs) == ["u1"] and moves[150].reasons == ("y1: no active input moves it",)
    assert moves[-1].status == "good"


def test_a_model_swap_or_a_restored_state_goes_on_without_a_bump():
    plant = [[(1, 9, 3)]]
    usual, _ = closed_loop(single(model=model_of(plant)), plant, 40)
    swapped = single(model=model_of(plant))
    u, _ = closed_loop(swapped, plant, 40, shown=lambda k: swapped.set_model(model_of(plant)) or {})
    assert_allclose(u, usual, atol=1e-4)
    settled = single()
    closed_loop(settled, LAG, 200)
    other = single(model=model_of([[(3, 9, 2)]], 50))
    other.restore(json.loads(json.dumps(settled.state())))
    assert other.step({"y0": 1.0}).inputs == approx({"u0": 1.0}, abs=1e-5)


def test_a_lab_update_is_eased_in_and_a_sensors_status_is_respected():
    def estimate(value, bias=0.0, status="good"):
        return Estimate(pd.Timestamp(0), value, value, value, status, ("FT1: frozen",) * (status != "good"), bias)

    def second_move(value):
        controller = single(coast=0)
        controller.step({"u0": 0.0, "y0": estimate(1.0)})
        return controller.step({"y0": value})

    assert 0.1 < second_move(estimate(2.0, 1.0)).inputs["u0"] / second_move(estimate(2.0)).inputs["u0"] < 0.25
    assert second_move(estimate(2.0, status="bad")).status == "holding"
    assert second_move(estimate(2.0, status="suspect")).reasons == ("y0: the estimate is suspect (FT1: frozen)",)


@pytest.mark.parametrize(("goal", "ends"), [({"setpoint": 2}, (1.99, 2.01)), ({"low": -1, "high": 1}, (-1, 1.01))])
@pytest.mark.parametrize("gain", [0.08, 0.12])
def test_a_level_is_held_against_an_unmeasured_inflow(goal, ends, gain):
    ramp = 0.1 * np.maximum(np.arange(60) - 1, 0)
    model = DynamicModel.from_step([[ramp]], inputs=["u0"], outputs=["y0"], sample_time="1min", ramps=["y0"])
    controller, level, flows = single(goal, model=model), 0.0, [0.0] * 3
    for _ in range(400):
        flows.append(controller.step({"u0": flows[-1], "y0": level}).inputs["u0"])
        level += gain * (flows[-3] + 0.5)
    assert ends[0] < level < ends[1] and flows[-1] == approx(-0.5, abs=1e-3)


def test_at_its_set_point_it_starts_without_a_bump():
    controller = DMC(model_of([[(1, 4, 0), (1, 2, 0)]]), inputs={"u0": {}}, outputs={"y0": {"setpoint": 66}})
    assert controller.step({"u0": 0.6, "u1": 300, "y0": 66}).inputs == approx({"u0": 0.6})
    assert controller.step({"u1": None, "y0": 66}).status == "suspect"
    controller.set_setpoint("y0", 67)
    assert controller.step({"u1": 300, "y0": 66}).inputs["u0"] > 0.65


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"u9": {}}, "Unknown model input 'u9'"),
        ({"u0": {"maxmove": 1}}, "Did you mean 'max_move'"),
        ({"u0": {"low": 2, "high": 1}}, "u0: low must be below high"),
        ({"u0": {"cost": 1}}, "give low too"),
        ({"u0": {"target": 2, "high": 1}}, "target must lie between"),
        ({"u0": 3}, "give its settings by name"),
        ({"u1": {}}, "none of the manipulated inputs moves 'y0'"),
    ],
)
def test_bad_settings_are_named(inputs, message):
    with pytest.raises(CalandriaError, match=message):
        DMC(model_of([[(1, 4, 0), (0, 1, 0)]]), inputs=inputs, outputs={"y0": {"setpoint": 1}})
