"""Finding, opening and migrating the database."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock
from pydantic_core import to_json
from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, TimeoutError

from calandria.core.errors import CalandriaError, ConflictError, UnavailableError, missing_extra
from calandria.core.times import SECOND

FORMAT_VERSION = 1  # the newest revision in migrations/
VERSION_TABLE = "calandria_version"


def now() -> int:
    return time.time_ns() // 1000


def clock_text(micros: int) -> str:
    return datetime.fromtimestamp(micros / SECOND, UTC).isoformat(timespec="seconds")


def dumps(document: Any) -> str:
    return to_json(document).decode()


class Database:
    """`state.db` in the data folder, or the one that CALANDRIA_DATABASE_URL names. It is opened on first use."""

    def __init__(self, home: Path) -> None:
        given = os.environ.get("CALANDRIA_DATABASE_URL")
        try:
            url = make_url(given) if given else URL.create("sqlite", database=str(home / "state.db"))
        except (ArgumentError, ValueError):
            url = URL.create("unknown")
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        self.url, self.local = url, url.get_backend_name() == "sqlite"
        if url.get_backend_name() != "postgresql" and not (self.local and url.database):
            raise CalandriaError("CALANDRIA_DATABASE_URL must be postgresql://USER@HOST/NAME or sqlite:///PATH.")

    @contextmanager
    def begin(self) -> Iterator[Connection]:
        """One transaction, which is durable once the block has ended."""
        try:
            with self._engine.begin() as connection:
                yield connection
        except IntegrityError as error:
            raise ConflictError("Another request changed the same thing at the same time. Try again.") from error
        except (DBAPIError, TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0][:300]
            raise UnavailableError(f"The database at {self.url.set(query={})} cannot be used: {cause}") from error

    def checkpoint(self) -> None:
        """Put SQLite's recent commits safely on the disk, which spares a later commit from waiting for that."""
        if self.local:
            with self.begin() as connection:
                connection.execute(text("PRAGMA wal_checkpoint(PASSIVE)"))

    def close(self) -> None:
        if "_engine" in vars(self):
            self._engine.dispose()

    @cached_property
    def _engine(self) -> Engine:
        lock: Any = nullcontext()
        if self.local:
            path = Path(str(self.url.database))
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise UnavailableError(f"The folder {path.parent} cannot be made: {error.strerror}.") from error
            # A connection loses its cache of pages when another one writes, so the last one used is used again.
            engine = create_engine(self.url, pool_use_lifo=True, connect_args={"timeout": 20})
            lock = FileLock(f"{path}.lock")
            event.listen(engine, "connect", _set_up_sqlite)
        else:
            try:
                engine = create_engine(self.url, pool_pre_ping=True, pool_size=10, connect_args={"connect_timeout": 3})
            except ImportError as error:
                raise missing_extra("PostgreSQL", "psycopg", "postgres") from error
        with lock, engine.begin() as connection:
            # Either makes the migration one transaction, and one process's at a time.
            connection.execute(text("BEGIN IMMEDIATE" if self.local else "SELECT pg_advisory_xact_lock(2004)"))
            _migrate(connection)
        return engine


def _set_up_sqlite(connection: Any, _: object) -> None:
    """A commit survives the death of the process. A power cut may lose the last ones, but damages nothing."""
    for pragma in ("journal_mode = WAL", "synchronous = NORMAL", "foreign_keys = ON", "wal_autocheckpoint = 10000"):
        connection.execute(f"PRAGMA {pragma}")


def _migrate(connection: Connection) -> None:
    found = 0
    if inspect(connection).has_table(VERSION_TABLE):
        found = int(connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}")) or 0)
    if found > FORMAT_VERSION:
        raise CalandriaError(
            f"The database has format version {found}, and this Calandria reads up to {FORMAT_VERSION}. "
            "Upgrade Calandria."
        )
    if found < FORMAT_VERSION:
        from alembic import command, config

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "calandria.state:migrations")
        command.upgrade(settings, "head")
