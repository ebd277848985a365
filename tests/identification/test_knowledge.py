import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from records import step_test, timed
from scipy.signal import lfilter

import calandria
from calandria import CalandriaError
from calandria.identification.knowledge import parse_knowledge


@pytest.mark.parametrize("method", ["auto", "arx", "fir", "subspace"])
def test_zero_channels_and_gain_bounds_are_obeyed(method):
    know = [
        "Steam -> Top: zero",
        "Reflux -> Top: 0 < gain < 1.5",
        "Steam -> Bottom: gain < 0",
        "Reflux->Bottom: gain=1",
    ]
    model = calandria.identify(step_test(400), "Reflux,Steam", "Top,Bottom", method=method, know=know)
    assert model.gains.to_numpy().ravel()[:3] == approx([1.5, 0, 1], abs=1e-6)
    assert model.gains.loc["Bottom", "Steam"] <= 1e-9


@pytest.mark.parametrize("method", ["auto", "arx", "fir", "subspace"])
def test_nothing_moves_within_a_given_dead_time(method):
    know = "Reflux -> Top: dead time = 5min"
    curve = calandria.identify(step_test(400), "Reflux,Steam", "Top", method=method, know=know).step[0, 0]
    assert not curve[:5].any() and curve[5:7].any() and curve[-1] > 1


def test_arx_orders_and_delays_are_given_by_tag_and_exported_by_lag(cli):
    u = np.random.default_rng(0).normal(size=(500, 2))
    a, b = [1, -0.9, 0.3, -0.05], [[0, 0, 0, 0, 1, 0.5, 0.2, 0.1], [0, 2, 1, 0.5, -0.3, 0.2]]
    timed({"A": u[:, 0], "B": u[:, 1], "Y": lfilter(b[0], a, u[:, 0]) + lfilter(b[1], a, u[:, 1])}).to_csv("run.csv")
    know = ["Y: order = 3", "A -> Y: terms = 4, dead time = 3min", "B -> Y: terms = 5, dead time = 0"]
    options = [word for fact in know for word in ("--know", fact)]
    assert (
        cli("identify", "run.csv", "--inputs", "A,B", "--outputs", "Y", "--name", "m", "--method", "arx", *options).code
        == 0
    )
    cli("export", "m", "-o", "m.json")
    with Path("m.json").open() as file:
        (channels,) = json.load(file)["channels"]
    for channel, expected in zip(channels, b, strict=True):
        assert channel["numerator"] == approx(expected, abs=1e-6) and channel["denominator"] == approx(a, abs=1e-6)


def test_an_output_can_be_declared_a_ramp():
    data = step_test(400)
    data["Top"] = np.cumsum(data["Top"] - 90)
    model = calandria.identify(data, "Reflux,Steam", "Top", know="Top: ramp")
    assert list(model.ramps) == ["Top"] and model.gains.to_numpy()[0] == approx([2, -1], abs=0.02)


def test_an_output_that_nothing_may_move_is_a_constant():
    model = calandria.identify(step_test(200), "Steam", "Top", know="Steam -> Top: zero")
    assert not model.step.any() and model.output_level[0] == approx(step_test(200)["Top"].mean())


def test_tags_may_hold_colons_and_arrows():
    known = parse_knowledge(["ns:a->b -> c:d: gain >= 2"], ["ns:a->b"], ["c:d"], 60)
    assert known["c:d"].priors["ns:a->b"].low == 2


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("Steem -> Top: zero", "Did you mean 'Steam'"),
        ("Steam -> Top", "Write 'INPUT -> OUTPUT: fact'"),
        ("Steam -> Top: ramp", "Of a channel, say zero"),
        ("Top: zero", "Of an output, say ramp"),
        ("Steam -> Top: gain > 2, gain < 1", "No gain is both"),
        ("Steam -> Top: dead time = 3", "not a duration"),
        ("Steam -> Top: dead time = 5h", "over a third of its record"),
        ("Top: order = 0", "from 1 to 20"),
    ],
)
def test_a_wrong_statement_is_explained(statement, message):
    with pytest.raises(CalandriaError, match=message):
        calandria.identify(step_test(200), "Steam", "Top", know=statement)


@given(
    st.lists(st.sampled_from([*"AY:,<>=-1.e ", "->", "gain", "zero", "terms", "dead time", "min", "²"])).map("".join)
)
def test_any_statement_gives_ordered_bounds_or_a_clear_error(text):
    try:
        prior = parse_knowledge([f"A -> Y:{text}"], ["A"], ["Y"], 60)["Y"].priors["A"]
    except CalandriaError as error:
        assert "--know" in str(error)
    else:
        assert prior.low <= prior.high
