"""Talking to the service in tests."""

import sys
import time
from contextlib import contextmanager

import httpx
import pandas as pd
from fastapi.testclient import TestClient
from numpy.testing import assert_allclose
from servers import free_port, running

from calandria import Registry
from calandria.service.app import create_app
from calandria.service.server import Server


def client_of(registry, **options):
    """A service in this process."""
    return TestClient(create_app(registry, **options), "http://127.0.0.1")


@contextmanager
def served(*options, **environment):
    """A real service on the test's data folder. The client has its `process`."""
    url = f"http://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "calandria", "serve", "--port", url.rpartition(":")[2], *options]
    with (
        running(command, f"{url}/healthz", **environment) as process,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as http,
    ):
        http.process = process
        yield http


def eventually(condition, seconds=60):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.05)
    return found


def samples(frame):
    rows = frame.astype(object).where(frame.notna(), None).iterrows()
    return {"samples": [{"time": time.isoformat(), "values": row.to_dict()} for time, row in rows]}


def upload(http, frame, **options):
    return http.post("/v1/datasets", files={"files": ("data.csv", frame.to_csv())}, data=options)


def wait(http, job, until=("succeeded", "failed", "cancelled")):
    return eventually(lambda: (now := http.get(f"/v1/jobs/{job['id']}").json())["state"] in until and now, 240)


def serve_on(listener, home):
    Server.on(listener, Registry(home)).run()


def posts(data, lab, stream="a"):
    """The requests that send these rows one by one, and each lab result after the row that it was sampled in."""
    for time_, sample in zip(data.index, samples(data.drop(columns="Brix"))["samples"], strict=True):
        yield "POST", f"/v1/streams/{stream}/samples", {"samples": [sample]}
        for sampled, value in lab[lab.index.floor("min") == time_].items():
            yield "POST", f"/v1/streams/{stream}/labs", {"time": sampled.isoformat(), "value": value}


def assert_same(estimates, table):
    """As a file run's table, to within rounding."""
    found = pd.DataFrame(estimates)
    assert found["time"].tolist() == [time_.isoformat() for time_ in table.index]
    assert_allclose(
        found[["value", "low", "high"]].astype(float), table[["estimate", "low", "high"]], rtol=0, atol=1e-8
    )
    assert found["status"].tolist() == table["status"].tolist()
    assert found["reasons"].map("; ".join).tolist() == table["reasons"].tolist()
