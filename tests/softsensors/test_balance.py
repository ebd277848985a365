import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import calandria
from calandria import CalandriaError, SoftSensor
from calandria.core.documents import plain
from calandria.plants.plant import run
from calandria.plants.sugar_evaporator.plant import SugarEvaporator
from calandria.softsensors.balance import Balance
from calandria.softsensors.evaporator import Evaporator

PLANT = Path(__file__).parents[2] / "examples" / "evaporator.toml"
PUBLISHED = (1572.1, 1487.5, 1941.7, 2715.8)  # Ku (Jesus 2004)


def steady_brix(effects, steam='"Ps"', reading=2.36):
    text = f"[steam]\npressure = {steam}\n[feed]\nflow = 325800\nbrix = 18.9\ntemperature = 100\n"
    for area, pressure in list(zip((4400, 2000, 1000, 1450), (1.72, 1.2, 0.6, 0.2), strict=True))[:effects]:
        text += f"[[effects]]\narea = {area}\nvolume = 12\npressure = {pressure}\n"
    balance = Balance(Evaporator.of_toml(text, "test"), ("Ps",), 60, PUBLISHED[:effects], (40,) * effects)
    return balance(np.full((200, 1), reading), np.zeros(200, int))[-1]


def test_the_published_constants_give_an_independent_implementations_profile():
    assert [steady_brix(effects) for effects in (1, 2, 3, 4)] == approx([28.04, 35.34, 44.57, 65.59], abs=0.05)
    assert steady_brix(4, reading=2.41) - steady_brix(4) == approx(1.52, abs=0.05)


@pytest.mark.parametrize(("unit", "reading"), [("kPa", 236), ("barg", 1.34675), ("psia", 34.229), ("kgf/cm2g", 1.3733)])
def test_units_are_converted(unit, reading):
    assert steady_brix(4, f'{{ tag = "Ps", unit = "{unit}" }}', reading) == approx(steady_brix(4), abs=0.01)


@pytest.fixture(scope="module")
def record():
    return run(SugarEvaporator(3), 3 * 86400)


@pytest.mark.parametrize(("method", "allowed"), [("balance", 2.0), ("hybrid", 0.9)])
def test_a_balance_is_fitted_stored_and_streamed(record, method, allowed):
    data, lab = record.measured.drop(columns="Brix"), record.truth["Brix"][30::30]
    sensor = calandria.train(data[:2880], "Brix", lab=lab, method=method, plant=PLANT)
    found = sensor.predict(data[2880:])
    assert (found["estimate"] - record.truth["Brix"]).abs().mean() < allowed
    copy = SoftSensor.from_document(json.loads(json.dumps(plain(sensor.to_document()))))
    pd.testing.assert_frame_equal(copy.predict(data[2880:]), found)
    stream = copy.stream()
    streamed = [stream.push(time, row)[0].value for time, row in data[2880:2940].to_dict("index").items()]
    assert_allclose(streamed, found["estimate"][:60], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("area = 2000", "aera = 2000", "effects.2.aera"),
        ("area = 1000", "area = -1", "effects.3.area"),
        ('unit = "bar"', 'unit = "bars"', "Did you mean 'bar"),
        ('unit = "bar"', 'unit = "kPa"', "Check the description's units"),
        ("level_span = 8.2", "", "effects.4: it has a level but no level_span"),
        ('"PT102"', '"PT999"', "PT999"),
        ("[steam]", "[steam", "not TOML"),
        ("format_version = 1", "format_version = 2", "Upgrade Calandria"),
    ],
)
def test_a_faulty_description_is_explained(record, tmp_path, old, new, message):
    (tmp_path / "plant.toml").write_text(PLANT.read_text().replace(old, new))
    with pytest.raises(CalandriaError, match=message):
        calandria.train(record.measured[:600], "Brix", method="balance", plant=tmp_path / "plant.toml")
