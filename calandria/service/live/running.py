"""One stream in memory. All of it can be made again from the journal, for any version of the sensor."""

from collections.abc import Sequence
from datetime import UTC
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from pydantic import Field
from sqlalchemy import Row

from calandria.core.documents import Document
from calandria.core.errors import CalandriaError, ConflictError, TooLargeError
from calandria.core.options import Options
from calandria.core.times import LONGEST_SILENCE, iso, micros_of, moment
from calandria.service.live.journal import Entry, Journal
from calandria.service.live.models import Loaded
from calandria.service.samples import Sample, estimate_json
from calandria.service.settings import MOST_SAMPLES, MOST_TAGS
from calandria.softsensors.estimates import Estimate
from calandria.softsensors.stream import SensorStream

_MOST_ESTIMATES = 100_000  # for one post


class StreamConfig(Options):
    """`tags` maps the names that samples use to the model's."""

    model: str
    tags: dict[str, str] = Field(default_factory=dict, max_length=MOST_TAGS)


class Taken(NamedTuple):
    """What a post came to. `new` is yet to be stored."""

    answer: Document
    new: list[Entry]
    made: list[Estimate]


class Running:
    """After an error it may be part-way through a post, and must be dropped."""

    def __init__(self, config: StreamConfig, loaded: Loaded, journal: Journal, row: Row[Any]) -> None:
        self.config, self.version, self.journal, sensor = config, loaded.version, journal, loaded.sensor()
        self.stream = SensorStream(sensor, partial(journal.recall, loaded))
        self._last = next(iter(journal.ending() if row.origin else ()), None)
        if self._last:
            journal.origin = micros_of(moment(row.origin))
            self.stream.resume(row.origin, journal.remembered(sensor, self._last.time, self._last.time))
        for lab in journal.needed_labs(sensor.target):
            self.tell(lab)

    def take(self, samples: Sequence[Sample]) -> Taken:
        """A sample that was taken before gets the answer that it got then."""
        if len(samples) > MOST_SAMPLES:
            raise TooLargeError(f"One post may hold {MOST_SAMPLES:,} samples. Send them in parts.")
        answers, new, made, names = list[Entry](), list[Entry](), list[Estimate](), self.config.tags
        for sample in samples:
            stamp = moment(sample.time)
            values = {names.get(tag, tag): value for tag, value in sample.values.items()} if names else sample.values
            if self._last and micros_of(stamp) <= self._last.time:
                answers.append(self._repeated(self._last, stamp, values))
                continue
            self._last = self._next(stamp, values, made)
            new.append(self._last)
            answers.append(self._last)
            if len(made) > _MOST_ESTIMATES:
                raise TooLargeError(f"These samples span over {_MOST_ESTIMATES:,} estimates. Send them in parts.")
        self.stream.uncorrected.clear()
        last = answers[-1]
        unseen = [tag for tag in self.stream.sensor.required_tags if tag not in last.values and tag not in last.carried]
        answer = {
            "model": last.model,
            "version": last.version,
            "estimates": [estimate for entry in answers for estimate in entry.estimates],
            "warnings": [f"No sample has had {tag!r}. If it has another name, map it in `tags`." for tag in unseen],
        }
        return Taken(answer, new, made)

    def tell(self, lab: Row[Any]) -> None:
        """Of a stored result or reset."""
        sampled, reported = (
            pd.Timestamp(lab.sampled if time is None else time, unit="us", tz=UTC if lab.zoned else None)
            for time in (lab.sampled, lab.reported)
        )
        if lab.value is None:
            self.stream.reset(sampled)
        elif self.stream.sensor.lab_update:
            self.stream.lab(sampled, lab.value, reported)

    def _next(self, stamp: pd.Timestamp, values: dict[str, Any], made: list[Estimate]) -> Entry:
        """Its estimates are added to `made`."""
        last, time, version, carried = self._last, micros_of(stamp), self.version, {}
        if last is None:
            self.journal.origin = time
        elif time - last.time > LONGEST_SILENCE:
            raise CalandriaError(f"{stamp.isoformat()} is over a year after the last sample. Check the clock.")
        else:
            carried = {tag: (last.time, value) for tag, value in last.values.items() if tag not in values}
            carried |= {tag: reading for tag, reading in last.carried.items() if tag not in values}
        if len(values) + len(carried) > MOST_TAGS:
            raise TooLargeError(f"A stream may hold {MOST_TAGS:,} tags. Send only those that its sensor may need.")
        made += (found := self.stream.push(stamp, values))
        uncorrected = [(at, *self.stream.uncorrected[at]) for at in (micros_of(one.time) for one in found)]
        estimates = [estimate_json(estimate) | {"version": version.version} for estimate in found]
        made_by = version.name, version.version, version.run_id, self.stream.sensor.sample_time
        return Entry(time, values, carried, *made_by, estimates, uncorrected)

    def _repeated(self, last: Entry, stamp: pd.Timestamp, values: dict[str, Any]) -> Entry:
        time = micros_of(stamp)
        for entry in [last] if time == last.time else self.journal.starting(time):
            if entry.time == time and entry.values != values:
                raise ConflictError(f"The stream already has a sample at {stamp.isoformat()}, with other values.")
            if entry.time == time:
                return entry
        raise ConflictError(
            f"The sample at {stamp.isoformat()} is out of order: the stream is at {iso(last.time, stamp.tzinfo)}."
        )
