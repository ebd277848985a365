"""Named, versioned models."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from calandria.core.documents import load_document
from calandria.core.errors import CalandriaError, NotFoundError, listing, unknown
from calandria.core.files import home_folder
from calandria.core.names import check_name
from calandria.models_registry import formats, store
from calandria.models_registry.formats import Model
from calandria.models_registry.references import CHAMPION, Reference, check_alias
from calandria.state import audit
from calandria.state.database import Database

if TYPE_CHECKING:
    from mlflow import MlflowClient

_EXPERIMENT = "calandria"
_KIND = "calandria.kind"


@dataclass(frozen=True)
class ModelVersion:
    name: str
    version: int
    kind: str
    aliases: tuple[str, ...]
    created: str
    run_id: str

    def __str__(self) -> str:
        return f"{self.name}@{self.version}"


class Registry:
    """The models in a data folder, or on the server that MLFLOW_TRACKING_URI names.

    A `model` argument is `name`, `name@alias` or `name@3`; a bare name means `name@champion`.
    """

    def __init__(self, home: str | Path | None = None) -> None:
        self.home = home_folder(home)
        self.uri = store.tracking_uri(self.home)
        self.database = Database(self.home)
        self._stored = lru_cache(maxsize=256)(self._download)

    def register(self, model: Model, name: str, *, promote: bool = False) -> ModelVersion:
        """Log a run and add a version. It becomes champion if it is the name's first, or with `promote`."""
        check_name(name)
        with self._store() as client, TemporaryDirectory() as scratch:
            formats.save_mlflow_model(model, Path(scratch) / "model")
            with store.exclusive(self.uri):
                self.check_free(name, model.KIND)
                number = self._add(client, model, name, Path(scratch) / "model", promote)
        version = self.resolve(f"{name}@{number}")
        if version.aliases:
            self._audit("promote", version, alias=CHAMPION)
        return version

    def check_free(self, name: str, kind: str) -> None:
        """Raise unless a model of this kind may take the name."""
        found = self._registered(check_name(name))
        if found is not None and found.tags.get(_KIND) != kind:
            holder = found.tags.get(_KIND, "non-Calandria")
            raise CalandriaError(f"The name {name!r} belongs to a {holder} model. Give this {kind} model another.")

    def resolve(self, model: str) -> ModelVersion:
        reference = Reference.parse(model)
        registered = self._existing(reference.name)
        number = reference.pointer if isinstance(reference.pointer, int) else registered.aliases.get(reference.pointer)
        found = None if number is None else self._or_none("get_model_version", reference.name, str(number))
        if not number or found is None:
            known = [*registered.aliases, *(version.version for version in self.versions(reference.name))]
            raise NotFoundError(
                f"Model {reference.name!r} has no @{reference.pointer}. It has {listing(f'@{k}' for k in known)}."
            )
        return _version(registered, found)

    def load(self, model: str | ModelVersion) -> Model:
        version = model if isinstance(model, ModelVersion) else self.resolve(model)
        return self._stored(version.run_id)

    def names(self) -> list[str]:
        if not self._exists():
            return []
        with self._store() as client:
            return sorted(found.name for found in _all(client.search_registered_models) if _is_ours(found))

    def changes(self, wait: float = 20.0) -> dict[str, Hashable]:
        """For each name, a value that differs after any change to its versions or aliases.

        A SQLite store that stays locked for `wait` seconds is unavailable.
        """
        if not self._exists():
            return {}
        with self._store() as client:
            if database := store.sqlite_file(self.uri):
                return store.sqlite_changes(database, wait)
            return {
                found.name: (found.creation_timestamp, found.last_updated_timestamp, *sorted(found.aliases.items()))
                for found in _all(client.search_registered_models)
            }

    def versions(self, name: str) -> list[ModelVersion]:
        """Newest first."""
        registered = self._existing(name)
        with self._store() as client:
            found = list(_all(client.search_model_versions, filter_string=f"name = '{name}'"))
        return sorted((_version(registered, one) for one in found), key=lambda version: -version.version)

    def promote(self, model: str, alias: str = CHAMPION) -> ModelVersion:
        """Point `alias` at a version."""
        check_alias(alias)
        version = self.resolve(model)
        before = self._existing(version.name).aliases.get(alias)
        self._audit("promote", version, alias=alias, before=before and int(before))  # first, so none goes unrecorded
        with self._store() as client:
            client.set_registered_model_alias(version.name, alias, str(version.version))
        return self.resolve(str(version))

    def delete(self, model: str) -> None:
        """Remove `name@3`, unless an alias points at it; or for a bare name, all its versions. Runs are kept."""
        version = self.resolve(model) if "@" in model else None
        if version and version.aliases:
            raise CalandriaError(f"{version} is @{version.aliases[0]}. Point that alias at another version first.")
        with self._store() as client:
            if version:
                client.delete_model_version(version.name, str(version.version))
            else:
                client.delete_registered_model(self._existing(model).name)
        self._audit("delete model", version or model)

    def _audit(self, action: str, subject: object, **details: Any) -> None:
        with self.database.begin() as connection:
            audit.record(connection, action, str(subject), **details)

    @cached_property
    def _client(self) -> "MlflowClient":
        return store.open_client(self.uri)

    @contextmanager
    def _store(self) -> Iterator["MlflowClient"]:
        with store.store_errors(self.uri):
            yield self._client

    def _exists(self) -> bool:
        """Merely looking must not create a store."""
        database = store.sqlite_file(self.uri)
        return database is None or database.exists()

    def _or_none(self, getter: str, *arguments: str) -> Any:
        from mlflow.exceptions import MlflowException

        with self._store() as client:
            try:
                return getattr(client, getter)(*arguments)
            except MlflowException as error:
                if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                    raise
        return None

    def _registered(self, name: str) -> Any:
        return self._or_none("get_registered_model", name) if self._exists() else None

    def _existing(self, name: str) -> Any:
        found = self._registered(name)
        if found is None or not _is_ours(found):
            raise NotFoundError(unknown("model", name, self.names()))
        return found

    def _download(self, run_id: str) -> Model:
        with self._store() as client, TemporaryDirectory() as scratch:
            folder = client.download_artifacts(run_id, f"model/{formats.FILES}", scratch)
            return formats.model_from_document(load_document(Path(folder)))

    def _add(self, client: "MlflowClient", model: Model, name: str, folder: Path, promote: bool) -> int:
        """All of the run, the version and the alias; or after a failure, none of them."""
        from mlflow.entities import Metric, Param

        experiment = client.get_experiment_by_name(_EXPERIMENT)
        location = f"{store.SCHEME}:/artifacts" if store.sqlite_file(self.uri) else None
        experiment_id = experiment.experiment_id if experiment else client.create_experiment(_EXPERIMENT, location)
        before = self._registered(name)
        run = client.create_run(experiment_id, run_name=name, tags={_KIND: model.KIND}).info
        number = None
        try:
            metrics = [Metric(key, value, run.start_time, 0) for key, value in formats.metrics_of(model).items()]
            client.log_batch(run.run_id, metrics, [Param(*item) for item in formats.parameters_of(model).items()])
            client.log_artifacts(run.run_id, str(folder), "model")
            client.set_terminated(run.run_id)
            if before is None:
                client.create_registered_model(name, tags={_KIND: model.KIND})
            number = client.create_model_version(name, f"{run.artifact_uri}/model", run.run_id).version
            if promote or before is None or not before.latest_versions:
                client.set_registered_model_alias(name, CHAMPION, number)
        except BaseException:
            with suppress(Exception):
                client.delete_run(run.run_id)
                if number is not None:
                    client.delete_model_version(name, number)
                if before is None and not client.get_registered_model(name).latest_versions:
                    client.delete_registered_model(name)
            raise
        return int(number)


def _is_ours(registered: Any) -> bool:
    return _KIND in registered.tags and bool(registered.latest_versions)


def _version(registered: Any, found: Any) -> ModelVersion:
    aliases = sorted(alias for alias, number in registered.aliases.items() if int(number) == int(found.version))
    created = datetime.fromtimestamp(found.creation_timestamp / 1000, UTC).isoformat(timespec="seconds")
    return ModelVersion(found.name, int(found.version), registered.tags[_KIND], tuple(aliases), created, found.run_id)


def _all(search: Any, **arguments: str) -> Iterator[Any]:
    page = search(**arguments)
    yield from page
    while page.token:
        page = search(**arguments, page_token=page.token)
        yield from page
