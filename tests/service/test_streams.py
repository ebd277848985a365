import itertools
import multiprocessing
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from records import process, wandering
from serving import assert_same, client_of, eventually, posts, samples, serve_on

import calandria


@pytest.fixture
def stream(http, registry, fed):
    registry.register(fed, "fed")
    assert http.put("/v1/streams/a", json={"model": "fed"}).status_code == 201
    return lambda data, id_="a": http.post(f"/v1/streams/{id_}/samples", json=samples(data))


def stored(http, query=""):
    return http.get(f"/v1/streams/a/estimates{query}").json()["estimates"]


def test_killed_fifty_times_with_the_caller_retrying_it_gives_the_estimates_of_the_file_run(registry, fed):
    registry.register(fed, "fed")
    data, rng, answers = wandering(700, 3), np.random.default_rng(0), []
    data.iloc[200:230, 0], data.iloc[400:440, 1] = np.nan, 20.5
    lab = data["Brix"][5::20].shift(freq="-17s")
    context = multiprocessing.get_context("forkserver" if hasattr(socket, "AF_UNIX") else "spawn")
    context.set_forkserver_preload(
        ["serving", "calandria.service.server", "mlflow.pyfunc", "mlflow.store.tracking.sqlalchemy_store"]
    )
    pending = [("PUT", "/v1/streams/a", {"model": "fed"}), *posts(data, lab)][::-1]
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for kill in range(51):
            server = context.Process(target=serve_on, args=(listener, registry.home))
            server.start()
            killer = threading.Timer(rng.uniform(0, 0.006), server.kill)
            with httpx.Client(
                base_url=f"http://127.0.0.1:{listener.getsockname()[1]}", trust_env=False, timeout=60
            ) as http:
                fatal = rng.integers(1, 12) if kill < 50 else -1
                for count in itertools.takewhile(lambda _: pending, itertools.count()):
                    if count == fatal:
                        killer.start()
                    try:
                        reply = http.request(*pending[-1][:2], json=pending[-1][2]).raise_for_status()
                    except httpx.TransportError:
                        break
                    answers += reply.json().get("estimates", [])
                    pending.pop()
                kept = None if pending else stored(http)
            assert (kill < 50) == bool(pending)
            server.kill()
            server.join()
    assert answers == kept
    assert_same(answers, fed.predict(data, lab))


def test_changed_tags_alone_under_live_names_are_enough(http, stream, fed):
    data = process(60, seed=1)[["Flow", "Steam"]]
    data["Steam"] = data["Steam"][::3].reindex(data.index).ffill()
    http.put("/v1/streams/a", json={"model": "fed", "tags": {"FT1.PV": "Flow"}})
    for k, sample in enumerate(samples(data.rename(columns={"Flow": "FT1.PV"}))["samples"]):
        if k % 3:
            del sample["values"]["Steam"]
            http.put("/v1/streams/a", json={"model": "fed", "tags": {"FT1.PV": "Flow"}})  # so it is read back in
        http.post("/v1/streams/a/samples", json={"samples": [sample]})
    assert_same(stored(http), fed.predict(data))


def test_a_tag_that_never_comes_is_warned_of(stream):
    assert "'Flow'" in stream(process()[["Steam"]][:1]).json()["warnings"][0]


def test_a_repeat_gets_its_first_answer_and_anything_else_out_of_order_is_refused_whole(http, stream):
    data = process(30)
    first = stream(data[:20:2]).json()
    http.post("/v1/streams/a/labs", json={"time": "2026-01-15T00:02:00", "value": 70})
    assert stream(data[:20:2]).json() == first
    for wrong, why in ((data[3:4], "out of order"), (data[2:3] + 1, "other values"), (data[25:][::-1], "out of order")):
        reply = stream(wrong)
        assert reply.status_code == 409 and why in reply.json()["detail"]
    assert stream(data[20:].tz_localize("UTC")).status_code == 422
    assert stored(http) == first["estimates"] and len(stream(data[16:22:2]).json()["estimates"]) == 6


def test_estimates_are_paged_by_time(http, stream):
    stream(process(30).tz_localize("Asia/Tokyo"))
    page = http.get("/v1/streams/a/estimates?since=2026-01-15T00:09:00+09:00&limit=5").json()
    assert [one["time"][14:] for one in page["estimates"]] == [f"{m}:00+09:00" for m in range(10, 15)] and page["more"]
    assert stored(http, "?limit=2") == stored(http)[-2:] == stored(http, "?since=2026-01-14T15:27:00Z")


