import numpy as np
import psutil
import pytest
from records import process, step_test, timed
from serving import client_of, eventually, served, upload, wait

from calandria.service import jobs


def test_an_unreadable_upload_is_not_kept(http):
    reply = http.post("/v1/datasets", files={"files": ("../../empty.csv", b"")})
    assert (reply.status_code, reply.json()["detail"][:22]) == (422, "empty.csv: it is empty")
    assert http.get("/v1/datasets").json() == {"datasets": []}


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


def training(http, **changes):
    return {"kind": "train", "dataset": upload(http, process()).json()["id"], "name": "new", "target": "Brix"} | changes


def workers(parent=None):
    return [child for child in psutil.Process(parent).children() if "calandria.service.worker" in child.cmdline()]


def test_a_cancelled_job_stops_and_one_cut_short_by_a_shutdown_says_so(registry):
    with client_of(registry) as http:
        request = training(http)
        first, second = (http.post("/v1/jobs", json=request).json() for _ in range(2))
        worker = eventually(workers)[0]
        assert worker.nice() == 19 or not psutil.POSIX
        http.delete(f"/v1/jobs/{first['id']}")
        wait(http, second, ["running"])
        assert not worker.is_running()
    with client_of(registry) as http:
        assert [wait(http, job)["state"] for job in (first, second)] == ["cancelled", "failed"]
        assert "service stopped" in wait(http, second)["error"] and not workers()


def test_a_crashed_worker_fails_its_job_with_a_reason(http):
    job = http.post("/v1/jobs", json=training(http)).json()
    eventually(workers)[0].kill()
    assert "ended with exit code" in wait(http, job)["error"]


def test_the_queue_is_bounded_and_a_job_has_a_time_limit(registry, monkeypatch):
    monkeypatch.setenv("CALANDRIA_MAX_QUEUED_JOBS", "1")
    monkeypatch.setenv("CALANDRIA_JOB_WORKERS", "0")
    with client_of(registry) as http:
        request = training(http)
        first, second = (http.post("/v1/jobs", json=request) for _ in range(2))
        assert (first.status_code, second.status_code, second.headers["retry-after"]) == (202, 429, "5")
    monkeypatch.setenv("CALANDRIA_JOB_WORKERS", "1")
    monkeypatch.setenv("CALANDRIA_JOB_TIME_LIMIT", "0.2s")
    with client_of(registry) as http:
        assert "CALANDRIA_JOB_TIME_LIMIT" in wait(http, first.json())["error"]


def test_after_a_kill_the_lost_job_fails_and_the_queued_one_runs(registry, monkeypatch):
    with served() as http:
        request = training(http, method="ridge")
        lost, queued = (http.post("/v1/jobs", json=request).json() for _ in range(2))
        worker = eventually(lambda: workers(http.process.pid))[0]
        http.process.kill()
        worker.kill()
    monkeypatch.setattr(jobs, "_SILENT", 5_000_000)
    with client_of(registry) as http:
        assert "stopped before it was done" in wait(http, lost)["error"]
        assert wait(http, queued)["result"]["version"] == 1


@pytest.mark.parametrize("option", ["plant", "layout"])
def test_a_job_cannot_name_a_file(http, option, tmp_path):
    (tmp_path / "secret.toml").write_text("hidden = 1")
    reply = http.post("/v1/jobs", json=training(http, method="balance", **{option: str(tmp_path / "secret.toml")}))
    assert reply.status_code == 422 and "TOML" in reply.text and "hidden" not in reply.text


def test_a_trend_is_thinned_but_keeps_its_spikes_and_gaps(http):
    values = np.sin(np.arange(200_000) / 5000)
    values[[77_777, 123_456]], values[150_000:160_000] = (9, -9), np.nan
    url = f"/v1/datasets/{upload(http, timed({'A': values, 'B': 1 + values * 0}, '1s')).json()['id']}/trend?tag=A"
    whole = http.get(url).json()["tags"][0]["values"]
    assert len(whole) <= 2400 and {9, -9, None} <= set(whole)
    zoomed = http.get(f"{url}&period=2026-01-15T00:01:00..2026-01-15T00:02:00").json()["tags"][0]
    assert zoomed["values"] == pytest.approx(values[59:122])
