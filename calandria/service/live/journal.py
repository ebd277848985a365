"""One stream's stored samples, estimates and lab results."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json
from sqlalchemy import Connection, Row, bindparam, func, select

from calandria.core.documents import Document
from calandria.core.times import NO_TIME, SECOND
from calandria.service.live.models import Loaded
from calandria.softsensors.lab_update import NEEDED_RESULTS
from calandria.softsensors.scanner import PastSample, Scanner
from calandria.softsensors.sensor import SoftSensor
from calandria.softsensors.stream import UNKNOWN, Uncorrected
from calandria.state.database import dumps, now
from calandria.state.tables import LABS, SAMPLES, STREAMS

_ADD = SAMPLES.insert()
_ROWS = select(SAMPLES.c.time, SAMPLES.c.record).where(SAMPLES.c.stream == bindparam("id"))
_FROM = _ROWS.where(SAMPLES.c.time >= bindparam("time")).order_by(SAMPLES.c.time).limit(bindparam("count"))
_UP_TO = _ROWS.where(SAMPLES.c.time <= bindparam("time")).order_by(SAMPLES.c.time.desc()).limit(bindparam("count"))
_HAS_ESTIMATES = SAMPLES.c.record.not_like("%,[],[]]")  # an entry's last two fields are empty without one
_ANSWERED = _UP_TO.where(_HAS_ESTIMATES)
_BETWEEN = _ROWS.where(SAMPLES.c.time.between(bindparam("first"), bindparam("last"))).order_by(SAMPLES.c.time)
_ANY_LAB = select(LABS.c.revision).where(LABS.c.stream == bindparam("id")).limit(1)
LATEST = 2**62


class Entry(NamedTuple):
    """A sample with its answer. Any one is a point to start again from, since it carries the tags it left out.

    `uncorrected` has each estimate's time, and what a lab result is compared with.
    """

    time: int
    values: dict[str, Any]
    carried: dict[str, tuple[int, Any]]
    model: str
    version: int
    run: str
    sample_time: float
    estimates: list[Document]
    uncorrected: list[tuple[int, float, float]]

    @property
    def past(self) -> PastSample:
        return PastSample(self.time, self.values, self.carried)


def add_entries(connection: Connection, entries: Sequence[tuple[str, Entry]]) -> None:
    """Each with its stream's id."""
    at = now()
    rows = [{"stream": id_, "time": one.time, "received": at, "record": dumps(one[1:])} for id_, one in entries]
    if rows:
        connection.execute(_ADD, rows)


def newest(connection: Connection, id_: str | None = None) -> list[tuple[Row[Any], Entry | None, Entry | None]]:
    """For one stream or for all: its row, its last sample, and its last one that completed an estimate.

    The row also says when the last was `received`. The entries lack their times.
    """
    own = select(SAMPLES.c.record).where(SAMPLES.c.stream == STREAMS.c.id).order_by(SAMPLES.c.time.desc()).limit(1)
    received, answered = own.with_only_columns(SAMPLES.c.received), own.where(_HAS_ESTIMATES)
    query = select(STREAMS, received.label("received"), own.label("last"), answered.label("answered"))

    def entry(record: str | None) -> Entry | None:
        return None if record is None else Entry(NO_TIME, *from_json(record))

    rows = connection.execute(query.order_by(STREAMS.c.id) if id_ is None else query.where(STREAMS.c.id == id_))
    return [(row, entry(row.last), entry(row.answered)) for row in rows]


class Journal:
    def __init__(self, connection: Connection, id_: str) -> None:
        self.connection, self._id = connection, id_
        self.origin = LATEST  # of the grid; only `recall` needs it

    def _read(self, query: Any, **values: int) -> list[Entry]:
        rows = self.connection.execute(query, {"id": self._id, **values})
        return [Entry(time, *from_json(record)) for time, record in rows]

    def starting(self, time: int, count: int = 1) -> list[Entry]:
        return self._read(_FROM, time=time, count=count)

    def ending(self, time: int = LATEST, count: int = 1) -> list[Entry]:
        """Oldest first."""
        return self._read(_UP_TO, time=time, count=count)[::-1]

    def answered(self, time: int = LATEST) -> Entry | None:
        """The last sample up to `time` that completed an estimate."""
        return next(iter(self._read(_ANSWERED, time=time, count=1)), None)

    def remembered(self, sensor: SoftSensor, time: int, last: int) -> list[PastSample]:
        """The samples up to `last` that an estimate for `time` rests on."""
        first = time - round((sensor.memory + 3) * sensor.sample_time * SECOND)
        first = min([first, *(entry.time for entry in self.ending(first))])
        return [entry.past for entry in self._read(_BETWEEN, first=first, last=last)]

    def recall(self, loaded: Loaded, time: int) -> Uncorrected:
        """What this version made, or would have made, of the grid time."""
        sensor = loaded.sensor()
        scanner = Scanner(sensor, self.origin)
        for entry in self.starting(time - scanner.early) if time >= self.origin else ():
            if entry.run == loaded.version.run_id:
                return next(((value, doubt) for at, value, doubt in entry.uncorrected if at == time), UNKNOWN)
            rows = [row for row in scanner.replay(self.remembered(sensor, time, entry.time)) if row[0] <= time]
            if rows and rows[-1][0] == time:
                return sensor.raw_last(np.array([row for _, row in rows[-sensor.memory - 2 :]]))[0].for_lab
        return UNKNOWN

    def served(self, time: int) -> float:
        """The estimate that was given for the first grid time from `time` on; NaN if there is none."""
        before = self.ending(time)
        later = [
            (at, estimate["value"])
            for entry in before + self.starting(time, 100)
            for (at, *_), estimate in zip(entry.uncorrected, entry.estimates, strict=True)
            if at >= time
        ]
        value = min(later, key=lambda pair: pair[0])[1] if later and before else None
        return math.nan if value is None else float(value)

    def labs(self, count: int, *conditions: Any) -> list[Row[Any]]:
        """The last results and resets, in the order they came."""
        query = select(LABS).where(LABS.c.stream == self._id, *conditions).order_by(LABS.c.revision.desc()).limit(count)
        return list(self.connection.execute(query))[::-1]

    def needed_labs(self, target: str) -> list[Row[Any]]:
        """The resets, and then the results, that still bear on an estimate."""
        if self.connection.execute(_ANY_LAB, {"id": self._id}).first() is None:
            return []
        kinds = LABS.c.value.is_(None), LABS.c.value.is_not(None)
        return [row for kind in kinds for row in self.labs(NEEDED_RESULTS, LABS.c.target == target, kind)]

    def purge(self, received: int) -> int:
        """Delete a batch of the samples received before then, but never the last. Returns how many."""
        own = SAMPLES.c.stream == self._id
        oldest = select(SAMPLES.c.time, SAMPLES.c.received).where(own).order_by(SAMPLES.c.time).limit(500).subquery()
        cut = self.connection.scalar(select(func.max(oldest.c.time)).where(oldest.c.received < received)) or NO_TIME
        count = self.connection.execute(SAMPLES.delete().where(own, SAMPLES.c.time < cut)).rowcount
        if count:
            self.connection.execute(LABS.delete().where(LABS.c.stream == self._id, LABS.c.sampled < cut))
        return count
