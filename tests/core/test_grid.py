import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from records import timed

import calandria
from calandria.core.errors import CalandriaError
from calandria.core.grid import to_grid
from calandria.core.readings import BAD, GOOD, Readings, Series
from calandria.core.times import SECOND

NAN = np.nan


def series(seconds, values, quality=GOOD):
    times = (np.asarray(seconds) * SECOND).astype(np.int64)
    return Series(times, np.asarray(values, float), np.broadcast_to(quality, len(times)).astype(np.uint8))


def scanned(minutes):
    return series(60 * np.arange(minutes), np.sin(np.arange(minutes)))


@given(st.lists(st.integers(0, 3000), min_size=2, max_size=60, unique=True), st.integers(1, 200))
def test_each_row_takes_the_last_reading_as_pandas_does(seconds, every):
    seconds = sorted(seconds)
    history = to_grid(Readings({"A": series(seconds, seconds)}), every=every, max_gap=1e6, hold={"A": None})
    expected = pd.Series(seconds, pd.to_datetime(seconds, unit="s"), dtype=float).asof(history.times)
    assert_array_equal(history["A"], expected)


def test_a_regular_record_keeps_its_own_times_and_blanks():
    frame = timed({"A": [1, 2, NAN, 4, 5, 6, 7], "B": range(7)}, "37150ms", "2026-01-15 00:04:07")
    pd.testing.assert_frame_equal(
        calandria.read(frame).to_frame(), frame.astype(float), check_freq=False, check_index_type=False
    )


def test_a_bad_reading_ends_the_hold():
    readings = Readings({"A": series([0, 120, 240], [1, 2, 3], [GOOD, BAD, GOOD])})
    assert_array_equal(to_grid(readings, every=60)["A"], [1, 1, NAN, NAN, 3])


def test_a_scanned_tag_that_stops_is_not_held_for_long():
    history = to_grid(Readings({"A": scanned(30), "B": scanned(100)}))
    assert history["A"].count() == 35


def test_a_set_point_is_held_and_a_lab_value_is_not():
    changes = series([0, 7000, 31000], [50, 55, 52])
    labs = series(3630 + 7200 * np.arange(5), [66.1, 65.2, 67.3, 66.4, 65.5])
    history = to_grid(Readings({"Flow": scanned(600), "Target": changes, "Syrup": labs}))
    assert history["Target"].count() == 600
    assert np.flatnonzero(history["Syrup"].notna()).tolist() == [61, 181, 301, 421, 541]


def test_the_guess_about_a_slow_tag_can_be_overruled():
    readings = Readings({"Flow": scanned(600), "A": series([0, 7000], [1, 2]), "B": series([3600, 9000], [1, 2])})
    history = to_grid(readings, sparse=["A"], held=["B"])
    assert (history["A"].count(), history["B"].count()) == (2, 540)


def test_an_outage_of_all_tags_is_cut_whole():
    minutes = np.r_[0:60, 200:260]
    history = to_grid(Readings({"A": series(60 * minutes, minutes), "A.SP": series([0], [5])}))
    assert_array_equal(np.flatnonzero(history["A"].notna()), minutes)
    assert_array_equal(np.flatnonzero(history["A.SP"].notna()), minutes)
    assert "--max-gap" in history.warnings[0]


def test_staggered_scans_land_on_round_times():
    readings = Readings({f"T{phase}": series(phase + 10 * np.arange(50), np.arange(50)) for phase in (0, 3, 7)})
    history = to_grid(readings)
    assert history.sample_time == 10
    assert_array_equal(history.values[5], [5, 4, 4])


def test_one_time_from_1970_does_not_stretch_the_grid():
    start = 1_780_000_020
    history = to_grid(Readings({"A": series([0, *(start + 60 * np.arange(20))], np.arange(21))}))
    assert len(history) == 20
    assert "1970-01-01" in history.warnings[0]


def test_a_grid_beyond_the_limit_is_refused_before_it_is_made():
    with pytest.raises(CalandriaError, match="longer --every"):
        to_grid(Readings({"A": series([0, 1e9], [1, 2])}), every=1)


def test_the_fingerprint_follows_the_data():
    frame = timed({"A": [1.0, 2, 3]})
    prints = [calandria.read(f).fingerprint() for f in (frame, frame.copy(), frame * 2, frame.shift(freq="1h"))]
    assert prints[0] == prints[1]
    assert len(set(prints)) == 3


@pytest.mark.parametrize("tag", ["PC104.SP", "Target"])
def test_a_setting_that_was_stepped_often_is_still_held_days_later(tag):
    changes = np.cumsum(np.random.default_rng(0).integers(900, 3000, 40))
    history = to_grid(Readings({"Flow": scanned(10000), tag: series([0, *changes], np.arange(41) % 2)}))
    assert history[tag].notna().all()
