"""What streams and controllers share: a row that is locked while it changes, and a copy of it in memory."""

import uuid
from collections.abc import Iterator, Set
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Connection, Row, Table, bindparam, func, select

from calandria.core.errors import FullError, NotFoundError, unknown
from calandria.core.names import NAME, check_name
from calandria.state.database import Database

T = TypeVar("T")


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
        # Locks are taken in one order, or two processes could wait for each other.
        named = select(table.c.id).where(table.c.id.in_(bindparam("ids", expanding=True))).order_by(table.c.id)
        change = table.update().where(table.c.id.in_(named.with_for_update(key_share=True)))
        self._lock = change.values(revision=table.c.revision + 1).returning(table)

    @contextmanager
    def changing(self, id_: str) -> Iterator[Held[T]]:
        """No other thread or process changes the row meanwhile. After a failure the copy is dropped."""
        with self.changing_all({id_}) as (connection, held):
            if not held:
                raise self.missing(connection, id_)
            yield held[id_]

    @contextmanager
    def changing_all(self, ids: Set[str]) -> Iterator[tuple[Connection, dict[str, Held[T]]]]:
        """As `changing` for those that exist, in one transaction."""
        held: dict[str, Held[T]] = {}
        with self._database.begin() as connection:
            rows = connection.execute(self._lock, {"ids": list(filter(NAME.fullmatch, ids))}).all()
            copies = {id_: self._copies.pop(id_, ("", 0, None)) for id_ in ids}
            for row in rows:
                token, revision, copy = copies[row.id]
                held[row.id] = Held(
                    connection, row, copy if (token, revision + 1) == (row.token, row.revision) else None
                )
            yield connection, held
        for id_, one in held.items():
            if one.copy is not None:
                self._copies[id_] = one.row.token, one.row.revision, one.copy

    def put(self, connection: Connection, id_: str, config: str) -> Row[Any] | None:
        """Make the row, or change its configuration. Returns it as it was."""
        table = self._table
        if row := connection.execute(self._lock, {"ids": [check_name(id_, self._kind)]}).first():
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
        if row := connection.execute(query).first() if NAME.fullmatch(id_) else None:
            return row
        raise self.missing(connection, id_)

    def all(self, connection: Connection) -> list[Row[Any]]:
        return list(connection.execute(select(self._table).order_by(self._table.c.id)))

    def delete(self, held: Held[T]) -> None:
        held.connection.execute(self._table.delete().where(self._table.c.id == held.row.id))
        held.copy = None

    def missing(self, connection: Connection, id_: str) -> NotFoundError:
        return NotFoundError(unknown(self._kind, id_[:100], connection.scalars(select(self._table.c.id))))
