"""What keeps a busy service quick, checked by counting and never by the clock."""

import asyncio
import sqlite3
import threading
from contextlib import closing

import pytest
from records import process
from serving import assert_same, samples
from sqlalchemy import event

import calandria
from calandria.core.errors import ConflictError, NotFoundError, UnavailableError
from calandria.service.live.models import LiveModels
from calandria.service.live.running import StreamConfig
from calandria.service.parts import Parts
from calandria.service.samples import Samples
from calandria.service.settings import Settings

DATA = process(40)


@pytest.fixture
def parts(registry):
    """With no chores running, and the streams a to c."""
    parts = Parts(registry, Settings())
    for id_ in "abc":
        parts.streams.put(id_, StreamConfig(model="brix"))
    yield parts
    parts.stop()


def together(parts, posts):
    """Each post's future. All of them wait while the writer is held up."""
    held, go = threading.Event(), threading.Event()
    event.listen(parts.database._engine, "begin", lambda _: (held.set(), go.wait(60)), once=True)
    parts.writers.push("blocker", Samples(**samples(DATA[:1])).samples)
    assert held.wait(60)
    futures = [parts.writers.push(id_, Samples(**samples(rows)).samples) for id_, rows in posts]
    go.set()
    for future in futures:
        future.exception(60)
    return futures


def stored(parts, id_):
    return parts.streams.estimates(id_, None, 100)["estimates"]


def test_posts_that_wait_together_share_a_commit_and_keep_their_order(parts, sensor):
    commits = []
    event.listen(parts.database._engine, "commit", commits.append)
    futures = together(parts, [(id_, DATA[k : k + 1]) for k in range(5) for id_ in "abc"])
    assert len(commits) == 1 + 5
    assert_same([future.result()["estimates"][0] for future in futures[1::3]], sensor.predict(DATA[:5]))
    for id_ in "abc":
        assert_same(stored(parts, id_), sensor.predict(DATA[:5]))


def test_a_lab_result_or_a_step_does_not_wait_for_posts_that_came_after_it(parts):
    held, go, commits = threading.Event(), threading.Event(), []

    def push(id_, k):
        parts.writers.push(id_, Samples(**samples(DATA[k : k + 1])).samples)

    def more_traffic(_):
        commits.append(1)
        if len(commits) < 10:
            push("a", len(commits))

    async def commits_before_its_turn():
        turn = asyncio.ensure_future(parts.writers.run(len, commits))
        await asyncio.sleep(0)
        go.set()
        return await turn

    event.listen(parts.database._engine, "begin", lambda _: (held.set(), go.wait(60)), once=True)
    event.listen(parts.database._engine, "commit", more_traffic)
    push("a", 0)
    assert held.wait(60)
    for id_ in ("b", "c", "d", "e"):
        push(id_, 0)
    assert asyncio.run(commits_before_its_turn()) == 2


def test_a_refused_post_takes_no_other_with_it_and_leaves_nothing_behind(parts, sensor):
    late_in_its_course = DATA.iloc[[0, 1, 5, 3]]
    futures = together(parts, [("a", DATA[:3]), ("b", late_in_its_course), ("nil", DATA[:1]), ("c", DATA[:2])])
    assert [type(future.exception()) for future in futures] == [type(None), ConflictError, NotFoundError, type(None)]
    assert [len(stored(parts, id_)) for id_ in "abc"] == [3, 0, 2]
    assert_same(together(parts, [("b", DATA[2:9])])[0].result()["estimates"], sensor.predict(DATA[2:9]))


def test_when_the_database_fails_no_post_is_acknowledged_and_all_can_be_sent_again(parts, sensor):
    together(parts, [(id_, DATA[:5]) for id_ in "ab"])
    with parts.database.begin() as connection:
        connection.exec_driver_sql("CREATE TRIGGER t AFTER INSERT ON calandria_samples BEGIN SELECT * FROM gone; END")
    assert all(type(f.exception()) is UnavailableError for f in together(parts, [(id_, DATA[5:9]) for id_ in "ab"]))
    with parts.database.begin() as connection:
        connection.exec_driver_sql("DROP TRIGGER t")
    together(parts, [(id_, DATA[5:12]) for id_ in "ab"])
    for id_ in "ab":
        assert_same(stored(parts, id_), sensor.predict(DATA[:12]))


def test_a_loaded_model_does_not_wait_for_a_store_that_is_being_written(registry, sensor):
    models = LiveModels(registry)
    registry.register(sensor, "brix")
    assert models.get("brix").version.version == 1
    with closing(sqlite3.connect(registry.home / "mlflow.db", isolation_level=None)) as other:
        other.execute("UPDATE registered_model_aliases SET version = 2 WHERE name = 'brix'")
        other.execute("BEGIN EXCLUSIVE")
        assert models.get("brix").version.version == 1 and not models.trouble
    assert models.get("brix").version.version == 2


def test_only_the_name_that_changed_is_looked_up_again(registry, sensor, monkeypatch):
    models, asked, resolve = LiveModels(registry), [], registry.resolve
    monkeypatch.setattr(registry, "resolve", lambda model: (asked.append(model), resolve(model))[1])
    elsewhere = calandria.Registry()
    assert [models.get(name).version.version for name in ("brix", "column")] == [1, 1]
    elsewhere.register(sensor, "brix", promote=True)
    models.refresh()
    assert [models.get(name).version.version for name in ("brix", "column")] == [2, 1]
    assert asked == ["brix", "column", "brix"]
    models.get("brix@1")
    elsewhere.delete("brix@1")
    with pytest.raises(NotFoundError, match="no @1"):
        models.get("brix@1")
