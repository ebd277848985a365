"""API keys, and the console's sign-ins. Only their SHA-256 digests are stored; each has 256 random bits."""

import hashlib
import secrets
from typing import NamedTuple

from sqlalchemy import select

from calandria.core.documents import Document
from calandria.core.errors import CalandriaError, NotFoundError, require_known, unknown
from calandria.core.names import check_name
from calandria.core.times import HOUR
from calandria.state import audit
from calandria.state.database import Database, clock_text, now
from calandria.state.tables import KEYS, SESSIONS

ROLES = ("read", "operate", "admin")
SESSION_HOURS = 12


class Caller(NamedTuple):
    name: str
    role: str

    def may(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode("utf-8", "replace")).hexdigest()


class Keys:
    """`caller` and `any` answer from memory, as of the last `refresh`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._callers: dict[str, Caller] = {}
        self._sessions: dict[str, Caller] = {}

    @property
    def any(self) -> bool:
        return bool(self._callers)

    def caller(self, secret: str, session: bool = False) -> Caller | None:
        return (self._sessions if session else self._callers).get(_digest(secret))

    def refresh(self) -> None:
        with self._database.begin() as connection:
            keys = {row.name: row for row in connection.execute(select(KEYS))}
            sessions = connection.execute(select(SESSIONS).where(SESSIONS.c.expires > now())).all()
        self._callers = {row.digest: Caller(row.name, row.role) for row in keys.values()}
        self._sessions = {row.digest: Caller(row.name, keys[row.name].role) for row in sessions if row.name in keys}

    def all(self) -> list[Document]:
        with self._database.begin() as connection:
            rows = connection.execute(select(KEYS).order_by(KEYS.c.name))
            return [{"name": row.name, "role": row.role, "created": clock_text(row.created)} for row in rows]

    def create(self, name: str, role: str) -> str:
        require_known("role", [role], ROLES)
        if check_name(name, "key") in (key["name"] for key in self.all()):
            raise CalandriaError(f"There is already a key named {name!r}. Revoke it, or choose another name.")
        secret = f"cal_{secrets.token_urlsafe(32)}"
        with self._database.begin() as connection:
            connection.execute(KEYS.insert(), {"name": name, "role": role, "digest": _digest(secret), "created": now()})
            audit.record(connection, "create key", name, role=role)
        return secret

    def revoke(self, name: str) -> None:
        known = [key["name"] for key in self.all()]
        if name not in known:
            raise NotFoundError(unknown("key", name, known))
        with self._database.begin() as connection:
            connection.execute(KEYS.delete().where(KEYS.c.name == name))
            audit.record(connection, "revoke key", name)

    def sign_in(self, name: str) -> str:
        secret = secrets.token_urlsafe(32)
        with self._database.begin() as connection:
            connection.execute(SESSIONS.delete().where(SESSIONS.c.expires < now()))
            expires = now() + SESSION_HOURS * HOUR
            connection.execute(SESSIONS.insert(), {"digest": _digest(secret), "name": name, "expires": expires})
        self.refresh()
        return secret

    def sign_out(self, secret: str) -> None:
        with self._database.begin() as connection:
            connection.execute(SESSIONS.delete().where(SESSIONS.c.digest == _digest(secret)))
        self.refresh()
