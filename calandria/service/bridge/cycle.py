"""The bridge's loop: read the plant, ask the service, write back."""

import asyncio
import logging
import math
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asyncua import ua

from calandria.core.errors import CalandriaError, NotFoundError, UnavailableError
from calandria.service.bridge.config import BridgeConfig, Controller, Stream
from calandria.service.bridge.plant import Plant, Reading, connected
from calandria.service.client import Client
from calandria.service.logs import log

_CODES = {"good": 0, "suspect": 1, "bad": 2, "holding": 2}
_LONGEST_WAIT, _OLDEST_MOVE = 10.0, 10.0  # seconds
_REFUSALS = (ua.uaerrors.BadUserAccessDenied, ua.uaerrors.BadIdentityTokenRejected, ua.uaerrors.BadIdentityTokenInvalid)


class Bridge:
    """The heartbeat counts up only in cycles where everything was read, answered and written."""

    def __init__(self, config: BridgeConfig, folder: Path) -> None:
        self._config, self._folder = config, folder
        trusted = config.service.ca_file and folder / config.service.ca_file
        try:
            self._service = Client(config.service.url, ca_file=trusted, timeout=10)
        except OSError as error:
            raise CalandriaError(f"service.ca_file cannot be loaded: {error}") from error
        self._made: set[str] = set()
        self._labs: dict[str, Any] = {}
        self._complaints: dict[str, str] = {}
        self._last: datetime | None = None
        self._beats = 0

    async def run(self) -> None:
        """For ever. A mistake in the configuration ends it, unless it has worked before."""
        wait, worked = 0.5, False
        while True:
            try:
                async with connected(self._config, self._folder) as plant:
                    log("connected", server=self._config.server.url)
                    self._complaints.pop("server", None)
                    while True:
                        await self._cycle(plant)
                        wait, worked = 0.5, True
                        await asyncio.sleep(self._config.every - time.time() % self._config.every)
            except Exception as error:  # asyncua raises many kinds for a lost connection, some of them bare
                if not worked and isinstance(error, (CalandriaError, *_REFUSALS)):
                    raise CalandriaError(f"{self._config.server.url}: {error}") from error
                self._complain("server", error)
            await asyncio.sleep(wait)
            wait = min(2 * wait, _LONGEST_WAIT)

    def _complain(self, about: str, error: Exception) -> None:
        cause = str(error) or type(error).__name__
        if self._complaints.get(about) != cause:
            log("trouble", logging.WARNING, about=about, cause=cause)
        self._complaints[about] = cause

    async def _cycle(self, plant: Plant) -> None:
        config, tick = self._config, round(time.time() / self._config.every) * self._config.every
        read, started, whole = await plant.read(), time.monotonic(), True
        now = read[config.server.clock].value if config.server.clock else datetime.fromtimestamp(tick, UTC)
        if not isinstance(now, datetime):
            raise CalandriaError(f"The clock {config.server.clock} gives no good time.")
        if now == self._last:
            return
        self._last = now
        values = {tag: _plain(read[node].value) for tag, node in config.read.items()}
        for id_, stream in config.streams.items():
            try:
                answers = await asyncio.to_thread(self._estimate, id_, stream, now, values, read)
            except CalandriaError as error:
                answers, whole = {stream.write.status: _CODES["bad"]}, False
                self._complain(f"stream {id_}", error)
                self._made.discard(id_)
            await plant.write(answers)
        for id_, controller in config.controllers.items():
            try:
                move = await asyncio.to_thread(self._service.step, id_, now, values)
            except CalandriaError as error:
                move, whole = {"status": "holding", "inputs": {}}, False
                self._complain(f"controller {id_}", error)
            await self._act(plant, controller, move, started)
        if whole:
            self._complaints.clear()
            self._beats = (self._beats + 1) % 100
            await plant.write({config.heartbeat: self._beats})

    def _estimate(
        self, id_: str, stream: Stream, now: datetime, values: dict[str, Any], read: dict[str, Reading]
    ) -> dict[str, float]:
        """What to write. A bad estimate changes only the status."""
        if id_ not in self._made:
            self._service.put_stream(id_, stream.model)
            self._made.add(id_)
        if stream.lab and isinstance(value := _plain((result := read[stream.lab.value]).value), float):
            sampled = read[stream.lab.sampled].value if stream.lab.sampled else result.changed
            # A server that restarts stamps its old values anew, so without `sampled` only a change is a result.
            mark, before = (value, sampled) if stream.lab.sampled else value, self._labs.get(id_)
            fresh = mark != before and (stream.lab.sampled or before is not None)
            if fresh and isinstance(sampled, datetime) and sampled.year >= 2000:
                self._post_lab(id_, sampled, value)
            self._labs[id_] = mark
        nodes, estimates = stream.write, self._service.push(id_, now, values)
        if not estimates:
            return {}
        last = estimates[-1]
        numbers = {nodes.estimate: last["value"], nodes.low: last["low"], nodes.high: last["high"]}
        usable = {node: x for node, x in numbers.items() if node and last["status"] != "bad"}
        return usable | {nodes.status: _CODES[last["status"]]}

    def _post_lab(self, id_: str, sampled: datetime, value: float) -> None:
        """A result that the service refuses is dropped, or it would stop every estimate until the next one came."""
        try:
            self._service.lab(id_, sampled, value)
        except (UnavailableError, NotFoundError):
            raise
        except CalandriaError as error:
            log("lab result refused", logging.WARNING, stream=id_, cause=str(error))

    async def _act(self, plant: Plant, controller: Controller, move: dict[str, Any], started: float) -> None:
        moves = {} if move["status"] == "holding" else move["inputs"]
        advice = {node: moves[tag] for tag, node in controller.advice.items() if tag in moves}
        await plant.write(advice | ({controller.status: _CODES[move["status"]]} if controller.status else {}))
        if moves and controller.allow_writes and controller.enable:
            enable = (await plant.read())[controller.enable]  # as late as can be
            if enable.good and enable.value == 1 and time.monotonic() - started < _OLDEST_MOVE:
                await plant.write({node: moves[tag] for tag, node in controller.write.items() if tag in moves})


def _plain(value: Any) -> float | str | None:
    if isinstance(value, int | float):
        return float(value) if math.isfinite(value) else None
    return value if isinstance(value, str) else None
