import json
import shlex

import numpy as np
import pytest
from records import timed, wander

import calandria


@pytest.fixture
def plant():
    rng = np.random.default_rng(0)
    return timed(
        {
            "Flow": 300 + 10 * wander(rng, 2000),
            "Steam": 120 + 4 * wander(rng, 2000, 0.99) + rng.normal(size=2000),
            "Slow": np.repeat(90 + wander(rng, 400), 5),
            "Rounded": np.round(60 + wander(rng, 2000, 0.99), 1),
            "Flow.SP": np.repeat([300.0, 310, 295, 305], 500),
        }
    )


def summary(cli, frame):
    frame.to_csv("in.csv")
    result = json.loads(cli("ingest", "in.csv", "--json").out)
    return result, {tag["name"]: tag for tag in result["tags"]}


def test_a_healthy_record_has_no_findings(cli, plant):
    result, tags = summary(cli, plant)
    assert ([tag["findings"] for tag in tags.values()], result["warnings"]) == ([[]] * 5, [])


def test_a_freeze_and_spikes_are_found_where_they_are(cli, plant):
    plant.iloc[600:660, 1] = 121.0
    plant.iloc[100, 0] = plant.iloc[900:902, 0] = 600
    plant.iloc[1500:, 2] += 50  # a step is not a spike
    _, tags = summary(cli, plant)
    assert tags["Steam"]["frozen"] == ["2026-01-15T10:01:00..2026-01-15T10:59:00"]
    assert tags["Flow"]["spikes"] == [
        "2026-01-15T01:40:00..2026-01-15T01:40:00",
        "2026-01-15T15:00:00..2026-01-15T15:01:00",
    ]
    assert [name for name, tag in tags.items() if tag["findings"]] == ["Flow", "Steam"]
    assert "frozen 1 time(s), for up to 59min" in cli("ingest", "in.csv").out


def test_a_shutdown_is_found_and_the_suggested_option_removes_it(cli, plant):
    plant.iloc[1200:1320, :2] = np.random.default_rng(1).normal(0, 0.5, (120, 2))
    result, _ = summary(cli, plant)
    assert result["shutdowns"] == ["2026-01-15T20:00:00..2026-01-15T21:59:00"]
    condition = shlex.split(result["warnings"][0].split("--where ")[1].removesuffix("."))
    for options in ({"where": condition}, {"exclude": result["shutdowns"]}):
        assert np.flatnonzero(calandria.read("in.csv", **options)["Slow"].isna()).tolist() == list(range(1200, 1320))


def test_values_stored_by_exception_are_held_within_their_deadband(plant):
    true = 50 + np.cumsum(np.random.default_rng(2).normal(0, 0.1, 2000))
    for deadband in (0.01, 0.5):
        stored, last = np.full(2000, np.nan), np.inf
        for row, value in enumerate(true):
            if abs(value - last) > deadband:
                stored[row] = last = value
        assert np.abs(calandria.read(plant.assign(Level=stored))["Level"].to_numpy() - true).max() <= deadband
