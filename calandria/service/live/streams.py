"""Durable streams."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC
from typing import Any

from sqlalchemy import Connection, Row
from sqlalchemy.exc import SQLAlchemyError

from calandria.core.documents import Document, plain
from calandria.core.errors import CalandriaError
from calandria.core.names import NAME
from calandria.core.times import SECOND, iso, micros_of, moment
from calandria.service.live.journal import LATEST, Entry, Journal, add_entries, newest
from calandria.service.live.models import LiveModels
from calandria.service.live.rows import Held, Rows
from calandria.service.live.running import Running, StreamConfig, Taken
from calandria.service.metrics import Metrics
from calandria.service.samples import Sample
from calandria.service.settings import Settings
from calandria.softsensors.stream import require_stream_clock
from calandria.state.database import Database, now
from calandria.state.tables import LABS, STREAMS

STALE = 2.5  # sample times, after which an estimate is not the present one
_USUAL_POSTS = 60  # seconds; a caller may gather faster samples and post them together


class Streams:
    def __init__(self, database: Database, models: LiveModels, metrics: Metrics, settings: Settings) -> None:
        self._database, self._models, self._metrics, self._retention = database, models, metrics, settings.retention
        self.rows = Rows[Running](database, STREAMS, "stream", settings.max_streams)

    def put(self, id_: str, config: StreamConfig) -> bool:
        """Whether it is new. One that exists keeps its history."""
        self._models.get(config.model).sensor()
        if len(set(config.tags.values())) < len(config.tags):
            raise CalandriaError("tags: two names are mapped to the same tag of the model.")
        with self._database.begin() as connection:
            return self.rows.put(connection, id_, config.model_dump_json()) is None

    def delete(self, id_: str) -> None:
        with self.rows.changing(id_) as held:
            self.rows.delete(held)
        self._metrics.forget("stream", id_)

    def push_all(self, posts: Mapping[str, Sequence[Sample]]) -> dict[str, Document | Exception]:
        """The answer to each stream's post, or why it was refused. They share a transaction, but not their faults."""
        taken, refused = dict[str, Taken](), dict[str, Exception]()
        with self.rows.changing_all(posts.keys()) as (connection, held):
            for id_, samples in posts.items():
                try:
                    if id_ not in held:
                        raise self.rows.missing(connection, id_)
                    taken[id_] = self._running(held[id_]).take(samples)
                except SQLAlchemyError:
                    raise
                except Exception as error:
                    refused[id_] = error
                    if id_ in held:
                        held[id_].copy = None
            for id_ in taken:
                if held[id_].row.origin is None:
                    origin = moment(posts[id_][0].time).isoformat()
                    connection.execute(STREAMS.update().where(STREAMS.c.id == id_).values(origin=origin))
            add_entries(connection, [(id_, entry) for id_, one in taken.items() for entry in one.new])
        for id_, one in taken.items():
            self._metrics.count(id_, one.made)
        return {id_: one.answer for id_, one in taken.items()} | refused

    def lab(self, id_: str, time: str, value: float | None, reported: str | None = None) -> Document:
        """A lab result, or with no value a reset. Posting the same again changes nothing."""
        sampled, known = moment(time), None if reported is None else moment(reported)
        if known is not None and ((known.tzinfo is None) != (sampled.tzinfo is None) or known < sampled):
            raise CalandriaError("reported: it must be no earlier than `time`, and have a time zone only if that has.")
        with self.rows.changing(id_) as held:
            running = self._running(held)
            sensor, journal, at = running.stream.sensor, running.journal, micros_of(sampled)
            if held.row.origin:
                require_stream_clock(sampled.tzinfo, moment(held.row.origin).tzinfo)
            row = {"target": sensor.target, "sampled": at, "reported": known and micros_of(known), "value": value}
            row["zoned"] = int(sampled.tzinfo is not None)
            before = journal.labs(1, LABS.c.sampled == at, LABS.c.value.is_(None) == (value is None))
            if not before or any(getattr(before[0], name) != row[name] for name in row):
                held.connection.execute(LABS.insert(), row | {"stream": id_, "revision": held.row.revision})
                running.tell(journal.labs(1)[0])
            served = journal.served(at - round(sensor.ahead * SECOND))
        if value is not None and served == served:
            self._metrics.lab_error.labels(id_).set(value - served)
        warnings = []
        if sensor.lab_update is None:
            warnings.append("This version was trained without --lab-delay, so the result is kept but corrects nothing.")
        elif value is not None and served != served:
            warnings.append("The stream has no estimate for that time. The result counts only if it comes to have one.")
        version = running.version
        answer = {"time": sampled.isoformat(), "value": value, "estimate": served, "warnings": warnings}
        return dict(plain({"model": version.name, "version": version.version} | answer))

    def _running(self, held: Held[Running]) -> Running:
        config = held.copy.config if held.copy else StreamConfig.model_validate_json(held.row.config)
        loaded = self._models.get(config.model)
        if held.copy is None or held.copy.version.run_id != loaded.version.run_id:
            held.copy = Running(config, loaded, Journal(held.connection, held.row.id), held.row)
        held.copy.journal.connection = held.connection
        return held.copy

    def all(self) -> list[Document]:
        with self._database.begin() as connection:
            return [_describe(*found) for found in newest(connection)]

    def get(self, id_: str) -> Document:
        with self._database.begin() as connection:
            return self._described(connection, id_)

    def _described(self, connection: Connection, id_: str) -> Document:
        for found in newest(connection, id_) if NAME.fullmatch(id_) else ():
            return _describe(*found)
        raise self.rows.missing(connection, id_)

    def estimates(self, id_: str, since: str | None, limit: int) -> Document:
        """The first `limit` after `since`, or without it the last."""
        with self._database.begin() as connection:
            about, journal = self._described(connection, id_), Journal(connection, id_)
            after, found = -LATEST if since is None else micros_of(moment(since)), list[Document]()
            entries = (
                journal.ending(after) + journal.starting(after + 1, limit) if since else journal.ending(count=limit)
            )
            while entries:
                own = [
                    estimate
                    for entry in entries
                    for estimate, (at, *_) in zip(entry.estimates, entry.uncorrected, strict=True)
                    if at > after
                ]
                found = found + own if since else own + found
                if len(found) > limit:
                    break
                entries = (
                    journal.starting(entries[-1].time + 1, limit)
                    if since
                    else journal.ending(entries[0].time - 1, limit)
                )
        named = {name: about[name] for name in ("model", "version")}
        return named | {"estimates": found[:limit] if since else found[-limit:], "more": len(found) > limit}

    def labs(self, id_: str, limit: int) -> list[Document]:
        with self._database.begin() as connection:
            origin = self.rows.get(connection, id_).origin
            rows = Journal(connection, id_).labs(limit, LABS.c.value.is_not(None))

        def text(row: Row[Any], time: int | None) -> str | None:
            return None if time is None else iso(time, (origin and moment(origin).tzinfo) or UTC if row.zoned else None)

        return [
            {"time": text(row, row.sampled), "value": row.value, "reported": text(row, row.reported)} for row in rows
        ]

    def purge(self) -> Iterator[None]:
        """Delete what is past retention. It yields after each batch, so that posts can have the database."""
        with self._database.begin() as connection:
            ids = [row.id for row in self.rows.all(connection)]
        for id_ in ids:
            while self._purged(id_):
                yield

    def _purged(self, id_: str) -> int:
        with self._database.begin() as connection:
            return Journal(connection, id_).purge(now() - round(self._retention * SECOND))


def _describe(row: Row[Any], last: Entry | None, answered: Entry | None) -> Document:
    config = StreamConfig.model_validate_json(row.config)
    latest, version = answered.estimates[-1] if answered else None, last.version if last else None
    stale = last is not None and now() - row.received > STALE * max(last.sample_time, _USUAL_POSTS) * SECOND
    return {"id": row.id, **vars(config), "version": version, "latest": latest, "stale": stale}
