"""The models in service. A request never waits for an MLflow server once its model is loaded."""

import logging
import time
from contextlib import suppress
from typing import NamedTuple

from calandria.core.errors import CalandriaError, NotFoundError, UnavailableError
from calandria.models_registry.formats import Model
from calandria.models_registry.registry import ModelVersion, Registry
from calandria.models_registry.store import sqlite_file
from calandria.service.logs import log

_MOST = 1000


class Loaded(NamedTuple):
    version: ModelVersion
    model: Model


class LiveModels:
    """`refresh` follows the aliases. A change to a SQLite store shows at once, as its file's time tells of it.

    `trouble` says why the store failed the last time, if it did.
    """

    def __init__(self, registry: Registry) -> None:
        self._registry, self._file, self.trouble = registry, sqlite_file(registry.uri), ""
        self._loaded: dict[str, tuple[int, Loaded]] = {}
        self._refused: set[str] = set()

    @property
    def any(self) -> bool:
        return bool(self._loaded)

    def current(self, reference: str) -> Loaded | None:
        """Without asking the store."""
        stamp, found = self._loaded.get(reference, (None, None))
        return found if self.trouble or stamp == self._stamp() else None

    def get(self, reference: str) -> Loaded:
        if found := self.current(reference):
            return found
        self.require_store()
        try:
            return self._load(reference)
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

    def _load(self, reference: str) -> Loaded:
        """If the alias has moved to a version that cannot be read, the one before stays."""
        stamp, found = self._stamp(), self._loaded.get(reference, (0, None))[1]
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
        self._loaded[reference] = stamp, found
        if len(self._loaded) > _MOST:
            self._loaded.pop(next(iter(self._loaded)), None)
        return found

    def refresh(self, name: str | None = None) -> None:
        """All of them at a pace that leaves time for requests, or at once those of one name."""
        try:
            if self.trouble or not (self._loaded or self._file):
                self._registry.names()
            for reference in [one for one in list(self._loaded) if name in (None, one.partition("@")[0])]:
                with suppress(NotFoundError):
                    self._load(reference)
                time.sleep(0 if name else 0.01)
        except UnavailableError as error:
            self.trouble = str(error)
            raise
        self.trouble = ""
