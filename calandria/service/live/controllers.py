"""Durable controllers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field
from pydantic_core import from_json
from sqlalchemy import Connection, Row

from calandria.controllers.dmc import DMC
from calandria.core.documents import Document
from calandria.core.errors import CalandriaError
from calandria.core.options import Options, SecondsFromZero
from calandria.core.times import SECOND, micros_of, moment
from calandria.service.live.journal import Journal
from calandria.service.live.models import LiveModels, Loaded
from calandria.service.live.rows import Held, Rows
from calandria.service.live.streams import STALE, Streams
from calandria.service.metrics import Metrics
from calandria.service.settings import Settings
from calandria.softsensors.estimates import Estimate
from calandria.state import audit
from calandria.state.database import Database, dumps
from calandria.state.tables import CONTROLLERS


class ControllerConfig(Options):
    """The settings of `calandria.DMC`. An output may also name the `stream` that measures it."""

    model: str
    inputs: dict[str, dict[str, Any]] = Field(examples=[{"PC103.SP": {"low": 0.45, "high": 0.8, "max_move": 0.01}}])
    outputs: dict[str, dict[str, Any]] = Field(examples=[{"Brix": {"setpoint": 66, "stream": "train-a"}}])
    speed: float = 1.0
    coast: SecondsFromZero | None = None

    @property
    def streams(self) -> dict[str, Any]:
        return {tag: given["stream"] for tag, given in self.outputs.items() if given.get("stream") is not None}

    def build(self, loaded: Loaded) -> DMC:
        goals = {tag: given | {"stream": None} for tag, given in self.outputs.items()}
        model: Any = loaded.model
        return DMC(model, inputs=self.inputs, outputs=goals, speed=self.speed, coast=self.coast)


@dataclass
class _Running:
    """`asked` is the run that the configuration names, which is that of `loaded` unless it does not fit."""

    config: ControllerConfig
    asked: str
    loaded: Loaded
    dmc: DMC
    feeds: dict[str, Document]
    warnings: list[str]


class Controllers:
    def __init__(
        self, database: Database, models: LiveModels, streams: Streams, metrics: Metrics, settings: Settings
    ) -> None:
        self._database, self._models, self._streams, self._metrics = database, models, streams, metrics
        self._rows = Rows[_Running](database, CONTROLLERS, "controller", settings.max_streams)

    def put(self, id_: str, config: ControllerConfig) -> bool:
        """Whether it is new. One that exists goes on from its state, without a bump."""
        config.build(self._models.get(config.model))
        with self._database.begin() as connection:
            before = self._rows.put(connection, id_, text := config.model_dump_json())
            for stream in config.streams.values():
                self._streams.rows.get(connection, stream if isinstance(stream, str) else repr(stream))
            if before is None or before.config != text:
                audit.record(
                    connection, "put controller", id_, before=before and from_json(before.config), after=config
                )
        return before is None

    def delete(self, id_: str) -> None:
        with self._rows.changing(id_) as held:
            self._rows.delete(held)
            audit.record(held.connection, "delete controller", id_)
        self._metrics.forget("controller", id_)

    def all(self) -> list[Document]:
        with self._database.begin() as connection:
            return [_describe(row) for row in self._rows.all(connection)]

    def get(self, id_: str) -> Document:
        with self._database.begin() as connection:
            return _describe(self._rows.get(connection, id_))

    def step(self, id_: str, time: str, values: Mapping[str, Any]) -> Document:
        stamp = moment(time)
        with self._rows.changing(id_) as held:
            running = self._running(held)
            dmc, version, feeds = running.dmc, running.loaded.version, dict(running.feeds)
            fed = {
                tag: self._estimate(held.connection, stream, micros_of(stamp), dmc.model.sample_time, feeds, tag)
                for tag, stream in running.config.streams.items()
            }
            due = dmc.due
            move = dmc.step({**values, **fed}, stamp)
            about = {"model": version.name, "version": version.version, "time": stamp.isoformat()}
            about["sample_time"], about["warnings"] = dmc.model.sample_time, running.warnings
            if dmc.due != due:
                running.feeds = feeds
                state = dumps({"about": about, "dmc": dmc.state(), "feeds": feeds})
                held.connection.execute(CONTROLLERS.update().where(CONTROLLERS.c.id == id_).values(state=state))
                self._metrics.steps.labels(id_, move.status).inc()
            else:
                about = from_json(held.row.state)["about"]
        return about | move.to_document()

    def _running(self, held: Held[_Running]) -> _Running:
        config = held.copy.config if held.copy else ControllerConfig.model_validate_json(held.row.config)
        loaded = self._models.get(config.model)
        if held.copy and held.copy.asked == loaded.version.run_id:
            return held.copy
        state, asked, warnings = held.row.state and from_json(held.row.state), loaded.version.run_id, []
        try:
            dmc = config.build(loaded)
        except CalandriaError as error:
            if not state:
                raise
            warnings.append(f"{loaded.version} does not fit this controller, so the last version stays: {error}")
            loaded = self._models.get("{model}@{version}".format_map(state["about"]))
            dmc = config.build(loaded)
        if state:
            dmc.restore(state["dmc"])
        held.copy = _Running(config, asked, loaded, dmc, state["feeds"] if state else {}, warnings)
        return held.copy

    def _estimate(
        self, connection: Connection, stream: str, time: int, period: float, feeds: dict[str, Document], tag: str
    ) -> Estimate | None:
        """The stream's newest by then, unless it is stale. The jump to a new version is passed on as lab bias."""
        entry = Journal(connection, stream).answered(time + round(period * SECOND / 2))
        if entry is None or entry.estimates[-1]["value"] is None:
            return None
        found, at, own = entry.estimates[-1], entry.uncorrected[-1][0], entry.sample_time
        if time - at > STALE * max(period, own) * SECOND:
            return None
        before = feeds.get(tag, {"run": entry.run, "shift": 0.0})
        shift = before["shift"] if before["run"] == entry.run else found["value"] - found["bias"] - before["raw"]
        feeds[tag] = {"run": entry.run, "shift": shift, "raw": found["value"] - found["bias"] - shift}
        reported = found["value"], found["low"], found["high"], found["status"], tuple(found["reasons"])
        return Estimate(moment(found["time"]), *reported, found["bias"] + shift)


def _describe(row: Row[Any]) -> Document:
    state = row.state and from_json(row.state)
    return {"id": row.id, **from_json(row.config), "last": state and state["about"] | state["dmc"]["last"]}
