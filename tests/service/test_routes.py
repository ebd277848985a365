import re

import numpy as np
import pandas as pd
import pytest
from records import process, step_test
from serving import samples

import calandria


def test_json_csv_and_the_file_run_give_the_same_numbers(http, cli):
    data = process(200, seed=1)
    data.iloc[50:53, 0] = data.iloc[90:95] = np.nan
    data.iloc[120, 1] = -9999
    data.to_csv("in.csv")
    cli("predict", "brix", "in.csv", "-o", "out.csv")
    file = pd.read_csv("out.csv").rename(columns={"estimate": "value"}).fillna({"reasons": ""})
    for body in ({"json": samples(data)}, {"content": data.to_csv(), "headers": {"Content-Type": "text/csv"}}):
        reply = http.post("/v1/models/brix/predict", **body).json()
        found = pd.DataFrame(reply["estimates"])
        assert (reply["model"], reply["version"]) == ("brix", 1)
        pd.testing.assert_frame_equal(found.assign(reasons=found["reasons"].map("; ".join)), file, check_exact=True)


def test_a_tag_left_out_keeps_its_value_and_null_does_not(http):
    body = samples(process(30, seed=1))
    del body["samples"][28]["values"]["Steam"]
    body["samples"][29]["values"]["Steam"] = None
    estimates = http.post("/v1/models/brix/predict?last=2", json=body).json()["estimates"]
    assert [estimate["reasons"] for estimate in estimates] == [[], ["Steam: missing"]]


def test_times_keep_their_zone(http):
    body = {"samples": [{"time": "2026-07-01T10:00:07-03:00", "values": {"Flow": 300, "Steam": 20}}]}
    assert http.post("/v1/models/brix/predict", json=body).json()["estimates"][0]["time"] == "2026-07-01T10:00:07-03:00"


def test_a_dynamic_model_is_simulated_and_can_be_pulled(http, column_model):
    reply = http.post("/v1/models/column/predict", json=samples(step_test(20))).json()
    assert reply["samples"][-1]["values"] == column_model.predict(step_test(20)).iloc[-1].to_dict()
    exported = http.get("/v1/models/column@1/export?format=json").json()
    assert (exported["sample_time"], exported["inputs"], exported["step"]) == (
        60,
        ["Reflux", "Steam"],
        column_model.step.tolist(),
    )


def test_moving_an_alias_switches_the_version_that_answers(http, registry, sensor):
    registry.register(sensor, "brix")
    assert http.put("/v1/models/brix/aliases/champion", json={"version": 2}).status_code == 200
    assert http.post("/v1/models/brix/predict", json=samples(process()[:1])).json()["version"] == 2
    assert http.delete("/v1/models/brix@1").status_code == 204
    assert http.get("/v1/models").json()["models"][0] == {
        "name": "brix",
        "kind": "sensor",
        "aliases": {"champion": 2},
        "versions": [2],
    }


def test_two_sensors_and_two_versions_of_one_each_give_their_own_answer(http, registry, sensor):
    data = process(40, seed=1)
    for name, shift in (("brix", 5), ("other", -9)):
        shifted = process().assign(Brix=process()["Brix"] + shift)
        registry.register(calandria.train(shifted, "Brix", inputs=["Flow", "Steam"], method="ridge"), name)
    for model, shift in [("brix@1", 0), ("brix@2", 5), ("other", -9)] * 2:
        last = http.post(f"/v1/models/{model}/predict", json=samples(data)).json()["estimates"][-1]
        assert last["value"] == pytest.approx(sensor.predict(data)["estimate"].iloc[-1] + shift, abs=0.01)


def test_a_version_that_cannot_be_read_does_not_replace_the_one_in_service(http, registry, sensor):
    def answering():
        return http.post("/v1/models/brix/predict", json=samples(process()[:1])).json()["version"]

    assert answering() == 1
    damaged = registry.register(sensor, "brix")
    next(registry.home.glob(f"artifacts/{damaged.run_id}/**/model.json")).write_text("{")
    registry.promote("brix@2")
    assert answering() == 1
    registry.register(sensor, "brix", promote=True)
    assert answering() == 3


