"""Finding, creating and opening the MLflow store."""

import logging
import os
import sqlite3
from collections.abc import Hashable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from filelock import FileLock

from calandria.core.errors import CalandriaError, UnavailableError

if TYPE_CHECKING:
    from mlflow import MlflowClient

SCHEME = "calandria"
_SQLITE = "sqlite:///"
_CHANGES = """
    SELECT name, creation_time, last_updated_time, alias, version
    FROM registered_models LEFT JOIN registered_model_aliases USING (workspace, name) ORDER BY name, alias
"""


def tracking_uri(home: Path) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or _SQLITE + quote((home / "mlflow.db").as_posix(), "/: ()")


def sqlite_file(uri: str) -> Path | None:
    return Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0])).resolve() if uri.startswith(_SQLITE) else None


@contextmanager
def exclusive(uri: str) -> Iterator[None]:
    """One process at a time, on a SQLite store. A server keeps its own order."""
    database = sqlite_file(uri)
    if database is None:
        yield
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_suffix(".lock")):
        yield


def sqlite_changes(database: Path, wait: float) -> dict[str, Hashable]:
    """As `Registry.changes`, from MLflow's own tables. Its client takes so long that streams would feel it."""
    found: dict[str, tuple[Any, ...]] = {}
    with closing(sqlite3.connect(f"{database.as_uri()}?mode=rw", wait, uri=True)) as connection:
        for name, *row in connection.execute(_CHANGES):
            found[name] = (*found.get(name, ()), *row)
    return dict(found)


def open_client(uri: str) -> "MlflowClient":
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.WARNING)
    with exclusive(uri):
        database = sqlite_file(uri)
        if database and not database.exists():
            _create(database)
        return MlflowClient(uri, uri)


def _create(database: Path) -> None:
    """Under another name, since MLflow cannot open a database whose creation was interrupted."""
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import URL, create_engine

    scratch = database.with_suffix(".new")
    scratch.unlink(missing_ok=True)
    engine = create_engine(URL.create("sqlite", database=str(scratch)))
    _initialize_tables(engine)
    engine.dispose()
    scratch.replace(database)


@contextmanager
def store_errors(uri: str) -> Iterator[None]:
    """MLflow's and the disk's failures as one message."""
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except CalandriaError:
        raise
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        place = sqlite_file(uri) or uri.rpartition("@")[2]  # without any password
        cause = str(error).splitlines()[0][:300].replace(uri, str(place))
        raise UnavailableError(f"The MLflow store at {place} cannot be used: {cause}") from error
