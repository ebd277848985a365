"""What streams and controllers share: a row that is locked while it changes, and a copy of it in memory."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection, Row, Table, bindparam, func, select

from calandria.core.errors import CalandriaError, FullError, NotFoundError, unknown
from calandria.state.database import Database

T = TypeVar("T")
_ID = re.compile(r"\w[\w.-]{0,99}")


def check_id(id_: str, kind: str) -> str:
    if not _ID.fullmatch(id_):
        raise CalandriaError(f"{id_!r:.120} cannot name a {kind}. Use up to 100 letters, digits, dots and dashes.")
    return id_


@dataclass
class Held(Generic[T]):
    """`copy` is what the last change left in memory, if that change was this process's."""

    connection: Connection
    row: Row[Any]
    copy: T | None


class Rows(Generic[T]):
    def __init__(self, database: Database, table: Table, kind: str, most: int) -> None:
        self._database, self._table, self._kind, self._most = database, table, kind, most
        self._copies: dict[str, tuple[str, int, T]] = {}
        change = table.update().where(table.c.id == bindparam("which")).values(revision=table.c.revision + 1)
        self._lock = change.returning(table)

    @contextmanager
    def changing(self, id_: str) -> Iterator[Held[T]]:
        """No other thread or process changes the row meanwhile. After a failure the copy is dropped."""
        with self._database.begin() as connection:
            row = connection.execute(self._lock, {"which": id_}).first() if _ID.fullmatch(id_) else None
            token, revision, copy = self._copies.pop(id_, ("", 0, None))
            if row is None:
                raise self._missing(connection, id_)
            held = Held(connection, row, copy if (token, revision + 1) == (row.token, row.revision) else None)
            yield held
        if held.copy is not None:
            self._copies[id_] = row.token, row.revision, held.copy

    def put(self, connection: Connection, id_: str, config: str) -> Row[Any] | None:
        """Make the row, or change its configuration. Returns it as it was."""
        table = self._table
        if row := connection.execute(self._lock, {"which": check_id(id_, self._kind)}).first():
            connection.execute(table.update().where(table.c.id == id_).values(config=config))
            return row
        if connection.execute(select(func.count()).select_from(table)).scalar_one() >= self._most:
            raise FullError(
                f"There are already {self._most} {self._kind}s. Delete one, or raise CALANDRIA_MAX_STREAMS."
            )
        connection.execute(table.insert(), {"id": id_, "token": uuid.uuid4().hex, "revision": 0, "config": config})
        return None

    def get(self, connection: Connection, id_: str) -> Row[Any]:
        query = select(self._table).where(self._table.c.id == id_)
        if row := connection.execute(query).first() if _ID.fullmatch(id_) else None:
            return row
        raise self._missing(connection, id_)

    def all(self, connection: Connection) -> list[Row[Any]]:
        return list(connection.execute(select(self._table).order_by(self._table.c.id)))

    def delete(self, held: Held[T]) -> None:
        held.connection.execute(self._table.delete().where(self._table.c.id == held.row.id))
        held.copy = None

    def _missing(self, connection: Connection, id_: str) -> NotFoundError:
        return NotFoundError(unknown(self._kind, id_[:100], connection.scalars(select(self._table.c.id))))
