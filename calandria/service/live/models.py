"""The models in service. A request never waits for an MLflow server once its model is loaded."""

import logging
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

from calandria.core.errors import CalandriaError, NotFoundError, UnavailableError
from calandria.models_registry.formats import Model
from calandria.models_registry.registry import ModelVersion, Registry
from calandria.models_registry.store import sqlite_file
from calandria.service.logs import log
from calandria.softsensors.sensor import SoftSensor

_MOST = 1000


class Loaded(NamedTuple):
    version: ModelVersion
    model: Model

    def sensor(self) -> SoftSensor:
        if not isinstance(self.model, SoftSensor):
            raise CalandriaError(f"{self.version} is a dynamic model. A stream needs a soft sensor.")
        return self.model


class _Look(NamedTuple):
    """The registry's `changes`, with the time of the store's file just before."""

    stamp: int
    changes: dict[str, Hashable]


class LiveModels:
    """`refresh` follows the aliases. A change to a SQLite store shows at once, as its file's time tells of it.

    One listing shows which names have changed, and only those are looked up again. `trouble` says why the store failed
    the last time, if it did.
    """

    def __init__(self, registry: Registry) -> None:
        self._registry, self._file, self.trouble = registry, sqlite_file(registry.uri), ""
        self._look = _Look(0, {})
        self._loaded: dict[str, tuple[Hashable, Loaded]] = {}
        self._refused: set[str] = set()

    @property
    def any(self) -> bool:
        return bool(self._loaded)

    def current(self, reference: str) -> Loaded | None:
        """Without asking the store."""
        found = self._loaded.get(reference, (None, None))[1]
        if self.trouble or not self._file:
            return found
        return found if self._look.stamp == self._stamp() and not self._changed(reference) else None

    def get(self, reference: str) -> Loaded:
        if found := self.current(reference):
            return found
        self.require_store()
        if self._look.stamp != self._stamp():
            with suppress(UnavailableError):  # another process is writing to it, and the next request will look
                self._look = _Look(self._stamp(), self._registry.changes(wait=0))
        try:
            kept = self._loaded.get(reference)
            return kept[1] if kept and not self._changed(reference) else self._load(reference)
        except UnavailableError:
            if kept := self._loaded.get(reference):
                return kept[1]
            raise

    def require_store(self) -> None:
        if self.trouble:
            raise UnavailableError(self.trouble)

    def _stamp(self) -> int:
        with suppress(OSError):
            return self._file.stat().st_mtime_ns if self._file else 0
        return 0

    def _mark(self, reference: str) -> Hashable:
        return self._look.changes.get(reference.partition("@")[0])

    def _changed(self, reference: str) -> bool:
        mark = self._loaded.get(reference, (None, None))[0]
        return mark is None or mark != self._mark(reference)

    def _load(self, reference: str) -> Loaded:
        """If the alias has moved to a version that cannot be read, the one before stays."""
        mark, found = self._mark(reference), self._loaded.get(reference, (None, None))[1]
        try:
            version = self._registry.resolve(reference)
        except NotFoundError:
            self._loaded.pop(reference, None)
            raise
        if found is None or version.run_id not in (found.version.run_id, *self._refused):
            try:
                found = Loaded(version, self._registry.load(version))
                log("model loaded", model=reference, version=version.version)
            except CalandriaError as error:
                if found is None or isinstance(error, UnavailableError):
                    raise
                self._refused.add(version.run_id)
                log("model refused", logging.WARNING, model=str(version), cause=str(error))
        self._loaded[reference] = mark, found
        if len(self._loaded) > _MOST:
            self._loaded.pop(next(iter(self._loaded)), None)
        return found

    def refresh(self) -> None:
        try:
            self._look = _Look(self._stamp(), self._registry.changes())
            for reference in filter(self._changed, list(self._loaded)):
                with suppress(NotFoundError):
                    self._load(reference)
        except UnavailableError as error:
            self.trouble = str(error)
            raise
        self.trouble = ""
