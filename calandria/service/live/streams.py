"""Durable streams. All that is in memory can be made again from the journal, for any version of the sensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from typing import Any

import pandas as pd
from pydantic import Field
from sqlalchemy import Connection, Row

from calandria.core.documents import Document, plain
from calandria.core.errors import CalandriaError, ConflictError, TooLargeError
from calandria.core.options import Options
from calandria.core.times import LONGEST_SILENCE, SECOND, iso, moment
from calandria.service.live.journal import LATEST, Entry, Journal
from calandria.service.live.models import LiveModels, Loaded
from calandria.service.live.rows import Held, Rows
from calandria.service.metrics import Metrics
from calandria.service.samples import Sample, estimate_json
from calandria.service.settings import MOST_SAMPLES, MOST_TAGS, Settings
from calandria.softsensors.estimates import Estimate
from calandria.softsensors.lab_update import NEEDED_RESULTS
from calandria.softsensors.sensor import SoftSensor
from calandria.softsensors.stream import SensorStream
from calandria.state.database import Database, now
from calandria.state.tables import LABS, STREAMS

_MOST_ESTIMATES = 100_000  # for one post


class StreamConfig(Options):
    """`tags` maps the names that samples use to the model's."""

    model: str
    tags: dict[str, str] = Field(default_factory=dict, max_length=MOST_TAGS)


@dataclass
class _Running:
    config: StreamConfig
    loaded: Loaded
    journal: Journal
    stream: SensorStream
    last: Entry | None


