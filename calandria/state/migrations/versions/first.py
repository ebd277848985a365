"""Format version 1."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Float, ForeignKey, Integer, LargeBinary, Text

revision, down_revision = "1", None


def _create(table: str, key: str, optional: str, owner: tuple[str, str] = ("", ""), **types: Any) -> None:
    def column(own: str) -> Column[Any]:
        links = [ForeignKey(f"calandria_{owner[1]}", ondelete="CASCADE")] * (own == owner[0])
        return Column(own, types[own], *links, primary_key=own in key.split(), nullable=own in optional.split())

    op.create_table(f"calandria_{table}", *map(column, types))


def upgrade() -> None:
    stream, big = ("stream", "streams.id"), BigInteger
    _create("streams", "id", "origin", id=Text, token=Text, revision=big, config=Text, origin=Text)
    _create("samples", "stream time", "", stream, stream=Text, time=big, received=big, record=Text)
    result: dict[str, Any] = {"target": Text, "sampled": big, "reported": big, "value": Float, "zoned": Integer}
    _create("labs", "stream revision", "reported value", stream, stream=Text, revision=big, **result)
    _create("controllers", "id", "state", id=Text, token=Text, revision=big, config=Text, state=Text)
    _create("datasets", "id", "record", id=Text, created=big, record=Text)
    chunk: dict[str, Any] = {"dataset": Text, "file": Integer, "number": Integer, "content": LargeBinary}
    _create("chunks", "dataset file number", "", ("dataset", "datasets.id"), **chunk)
    run: dict[str, Any] = {"state": Text, "heartbeat": big, "progress": Float, "doing": Text, "outcome": Text}
    _create("jobs", "id", "outcome", id=Text, created=big, actor=Text, request=Text, **run)
    op.create_index("ix_calandria_jobs_state", "calandria_jobs", ["state"])
    _create("keys", "name", "", name=Text, role=Text, digest=Text, created=big)
    _create("sessions", "digest", "", ("name", "keys.name"), digest=Text, name=Text, expires=big)
    _create("audit", "id", "", id=Integer, time=big, entry=Text)
