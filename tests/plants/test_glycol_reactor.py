import math

import pytest
from pytest import approx
from scipy.optimize import fsolve

from calandria.plants.glycol_reactor.plant import GlycolReactor, StartingReactor, rates
from calandria.plants.plant import run
from calandria.workflows.controlling import ControlOptions, control


def controlled(scenario):
    return control(ControlOptions(plant="glycol-reactor", scenario=scenario))["runs"]


@pytest.mark.parametrize(
    ("coolant", "feed", "expected"),
    [(1000, 75, (0.03790, 138.53)), (1514.5, 75, (0.06, 125.06)), (542.2, 65, (0.04, 137.02))],
)
def test_steady_states(coolant, feed, expected):
    given = {"Valve": coolant / 30.6, "OxideFeed": 80, "FeedTemperature": feed}
    start = GlycolReactor.START
    found = fsolve(lambda x: rates(given | dict(zip(start, x, strict=True)), math), list(start.values()))
    assert found[[0, 4]] == approx(expected, rel=1e-3)


def test_the_open_loop_start_up_has_its_known_peaks():
    found = run(StartingReactor(0, 36, quiet=True), 3 * 3600, lambda *_: {"Valve": 1000 / 30.6}).truth
    assert found[["Oxide", "Temperature"]].max().tolist() == approx([0.1451, 151.16], rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "pid", "within", "nmpc"),
    [
        ("S1", (0.152, 8.41e-3, 0.228), 0.05, 0.0930),
        ("S2", (0.0145, 1.10e-4, 0.178), 0.05, 9.32e-3),  # an independent implementation's PID; the thesis's is lower
        ("S3", (0.0322, 4.03e-4, 0.368), 0.1, 0.0302),
        ("S4", (0.398, 2.60e-2, 4.49), 0.05, 0.242),
        ("S5", (0.0334, 1.93e-4, 0.476), 0.1, 0.0130),
        ("S6", (0.0303, 4.30e-4, 0.345), 0.05, 0.0230),
    ],
)
def test_the_pid_matches_the_thesis_and_the_nmpc_does_at_least_as_well(scenario, pid, within, nmpc):
    runs = controlled(scenario)
    assert [runs["pid"]["outputs"]["Oxide"][name] for name in ("iae", "ise", "itae")] == approx(pid, rel=within)
    assert runs["nmpc"]["iae"] < min(1.15 * nmpc, runs["pid"]["iae"], runs["pid-anti-windup"]["iae"])


def test_the_soft_limit_holds_and_the_set_point_gives_way():
    found = controlled("S7")["nmpc"]
    assert found["violation"] < 0.5 and found["outputs"]["Oxide"]["final"] == approx(0.01395, rel=0.02)


def test_an_inferred_concentration_is_enough_to_beat_the_pid():
    runs = controlled("inferred")
    assert runs["nmpc"]["iae"] < 0.5 * runs["pid"]["iae"]
