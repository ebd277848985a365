from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from pytest import approx

import calandria
from calandria import CalandriaError
from calandria.physics import crystals
from calandria.plants.plant import run
from calandria.plants.sugar_pan.massecuite import volume_at
from calandria.plants.sugar_pan.plant import SugarPan

PAN = Path(__file__).parents[2] / "examples" / "pan.toml"


def test_seeds_geometry_and_kinetics_have_their_published_values():
    first = (1.144228e13, 3.399529e7, 140.4117, 8.438819e-4, 7.327174e-9, 8.854828e-14)
    assert (crystals.mean_size(first), crystals.variation(first)) == approx((8.68, 62.6), abs=0.01)
    assert crystals.mean_size(crystals.SEED) == approx(9.32, abs=0.005)
    assert [volume_at(level) for level in (57, 75, 100)] == approx([30.30, 44.10, 63.26], abs=0.01)
    found = crystals.supersaturation(80, 0.9, 70)
    assert (found, 6e7 * crystals.growth_rate(found - 1, 0.9, 70, 0)) == approx((1.1103, 3.729), abs=1e-3)


def test_the_nominal_batch_matches_the_mill_and_an_independent_implementation():
    batch = run(SugarPan(0, 30, quiet=True), 200 * 60).truth.dropna(subset="Size")
    minutes, end = (batch.index - batch.index[0].normalize()).total_seconds() / 60 - 16, batch.iloc[-1]
    assert end["Size"] == approx(362, rel=0.1) and end["Size"] == approx(352, abs=2)
    assert end[["CV", "Crystals", "LiquorBrix", "Brix"]].tolist() == approx([21.9, 39.1, 80.2, 87.9], abs=0.3)
    assert (minutes[0], minutes[-1]) == approx((27, 177), abs=2)


@pytest.fixture(scope="module")
def batches():
    return run(SugarPan(1), 13 * 3600)


def pan_sensor(data, target, **options):
    return calandria.train(data, target, method="pan", plant=PAN, **options)


@pytest.mark.parametrize(
    ("target", "within"), [("Size", 0.02), ("CV", 0.03), ("Crystals", 0.05), ("Supersaturation", 0.03)]
)
def test_the_sensor_tracks_each_quantity_over_later_batches(batches, target, within):
    later = run(SugarPan(2), 10 * 3600)
    found = pan_sensor(batches.measured, target).predict(later.measured)
    grown = later.truth["Size"] > 150
    assert (found["estimate"] / later.truth[target] - 1)[grown].abs().mean(skipna=False) < within
    assert found["reasons"][later.truth["Level"] < 25].eq("no batch is under way").all()


def test_a_brix_bias_moves_the_final_size_as_an_independent_implementation_found(batches):
    sensor, data = pan_sensor(batches.measured, "Size"), run(SugarPan(0, quiet=True), 192 * 60).measured
    plain, biased = (sensor.predict(data.assign(Brix=data["Brix"] + bias))["estimate"].iloc[-1] for bias in (0, 1))
    assert biased - plain == approx(12, abs=2)


def test_it_is_scored_registered_and_streamed_like_any_other(batches, registry):
    sensor = pan_sensor(batches.measured, "Size", lab=batches.truth["Size"][::20].dropna())
    assert sensor.validation.scores["sensor"].mae < 5
    registry.register(sensor, "size")
    stream, data = registry.load("size").stream(), batches.measured[150:290]
    streamed = [stream.push(time, row)[0] for time, row in data.to_dict("index").items()]
    assert_allclose([row.value for row in streamed], sensor.predict(data)["estimate"], rtol=1e-9)
    assert (streamed[0].status, streamed[-1].status) == ("bad", "good")  # the first batch was not seen from its seeding


def test_a_sensor_with_no_score_has_a_report(cli, registry, batches):
    registry.register(pan_sensor(batches.measured, "CV"), "cv")
    assert cli("models", "report", "cv", "-o", "cv.html").code == 0 and "Seeded" in Path("cv.html").read_text("utf-8")


def test_a_target_that_is_no_quantity_or_a_history_with_no_seeding_is_refused(batches):
    with pytest.raises(CalandriaError, match="size, cv, crystals, supersaturation"):
        pan_sensor(batches.measured, "Colour")
    with pytest.raises(CalandriaError, match="No batch was found"):
        pan_sensor(batches.measured[100:220], "Size")
