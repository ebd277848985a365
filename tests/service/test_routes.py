import re
import time

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from records import process, step_test

from calandria.service.app import create_app


@pytest.fixture
def http(registry):
    with TestClient(create_app(registry)) as client:
        yield client


def samples(frame):
    rows = frame.astype(object).where(frame.notna(), None).iterrows()
    return {"samples": [{"time": time.isoformat(), "values": row.to_dict()} for time, row in rows]}


def upload(http, frame, **options):
    return http.post("/v1/datasets", files={"files": ("data.csv", frame.to_csv())}, data=options)


def wait(http, job, until=("succeeded", "failed", "cancelled")):
    for _ in range(1200):
        job = http.get(f"/v1/jobs/{job['id']}").json()
        if job["state"] in until:
            return job
        time.sleep(0.1)
    raise AssertionError(job)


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


def test_an_unreadable_upload_is_not_kept(http, registry):
    reply = http.post("/v1/datasets", files={"files": ("../../empty.csv", b"")})
    assert (reply.status_code, reply.json()["detail"][:22]) == (422, "empty.csv: it is empty")
    assert not (registry.home / "datasets").exists()


def test_a_sensor_is_trained_from_an_uploaded_history_and_lab_file(http):
    data = process(2000)
    history = upload(http, data.drop(columns="Brix"))
    assert (history.status_code, [tag["name"] for tag in history.json()["tags"]]) == (201, ["Flow", "Steam", "Other"])
    request = {"kind": "train", "dataset": history.json()["id"], "name": "new", "target": "Brix", "lab_delay": "30min"}
    assert "Unknown tag 'Brix'" in http.post("/v1/jobs", json=request).json()["detail"]
    posted = http.post("/v1/jobs", json=request | {"lab_dataset": upload(http, data[["Brix"]][::20]).json()["id"]})
    assert posted.status_code == 202
    job = wait(http, posted.json())
    assert (job["state"], job["result"]["inputs"], job["result"]["lab_update"]["delay"]) == (
        "succeeded",
        ["Flow", "Steam"],
        1800,
    )
    assert http.get("/v1/models/new").json() == job["result"]


def test_a_job_that_fails_says_why_and_registers_nothing(http):
    dataset = upload(http, step_test(20)).json()["id"]
    request = {"kind": "identify", "dataset": dataset, "name": "new", "inputs": ["Steam"], "outputs": ["Top"]}
    job = wait(http, http.post("/v1/jobs", json=request).json())
    assert (job["state"], job["error"][:12]) == ("failed", "Too few rows")
    assert http.get("/v1/models/new").status_code == 404
    assert http.delete(f"/v1/datasets/{dataset}").status_code == 204
    assert http.get("/v1/datasets").json() == {"datasets": []}


def test_jobs_can_be_cancelled_and_none_outlives_the_service(registry):
    with TestClient(create_app(registry)) as http:
        request = {"kind": "train", "dataset": upload(http, process()).json()["id"], "name": "new", "target": "Brix"}
        first, second = (http.post("/v1/jobs", json=request).json() for _ in range(2))
        wait(http, first, ["running"])
        http.delete(f"/v1/jobs/{first['id']}")
    with TestClient(create_app(registry)) as http:
        assert [wait(http, job)["state"] for job in (first, second)] == ["cancelled", "failed"]
        assert http.get("/v1/models/new").status_code == 404


@pytest.mark.parametrize("path", ["/", "/docs", "/v1/models/brix/report", "/v1/models/column/report"])
def test_pages_load_nothing_from_elsewhere(http, path):
    page = http.get(path)
    assert (page.status_code, page.headers["content-type"]) == (200, "text/html; charset=utf-8")
    markup = re.sub(r"(?s)<script>.*?</script>", "", page.text)
    assert "<h1>" in markup
    assert "//" not in markup