def test_a_stream_sampled_faster_than_its_grid_shows_its_last_estimate(http, stream):
    http.put("/v1/streams/idle", json={"model": "fed"})
    data = process(1300).assign(Note=",[],[]]")
    last = stream(data.set_axis(data.index[0] + pd.to_timedelta(np.arange(1300) * 40, "ms"))).json()["estimates"][-1]
    listed = http.get("/v1/streams").json()["streams"]
    assert [(one["latest"], one["version"]) for one in listed] == [(last, 1), (None, None)]
    assert http.get("/v1/streams/a").json() == listed[0] and last["time"] == data.index[0].isoformat()


def test_a_corrected_result_and_a_reset_act_as_in_the_file_run(http, stream, fed):
    data = wandering(200, 3)
    lab = data["Brix"][[*data.index[30:150:20]]]
    stream(data[:35])
    for time, value in [(lab.index[0], 50.0), *lab.items()]:
        reply = http.post("/v1/streams/a/labs", json={"time": time.isoformat(), "value": value})
    assert "no estimate for that time" in reply.json()["warnings"][0]
    http.post("/v1/streams/a/resets", json={"time": data.index[100].isoformat()})
    stream(data[35:])
    assert_same(stored(http), fed.predict(data, lab, [data.index[100]]))
    assert len(http.get("/v1/streams/a/labs").json()["labs"]) == 7


def test_a_new_version_takes_over_the_history_and_the_lab_results(http, stream, registry):
    data = wandering(300, 3)
    data["Brix"] += 1
    lab = data["Brix"][5::20]
    other = calandria.train(
        wandering(900, 5), "Brix", inputs="Flow,Steam,Other", method="pls", lab_delay="10min", lab_every="20min"
    )
    registry.register(other, "fed")
    for method, path, body in posts(data[:200], lab):
        http.request(method, path, json=body)
    http.put("/v1/models/fed/aliases/champion", json={"version": 2})
    after = [http.request(method, path, json=body).json() for method, path, body in posts(data[200:], lab)]
    assert {reply["version"] for reply in after} == {2} and stored(http)[199]["version"] == 1
    assert_same(stored(http)[200:], other.predict(data, lab)[200:])


