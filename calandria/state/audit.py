"""Who changed which model, controller or key."""

import getpass
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, select

from calandria.core.documents import Document
from calandria.state.database import Database, clock_text, dumps, now
from calandria.state.tables import AUDIT

ACTOR: ContextVar[str] = ContextVar("actor", default="")


def actor() -> str:
    """A key's name within a request, and otherwise the user of this machine."""
    with suppress(KeyError, OSError, ImportError):
        return ACTOR.get() or f"local user {getpass.getuser()}"
    return "local user"


def record(connection: Connection, action: str, subject: str, **details: Any) -> None:
    entry = {"actor": actor(), "action": action, "subject": subject, "details": details}
    connection.execute(AUDIT.insert(), {"time": now(), "entry": dumps(entry)})


def entries(database: Database, limit: int, before: int | None = None) -> list[Document]:
    """Newest first."""
    query = select(AUDIT).order_by(AUDIT.c.id.desc()).limit(limit)
    with database.begin() as connection:
        rows = connection.execute(query if before is None else query.where(AUDIT.c.id < before))
        return [{"id": row.id, "time": clock_text(row.time), **from_json(row.entry)} for row in rows]
