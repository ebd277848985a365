from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from calandria.core.errors import CalandriaError
from calandria.physics.sugar import density
from calandria.plants.plant import run
from calandria.plants.sugar_evaporator.plant import NOMINAL, Conditions, SugarEvaporator
from calandria.plants.sugar_evaporator.upsets import Fault

HOUR = 3600
FEED_UP = {"FC101.SP": 1.05 * NOMINAL["FC101.SP"]}
QUIET = Conditions(disturbances=False, noise=False, fouling=0.0, faults=())


def brix_after(settings, cascade):
    """The change in the true Brix, every 10 s."""
    plant = SugarEvaporator(0, replace(QUIET, cascade=cascade), 10)
    brix = run(plant, 4 * HOUR, lambda *_: settings).truth["Brix"].to_numpy()
    return brix - 66


def test_the_nominal_point_is_steady_and_conserves_sugar():
    record = run(SugarEvaporator(0, QUIET), 3 * HOUR)
    shown, true = record.measured.iloc[-1], record.truth.iloc[-1]
    assert true[["Brix0", "Brix1", "Brix2", "Brix"]].tolist() == approx([29.26, 35.00, 45.05, 66.00], abs=0.05)
    assert shown.filter(like=".OP").tolist() == approx([50] * 6, abs=0.05)
    assert shown["FT104"] * density(66, 63.94) * true["Brix"] == approx(325800 * 18.9, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "final", "minutes"),
    [
        ({"PC103.SP": 0.62}, 1.47, 13),
        ({"PC104.SP": 0.21}, -1.17, 10),
        (FEED_UP, -2.56, 11),
        ({"feed_brix": 19.9}, 1.06, 17),
        ({"bleed": 1.1 * NOMINAL["bleed"]}, 1.93, 12),
    ],
)
def test_open_loop_steps_match_an_independent_implementation(settings, final, minutes):
    change = brix_after(settings, cascade=False)
    assert change[-1] == approx(final, abs=0.05)
    assert np.argmax(change / change[-1] >= 0.632) / 6 == approx(minutes, abs=1)


@pytest.mark.parametrize(
    ("settings", "peak"),
    [
        ({"PC104.SP": 0.21}, -0.70),
        (FEED_UP, -2.30),
        ({"feed_brix": 19.9}, 0.57),
        ({"bleed": 1.1 * NOMINAL["bleed"]}, 1.50),
    ],
)
def test_the_cascade_rejects_steps_as_an_independent_implementation_does(settings, peak):
    change = brix_after(settings, cascade=True)
    assert change[np.abs(change).argmax()] == approx(peak, abs=0.05)
    assert change[-1] == approx(0, abs=0.02)


def test_a_brix_set_point_step_overshoots_4_percent_and_settles_in_51_minutes():
    change = brix_after({"Brix.SP": 67}, cascade=True)
    assert change.max() == approx(1.04, abs=0.01)
    assert np.flatnonzero(np.abs(change - 1) > 0.05)[-1] / 6 == approx(51, abs=2)


def test_fouling_lowers_the_brix():
    brix = run(SugarEvaporator(0, replace(QUIET, fouling=0.2)), 6 * HOUR).truth["Brix"]
    assert brix.iloc[60:].is_monotonic_decreasing
    assert brix.iloc[-1] < 65.5


def test_a_seed_fixes_the_disturbances_whatever_is_done_to_the_plant():
    left = run(SugarEvaporator(3), 4 * HOUR)
    driven = run(SugarEvaporator(3), 4 * HOUR, lambda *_: {"PC103.SP": 0.63})
    pd.testing.assert_frame_equal(left.truth[["FeedBrix", "Bleed"]], driven.truth[["FeedBrix", "Bleed"]])
    assert left.measured["FC101.SP"].equals(driven.measured["FC101.SP"])
    assert not left.truth["Bleed"].equals(run(SugarEvaporator(4), 4 * HOUR).truth["Bleed"])


def test_analyser_faults_show_in_its_tag_and_open_the_cascade():
    faults = [Fault("frozen", HOUR, 2 * HOUR), Fault("absent", 3 * HOUR, 4 * HOUR)]
    shown = run(SugarEvaporator(0, Conditions(cascade=True, faults=faults)), 5 * HOUR).measured
    assert shown[["Brix", "PC103.SP"]].iloc[61:120].nunique().tolist() == [1, 1]
    assert np.flatnonzero(shown["Brix"].isna()).tolist() == list(range(180, 240))
    assert shown["PC103.SP"].iloc[241:].nunique() > 50


def test_a_drifting_analyser_gains_0_2_brix_a_day():
    record = run(SugarEvaporator(0, replace(QUIET, faults=[Fault("drift", 0, 99 * HOUR)])), 6 * HOUR)
    assert record.measured["Brix"].iloc[-1] - record.truth["Brix"].iloc[-1] == approx(0.05, abs=0.002)


def test_a_loop_in_manual_keeps_its_valve():
    shown = run(SugarEvaporator(0), HOUR, lambda *_: {"PC103.OP": 45.0}).measured
    assert shown["PT103"].iloc[-1] < 0.59


def test_lab_results_are_hours_apart_late_and_near_the_truth():
    record = run(SugarEvaporator(1), 24 * HOUR)
    lab = record.labs["Brix.LAB"]
    assert (lab.index.to_series().diff().dropna() / pd.Timedelta("1h")).between(2, 4).all()
    assert ((lab["reported"] - lab.index) / pd.Timedelta("1min")).between(30, 60).all()
    assert 0.1 < (lab["Brix.LAB"] - record.truth["Brix"]).std() < 0.8


def test_an_unknown_setting_is_refused():
    with pytest.raises(CalandriaError, match=r"Did you mean 'PC103\.SP'"):
        SugarEvaporator().apply({"PC103SP": 0.6})
