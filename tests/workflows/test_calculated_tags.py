import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from records import process, step_test
from serving import client_of

import calandria

TOTAL = "Total = (A + B) * (Pump == 'ON')"


def two_meters(seed):
    data = process(seed=seed)
    share = np.random.default_rng(seed).uniform(0.2, 0.8, len(data))
    return data.assign(A=share * data["Flow"], B=(1 - share) * data["Flow"], Pump="ON").drop(columns="Flow")


def test_a_calculated_input_is_stored_and_computed_wherever_the_model_runs(cli, registry, monkeypatch):
    two_meters(0).to_csv("train.csv")
    new = two_meters(1)
    new.to_csv("new.csv")
    assert (
        TOTAL
        in cli("train", "train.csv", "--calc", TOTAL, "--inputs", "Total,Steam", "--target", "Brix", "--name", "m").out
    )
    cli("predict", "m", "new.csv", "-o", "out.csv")
    from_file = pd.read_csv("out.csv")["estimate"].to_numpy()
    assert np.std((from_file - new["Brix"])[20:]) < 0.06
    samples = [{"time": time.isoformat(), "values": row.to_dict()} for time, row in new.iterrows()]
    with client_of(registry) as http:
        assert http.get("/v1/models/m").json()["required_tags"] == ["Steam", "A", "B", "Pump"]
        reply = http.post("/v1/models/m/predict", json={"samples": samples}).json()
    assert_allclose([estimate["value"] for estimate in reply["estimates"]], from_file)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", registry.uri)
    assert_allclose(mlflow.pyfunc.load_model("models:/m@champion").predict(new)["estimate"], from_file)
    assert registry.load("m").predict(new.assign(Pump="OFF"))["status"].eq("bad").all()


def test_a_tag_calculated_from_the_target_is_never_an_input():
    assert "Copy" not in calandria.train(process(), "Brix", calc="Copy = Brix / 100", method="ridge").inputs
    with pytest.raises(calandria.CalandriaError, match="calculated from the target"):
        calandria.train(process(), "Brix", calc="Copy = Brix / 100", inputs="Copy")


def test_a_controller_computes_a_calculated_feed_forward():
    model = calandria.identify(step_test(), "Reflux,Absolute", "Top", calc="Absolute = Steam + 1.01325")
    moves = []
    for name, offset in (("Steam", 0), ("Absolute", 1.01325)):
        controller = calandria.DMC(model, inputs={"Reflux": {}}, outputs={"Top": {"setpoint": 90}})
        moves.append(
            [controller.step({"Reflux": 40, "Top": 90, name: steam + offset}).inputs["Reflux"] for steam in (7, 8)]
        )
    assert moves[0] == pytest.approx(moves[1])
    assert moves[0][1] > 40.1


def test_excluded_rows_do_not_reach_a_fit():
    data = step_test(1000)
    data.iloc[300:400, 2] = 0
    for options in ({"where": "Top > 50"}, {"exclude": "2026-01-15T05:00..2026-01-15T06:39"}):
        assert_allclose(calandria.identify(data, "Reflux,Steam", "Top", **options).gains, [[2, -1]], atol=0.06)
