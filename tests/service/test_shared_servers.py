"""Several services on one PostgreSQL and one MLflow server, and work on a Dask cluster. All are real, on loopback."""

import json
import os
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
from distributed import LocalCluster
from records import process, wandering
from servers import free_port, running
from serving import assert_same, eventually, posts, samples, served, upload, wait

import calandria
from calandria.core.documents import plain
from calandria.service.live.running import StreamConfig
from calandria.service.parts import Parts
from calandria.service.samples import Samples
from calandria.service.settings import Settings

SITE = """format_version = 1
[defaults]
files = "process.csv"
method = "ridge"
[sensors.one]
target = "Brix"
[sensors.two]
target = "Brix"
inputs = ["Flow"]
lab = "lab.csv"
[sensors.three]
target = "Bricks"
"""


@pytest.fixture
def postgres(need, monkeypatch):
    url, name = need(os.environ.get("CALANDRIA_TEST_POSTGRES"), "CALANDRIA_TEST_POSTGRES"), f"test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        monkeypatch.setenv("CALANDRIA_DATABASE_URL", f"{url.rpartition('/')[0]}/{name}")
        yield
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="module")
def dask():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


def test_two_services_share_streams_and_jobs_and_outlast_mlflow(postgres, dask, fed, tmp_path, monkeypatch):
    url = f"http://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "mlflow", "server", "--port", url.rpartition(":")[2], "--workers", "1"]
    command += ["--backend-store-uri", "sqlite:///server.db", "--artifacts-destination", tmp_path / "artifacts"]
    with ExitStack() as services:
        with running(command, f"{url}/health", MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false"):
            monkeypatch.setenv("MLFLOW_TRACKING_URI", url)
            calandria.Registry().register(fed, "fed")
            first = services.enter_context(served(CALANDRIA_HOME="first", CALANDRIA_JOB_WORKERS="0"))
            second = services.enter_context(served(CALANDRIA_HOME="second", CALANDRIA_SCHEDULER=dask.scheduler_address))
            request = {
                "kind": "train",
                "dataset": upload(first, process()).json()["id"],
                "name": "new",
                "target": "Brix",
            }
            tasks_before = dask.scheduler.n_tasks
            job = first.post("/v1/jobs", json=request | {"method": "ridge"}).json()

            data = wandering(200, 3)
            lab = data["Brix"][5::20]
            first.put("/v1/streams/a", json={"model": "fed"})

            def send(http):
                return [
                    http.post(path, json=body).raise_for_status().json() for _, path, body in posts(data[:180], lab)
                ]

            with ThreadPoolExecutor(4) as pool:
                replies = list(pool.map(send, [first, second] * 2))
            assert replies[1:] == replies[:-1] and len(second.get("/v1/streams/a/labs").json()["labs"]) == 9
            assert wait(first, job)["state"] == "succeeded" and first.get("/v1/models/new").json()["version"] == 1
            assert dask.scheduler.n_tasks > tasks_before

        eventually(lambda: first.get("/readyz").json()["status"] == "degraded")
        assert "MLflow store" in first.get("/v1/models").json()["detail"]
        assert first.post("/v1/models/new/predict", json=samples(data[:1])).status_code == 503
        assert first.post("/v1/models/fed/predict", json=samples(data[:1])).json()["version"] == 1
        for n, (_, path, body) in enumerate(posts(data[180:], lab)):
            (first, second)[n % 2].post(path, json=body).raise_for_status()
        assert_same(first.get("/v1/streams/a/estimates").json()["estimates"], fed.predict(data, lab))
    assert not list(tmp_path.glob("*/*.db"))


def test_services_that_store_the_same_streams_in_opposite_orders_never_deadlock(postgres, registry, sensor):
    services, ids, data = [Parts(calandria.Registry(), Settings()) for _ in range(2)], list("abcdefgh"), process(40)
    for id_ in ids:
        services[0].streams.put(id_, StreamConfig(model="brix"))

    def send(parts, order):
        rows = Samples(**samples(data)).samples
        return [parts.streams.push_all(dict.fromkeys(order, (row,))) for row in rows]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(send, services, (ids, ids[::-1]))
    assert plain(first) == plain(second)
    assert_same(services[1].streams.estimates("h", None, 100)["estimates"], sensor.predict(data))
    for parts in services:
        parts.stop()


@pytest.mark.parametrize("engine", ["processes", "dask"])
def test_a_site_is_trained_from_one_file_and_one_failure_stops_no_other(cli, registry, request, engine):
    Path("site").mkdir()
    Path("site/sensors.toml").write_text(SITE)
    process().to_csv("site/process.csv")
    process()["Brix"][::10].to_csv("site/lab.csv")
    where = ["--scheduler", request.getfixturevalue("dask").scheduler_address] if engine == "dask" else []
    result = cli("train", "--many", "site/sensors.toml", *where, "--json")
    assert [found["inputs"] for found in json.loads(result.out)["sensors"]] == [["Flow", "Steam"], ["Flow"]]
    assert result.code == 2 and "three: Unknown tag 'Bricks'" in result.err
    assert registry.names() == ["brix", "column", "one", "two"]


def test_a_mistake_in_the_site_file_is_found_before_any_training(cli, registry):
    Path("sensors.toml").write_text(SITE.replace("inputs", "input"))
    assert "sensors.two: Unknown option 'input'" in cli("train", "--many", "sensors.toml").err