def test_an_alias_moved_elsewhere_under_load_switches_every_reply_and_fails_none(http, stream, registry, fed):
    registry.register(fed, "fed")
    data, versions = process(20_000), []

    def load():
        while versions[-3:] != [2] * 3:
            row = data[len(versions) // 2 :][:1]
            replies = stream(row), http.post("/v1/models/fed/predict", json=samples(row))
            versions.extend(reply.raise_for_status().json()["version"] for reply in replies)

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(load)
        eventually(lambda: versions)
        calandria.Registry().promote("fed@2")
        work.result(60)
    assert versions == sorted(versions) and versions[0] == 1


def test_old_samples_are_purged_and_the_stream_goes_on(http, stream, registry, fed):
    data = process(1300)
    stream(data[:1200])
    with closing(sqlite3.connect(registry.home / "state.db")) as database, database:
        database.execute("UPDATE calandria_samples SET received = 0 WHERE time <= ?", [data.index[1100].value // 1000])
    with client_of(registry) as again:
        eventually(lambda: len(stored(again)) == 100)
        assert_same(
            again.post("/v1/streams/a/samples", json=samples(data[1200:])).json()["estimates"], fed.predict(data)[1200:]
        )


def test_a_stream_whose_samples_have_stopped_is_not_shown_as_good(http, stream, registry):
    stream(process(300))
    assert not http.get("/v1/streams/a").json()["stale"] and "badge good" in http.get("/live").text
    with closing(sqlite3.connect(registry.home / "state.db")) as database, database:
        database.execute("UPDATE calandria_samples SET received = received - 151000000")
    assert http.get("/v1/streams/a").json()["stale"] and "badge good" not in (page := http.get("/live").text)
    assert "Samples have stopped" in page


def test_metrics_count_statuses_and_show_the_lab_error(http, stream):
    last = stream(process(60)).json()["estimates"][-1]
    http.post("/v1/streams/a/labs", json={"time": last["time"], "value": last["value"] + 0.25})
    found = dict(line.rsplit(" ", 1) for line in http.get("/metrics").text.splitlines() if line.startswith("calandria"))
    assert sum(float(found[f'calandria_estimates_total{{status="{s}",stream="a"}}']) for s in ("good", "suspect")) == 60
    assert (float(found['calandria_lab_error{stream="a"}']), found['calandria_drift{stream="a"}']) == (
        approx(0.25),
        "0.0",
    )
    assert (
        found['calandria_request_seconds_count{method="POST",route="/v1/streams/{id}/samples",status="200"}'] == "1.0"
    )
    assert http.delete("/v1/streams/a").status_code == 204 and 'stream="a"' not in http.get("/metrics").text
    assert stream(process()[:1]).status_code == 404 and http.get("/v1/streams").json() == {"streams": []}


CONTROLLER = {"model": "column", "inputs": {"Reflux": {"max_move": 0.1}}, "outputs": {"Top": {"setpoint": 91}}}


def step(http, minute, **values):
    body = {"time": (pd.Timestamp("2026-01-15") + pd.Timedelta(minutes=minute)).isoformat(), "values": values}
    return http.post("/v1/controllers/c/step", json=body).raise_for_status().json()


def test_a_controller_moves_as_the_python_one_across_restarts_and_repeats(registry, column_model):
    own = calandria.DMC(column_model, inputs=CONTROLLER["inputs"], outputs=CONTROLLER["outputs"])
    for life in range(3):
        with client_of(registry) as http:
            assert http.put("/v1/controllers/c", json=CONTROLLER).status_code == (200 if life else 201)
            for minute in range(5 * life, 5 * life + 5):
                values = {"Top": 90 + minute / 12, "Steam": 7 + minute % 3} | ({} if minute else {"Reflux": 40})
                reply, move = step(http, minute, **values), own.step(values)
                assert_allclose(reply["predicted"]["Top"], move.predicted["Top"], atol=1e-4)
                assert reply["inputs"] == approx(move.inputs) and step(http, minute, Top=0) == reply
            assert http.get("/v1/controllers").json()["controllers"][0]["last"] == reply
            actions = [entry["action"] for entry in http.get("/v1/audit").json()["entries"]]
    assert actions == ["put controller", "promote", "promote"]


def test_a_controller_follows_a_streams_estimate_until_that_is_stale(http, stream):
    outputs = {"Top": {"setpoint": 66, "stream": "a"}}
    assert (
        "Unknown stream 'b'"
        in http.put("/v1/controllers/c", json=CONTROLLER | {"outputs": {"Top": {"setpoint": 66, "stream": "b"}}}).text
    )
    http.put("/v1/controllers/c", json=CONTROLLER | {"outputs": outputs, "coast": "3min"})
    estimate = stream(process(50)).json()["estimates"][-1]["value"]
    moves = [step(http, minute, Reflux=40, Steam=7) for minute in range(49, 57)]
    assert moves[0]["predicted"]["Top"][0] == approx(estimate, abs=0.02)
    assert moves[3]["reasons"][-1].endswith("running on its prediction") and moves[-1]["status"] == "holding"


def test_a_new_sensor_version_does_not_kick_the_controller(http, stream, registry):
    data = process(60)
    registry.register(calandria.train(process().assign(Brix=process()["Brix"] + 5), "Brix", method="ridge"), "fed")
    http.put("/v1/controllers/c", json=CONTROLLER | {"outputs": {"Top": {"setpoint": 66, "stream": "a"}}})
    before = stream(data[:50]).json()["estimates"][-1]["value"]
    step(http, 49, Reflux=40, Steam=7)
    http.put("/v1/models/fed/aliases/champion", json={"version": 2})
    jump = stream(data[50:51]).json()["estimates"][-1]["value"] - before
    assert jump > 3 and 0 < step(http, 50, Steam=7)["predicted"]["Top"][0] - before < 0.25 * jump


def test_a_version_that_lacks_the_controllers_tags_is_not_taken(http, registry):
    http.put("/v1/controllers/c", json=CONTROLLER)
    step(http, 0, Top=90, Reflux=40, Steam=7)
    registry.register(calandria.DynamicModel.from_step([[[1]]], inputs=["A"], outputs=["B"], sample_time=60), "column")
    http.put("/v1/models/column/aliases/champion", json={"version": 2})
    reply = step(http, 1, Top=90, Steam=7)
    assert (reply["version"], reply["status"]) == (1, "good") and "does not fit" in reply["warnings"][0]