class Streams:
    def __init__(self, database: Database, models: LiveModels, metrics: Metrics, settings: Settings) -> None:
        self._database, self._models, self._metrics, self._retention = database, models, metrics, settings.retention
        self.rows = Rows[_Running](database, STREAMS, "stream", settings.max_streams)

    def put(self, id_: str, config: StreamConfig) -> bool:
        """Whether it is new. One that exists keeps its history."""
        self._sensor(self._models.get(config.model))
        if len(set(config.tags.values())) < len(config.tags):
            raise CalandriaError("tags: two names are mapped to the same tag of the model.")
        with self._database.begin() as connection:
            return self.rows.put(connection, id_, config.model_dump_json()) is None

    def delete(self, id_: str) -> None:
        with self.rows.changing(id_) as held:
            self.rows.delete(held)
        self._metrics.forget("stream", id_)

    def push(self, id_: str, samples: Sequence[Sample]) -> Document:
        """All of the samples or none. One that was taken before gets the answer that it got then."""
        if len(samples) > MOST_SAMPLES:
            raise TooLargeError(f"One post may hold {MOST_SAMPLES:,} samples. Send them in parts.")
        answers, new, made = list[Entry](), list[Entry](), list[Estimate]()
        with self.rows.changing(id_) as held:
            running = self._running(held)
            for sample in samples:
                stamp, names = moment(sample.time), running.config.tags
                values = (
                    {names.get(tag, tag): value for tag, value in sample.values.items()} if names else sample.values
                )
                if running.last and stamp.value // 1000 <= running.last.time:
                    answers.append(_repeated(running, new, stamp, values))
                    continue
                if running.last is None:
                    running.journal.origin = stamp.value // 1000
                    held.connection.execute(
                        STREAMS.update().where(STREAMS.c.id == id_).values(origin=stamp.isoformat())
                    )
                made += _take(running, stamp, values)
                assert running.last
                new.append(running.last)
                answers.append(running.last)
                if len(made) > _MOST_ESTIMATES:
                    raise TooLargeError(f"These samples span over {_MOST_ESTIMATES:,} estimates. Send them in parts.")
            if new:
                running.journal.add(new)
            running.stream.uncorrected.clear()
        self._metrics.count(id_, made)
        last, sensor = answers[-1], running.stream.sensor
        unseen = [tag for tag in sensor.required_tags if tag not in last.values and tag not in last.carried]
        return {
            "model": last.model,
            "version": last.version,
            "estimates": [estimate for entry in answers for estimate in entry.estimates],
            "warnings": [f"No sample has had {tag!r}. If it has another name, map it in `tags`." for tag in unseen],
        }

    def lab(self, id_: str, time: str, value: float | None, reported: str | None = None) -> Document:
        """A lab result, or with no value a reset. Posting the same again changes nothing."""
        sampled, known = moment(time), None if reported is None else moment(reported)
        if known is not None and ((known.tzinfo is None) != (sampled.tzinfo is None) or known < sampled):
            raise CalandriaError("reported: it must be no earlier than `time`, and have a time zone only if that has.")
        with self.rows.changing(id_) as held:
            running = self._running(held)
            sensor, journal, at = running.stream.sensor, running.journal, sampled.value // 1000
            if held.row.origin and (moment(held.row.origin).tzinfo is None) != (sampled.tzinfo is None):
                raise CalandriaError("time: a stream's times must all have a time zone, or all have none.")
            row = {"target": sensor.target, "sampled": at, "reported": known and known.value // 1000, "value": value}
            row["zoned"] = int(sampled.tzinfo is not None)
            before = journal.labs(1, LABS.c.sampled == at, LABS.c.value.is_(None) == (value is None))
            if not before or any(getattr(before[0], name) != row[name] for name in row):
                held.connection.execute(LABS.insert(), row | {"stream": id_, "revision": held.row.revision})
                _tell(running.stream, journal.labs(1)[0])
            served = journal.served(at - round(sensor.ahead * SECOND))
        if value is not None and served == served:
            self._metrics.lab_error.labels(id_).set(value - served)
        warnings = []
        if sensor.lab_update is None:
            warnings.append("This version was trained without --lab-delay, so the result is kept but corrects nothing.")
        elif value is not None and served != served:
            warnings.append("The stream has no estimate for that time. The result counts only if it comes to have one.")
        version = running.loaded.version
        answer = {"time": sampled.isoformat(), "value": value, "estimate": served, "warnings": warnings}
        return dict(plain({"model": version.name, "version": version.version} | answer))

    def _running(self, held: Held[_Running]) -> _Running:
        config = held.copy.config if held.copy else StreamConfig.model_validate_json(held.row.config)
        loaded = self._models.get(config.model)
        if held.copy and held.copy.loaded.version.run_id == loaded.version.run_id:
            held.copy.journal.connection = held.connection
            return held.copy
        sensor, journal = self._sensor(loaded), Journal(held.connection, held.row.id)
        stream = SensorStream(sensor, partial(journal.recall, loaded))
        last = next(iter(journal.ending() if held.row.origin else ()), None)
        if last:
            journal.origin = moment(held.row.origin).value // 1000
            stream.resume(held.row.origin, journal.remembered(sensor, last.time, last.time))
        own = LABS.c.target == sensor.target
        for kind in (LABS.c.value.is_(None), LABS.c.value.is_not(None)):
            for row in journal.labs(NEEDED_RESULTS, own, kind):
                _tell(stream, row)
        held.copy = _Running(config, loaded, journal, stream, last)
        return held.copy

    @staticmethod
    def _sensor(loaded: Loaded) -> SoftSensor:
        if not isinstance(loaded.model, SoftSensor):
            raise CalandriaError(f"{loaded.version} is a dynamic model. A stream needs a soft sensor.")
        return loaded.model

    def all(self) -> list[Document]:
        with self._database.begin() as connection:
            return [_describe(connection, row) for row in self.rows.all(connection)]

    def get(self, id_: str) -> Document:
        with self._database.begin() as connection:
            return _describe(connection, self.rows.get(connection, id_))

    def estimates(self, id_: str, since: str | None, limit: int) -> Document:
        """The first `limit` after `since`, or without it the last."""
        with self._database.begin() as connection:
            about, journal = _describe(connection, self.rows.get(connection, id_)), Journal(connection, id_)
            after, found = -LATEST if since is None else moment(since).value // 1000, list[Document]()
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

    def purge(self) -> None:
        with self._database.begin() as connection:
            ids = [row.id for row in self.rows.all(connection)]
        for id_ in ids:
            while True:
                with self._database.begin() as connection:
                    if not Journal(connection, id_).purge(now() - round(self._retention * SECOND)):
                        break


def _take(running: _Running, stamp: pd.Timestamp, values: dict[str, Any]) -> list[Estimate]:
    last, time, version, carried = running.last, stamp.value // 1000, running.loaded.version, {}
    if last:
        if time - last.time > LONGEST_SILENCE:
            raise CalandriaError(f"{stamp.isoformat()} is over a year after the last sample. Check the clock.")
        carried = {tag: (last.time, value) for tag, value in last.values.items() if tag not in values}
        carried |= {tag: reading for tag, reading in last.carried.items() if tag not in values}
    if len(values) + len(carried) > MOST_TAGS:
        raise TooLargeError(f"A stream may hold {MOST_TAGS:,} tags. Send only those that its sensor may need.")
    made = running.stream.push(stamp, values)
    times = [estimate.time.value // 1000 for estimate in made]
    uncorrected = [(at, *running.stream.uncorrected[at]) for at in times]
    estimates = [estimate_json(estimate) | {"version": version.version} for estimate in made]
    made_by = version.name, version.version, version.run_id, running.stream.sensor.sample_time
    running.last = Entry(time, values, carried, *made_by, estimates, uncorrected)
    return made


def _repeated(running: _Running, new: list[Entry], stamp: pd.Timestamp, values: dict[str, Any]) -> Entry:
    assert running.last
    time = stamp.value // 1000
    for entry in (one for one in (*new[-1:], *running.journal.starting(time)) if one.time == time):
        if entry.values != values:
            raise ConflictError(f"The stream already has a sample at {stamp.isoformat()}, with other values.")
        return entry
    raise ConflictError(
        f"The sample at {stamp.isoformat()} is out of order: the stream is at {iso(running.last.time, stamp.tzinfo)}."
    )


def _tell(stream: SensorStream, row: Row[Any]) -> None:
    sampled, reported = (
        pd.Timestamp(row.sampled if time is None else time, unit="us", tz=UTC if row.zoned else None)
        for time in (row.sampled, row.reported)
    )
    if row.value is None:
        stream.reset(sampled)
    elif stream.sensor.lab_update:
        stream.lab(sampled, row.value, reported)


def _describe(connection: Connection, row: Row[Any]) -> Document:
    config, journal = StreamConfig.model_validate_json(row.config), Journal(connection, row.id)
    last = next(iter(journal.ending()), None)
    answered = last if last is None or last.estimates else journal.answered()
    latest, version = answered.estimates[-1] if answered else None, last.version if last else None
    return {"id": row.id, "model": config.model, "version": version, "tags": config.tags, "latest": latest}
