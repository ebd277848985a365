"""The models in service. A request never waits for MLflow once its model is loaded."""

import time
from typing import NamedTuple

from calandria.core.errors import NotFoundError, UnavailableError
from calandria.models_registry.formats import Model
from calandria.models_registry.registry import ModelVersion, Registry
from calandria.service.logs import log

_MOST = 1000


class Loaded(NamedTuple):
    version: ModelVersion
    model: Model


class LiveModels:
    """`refresh` follows the aliases. `trouble` says why the store failed the last time, if it did."""

    def __init__(self, registry: Registry) -> None:
        self._registry, self.trouble = registry, ""
        self.loaded: dict[str, Loaded] = {}

    def get(self, reference: str) -> Loaded:
        if found := self.loaded.get(reference):
            return found
        self.require_store()
        if len(self.loaded) >= _MOST:
            self.loaded.pop(next(iter(self.loaded)), None)
        return self._load(reference)

    def require_store(self) -> None:
        if self.trouble:
            raise UnavailableError(self.trouble)

    def _load(self, reference: str) -> Loaded:
        version = self._registry.resolve(reference)
        found = self.loaded.get(reference)
        if found is None or found.version.run_id != version.run_id:
            found = self.loaded[reference] = Loaded(version, self._registry.load(version))
            log("model loaded", model=reference, version=version.version)
        return found

    def refresh(self, name: str | None = None) -> None:
        """All of them at a pace that leaves time for requests, or at once those of one name."""
        try:
            if self.trouble or not (self.loaded or self._registry.uri.startswith("sqlite")):
                self._registry.names()
            for reference in [one for one in list(self.loaded) if name in (None, one.partition("@")[0])]:
                try:
                    self._load(reference)
                except NotFoundError:
                    self.loaded.pop(reference, None)
                time.sleep(0 if name else 0.01)
        except UnavailableError as error:
            self.trouble = str(error)
            raise
        self.trouble = ""