def sample(time="2026-07-01T10:00:00", **values):
    return {"time": time, "values": {"Flow": 300, "Steam": 20} | values}


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "detail"),
    [
        ("GET", "/v1/models/brx", None, 404, "Did you mean 'brix'"),
        ("GET", "/v1/models/brix/export?format=csv", None, 422, "Only a dynamic model"),
        ("GET", "/v1/jobs/%2E%2E", None, 404, "no job"),
        ("GET", "/nowhere", None, 404, "Not Found"),
        ("PUT", "/v1/models/brix/aliases/latest", {"version": 1}, 422, "reserves"),
        ("PUT", "/v1/models/brix/aliases/champion", {"version": 9}, 404, "no @9"),
        ("POST", "/v1/models/brix/predict", {"samples": []}, 422, "at least 1"),
        ("POST", "/v1/models/brix/predict", {"samples": [sample("noon")]}, 422, "ISO 8601"),
        ("POST", "/v1/models/brix/predict", {"samples": [sample(), sample("2026-07-01T10:01:00Z")]}, 422, "time zone"),
        ("POST", "/v1/models/brix/predict", {"samples": [sample(Flow=[1])]}, 422, "values.Flow"),
        ("POST", "/v1/models/brix/predict", {"samples": [sample(), sample("1970-01-01")]}, 413, "span"),
        ("POST", "/v1/models/column/predict", {"samples": [sample()]}, 422, "Unknown tag 'Reflux'"),
        ("POST", "/v1/jobs", {"kind": "fit"}, 422, "train, identify"),
        ("POST", "/v1/jobs", {"kind": "train", "dataset": "x", "name": "a", "target": "B"}, 404, "no dataset"),
        (
            "POST",
            "/v1/jobs",
            {"kind": "train", "dataset": "x", "name": "a", "target": "B", "lab": "a.csv"},
            422,
            "option 'lab'",
        ),
    ],
)
def test_errors_are_problem_documents(http, method, path, body, status, detail):
    reply = http.request(method, path, json=body)
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert reply.json()["status"] == status
    assert detail in reply.json()["detail"]


@pytest.mark.parametrize("path", ["/docs", "/v1/models/brix/report", "/v1/models/column/report"])
def test_pages_load_nothing_from_elsewhere(http, path):
    page = http.get(path)
    assert (page.status_code, page.headers["content-type"]) == (200, "text/html; charset=utf-8")
    markup = re.sub(r"(?s)<script( type=.application/json.)?>.*?</script>", "", page.text)
    assert "<h1>" in markup
    assert "//" not in markup


@pytest.mark.parametrize("time", ["2026-07-01T10:00:00", "2026-07-01T10:00:07Z"])
@pytest.mark.parametrize("flow", [301, 301.0, "301", 900, None])
def test_one_sample_gives_the_same_by_the_quick_way_and_the_general_one(http, time, flow):
    body = {"samples": [sample(time, Flow=flow)]}
    quick, general = (http.post(f"/v1/models/brix/predict{query}", json=body).json() for query in ("", "?last=1"))
    for name in ("value", "low", "high"):
        assert quick["estimates"][0].pop(name) == pytest.approx(general["estimates"][0].pop(name), abs=1e-9)
    assert quick == general


def test_whole_and_decimal_numbers_are_alike_in_json_and_csv(http):
    bodies = [{"json": {"samples": [sample(Flow=flow)]}} for flow in (300, 300.0)]
    rows = (f"time,Flow,Steam\n2026-07-01T10:00:00,{flow},20\n" for flow in (300, 300.0))
    bodies += [{"content": text, "headers": {"Content-Type": "text/csv"}} for text in rows]
    values = [http.post("/v1/models/brix/predict", **body).json()["estimates"][0]["value"] for body in bodies]
    assert values == pytest.approx([values[0]] * 4, abs=1e-9)
