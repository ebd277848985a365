"""Finding, creating and opening the MLflow store."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from filelock import FileLock

from calandria.core.errors import CalandriaError, UnavailableError

if TYPE_CHECKING:
    from mlflow import MlflowClient

SCHEME = "calandria"
_SQLITE = "sqlite:///"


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
    except (MlflowException, SQLAlchemyError, OSError) as error:
        place = sqlite_file(uri) or uri.rpartition("@")[2]  # without any password
        cause = str(error).splitlines()[0][:300].replace(uri, str(place))
        raise UnavailableError(f"The MLflow store at {place} cannot be used: {cause}") from error
