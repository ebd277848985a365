"""Uploaded exports, kept as they came. They are in the database, so that any machine can run a job on them."""

import re
import uuid
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from pydantic_core import from_json
from sqlalchemy import select

from calandria.core.documents import Document
from calandria.core.errors import NotFoundError
from calandria.core.history import History
from calandria.core.times import DAY
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source
from calandria.state.database import Database, clock_text, dumps, now
from calandria.state.tables import CHUNKS, DATASETS
from calandria.workflows.ingesting import ingest
from calandria.workflows.reading import history_of

_CHUNK = 1 << 20  # bytes; each is a transaction, so that streams never wait long


def missing(kind: str, id_: str) -> NotFoundError:
    return NotFoundError(f"There is no {kind} {id_[:100]!r}. GET /v1/{kind}s lists them.")


def plausible(id_: str) -> str:
    """The id, or if no dataset or job could have it, one that matches none."""
    return id_ if re.fullmatch("[0-9a-f]{32}", id_) else ""


class Datasets:
    def __init__(self, database: Database) -> None:
        self._database, self._history = database, lru_cache(2)(self._read)

    def add(self, uploads: Sequence[Source], options: ReadOptions) -> Document:
        """Files that cannot be read are not kept. They are stored by number: their names are only text."""
        found, id_, created = ingest(uploads, options), uuid.uuid4().hex, now()
        with self._database.begin() as connection:
            connection.execute(DATASETS.insert(), {"id": id_, "created": created})
        for file, upload in enumerate(uploads):
            content = upload.load()
            for number, start in enumerate(range(0, len(content), _CHUNK)):
                chunk = {"dataset": id_, "file": file, "number": number, "content": content[start : start + _CHUNK]}
                with self._database.begin() as connection:
                    connection.execute(CHUNKS.insert(), chunk)
        record = {"id": id_, "created": clock_text(created), "uploads": [upload.name for upload in uploads]}
        return self._save(record | found, options)

    def change(self, id_: str, changes: Mapping[str, Any]) -> Document:
        """Read it again with some options changed."""
        record = self.get(id_)
        options = ReadOptions.of(record["options"] | changes)
        return self._save(record | ingest(self.sources(id_), options), options)

    def _save(self, record: Document, options: ReadOptions) -> Document:
        record = record | {"options": options.model_dump(mode="json", exclude_defaults=True)}
        with self._database.begin() as connection:
            connection.execute(DATASETS.update().where(DATASETS.c.id == record["id"]).values(record=dumps(record)))
        return record

    def get(self, id_: str) -> Document:
        with self._database.begin() as connection:
            record = connection.scalar(select(DATASETS.c.record).where(DATASETS.c.id == plausible(id_)))
        if record is None:
            raise missing("dataset", id_)
        return dict(from_json(record))

    def all(self) -> list[Document]:
        """Newest first."""
        with self._database.begin() as connection:
            records = connection.scalars(select(DATASETS.c.record).order_by(DATASETS.c.created.desc()))
            return [from_json(record) for record in records if record]

    def delete(self, id_: str) -> None:
        self.get(id_)
        with self._database.begin() as connection:
            connection.execute(DATASETS.delete().where(DATASETS.c.id == id_))

    def purge(self) -> None:
        """Uploads that were cut short."""
        with self._database.begin() as connection:
            connection.execute(DATASETS.delete().where(DATASETS.c.record.is_(None), DATASETS.c.created < now() - DAY))

    def sources(self, id_: str) -> list[Source]:
        return [Source(name, partial(self._load, id_, file)) for file, name in enumerate(self.get(id_)["uploads"])]

    def _load(self, id_: str, file: int, size: int) -> bytes:
        query = select(CHUNKS.c.content).where(CHUNKS.c.dataset == id_, CHUNKS.c.file == file).order_by(CHUNKS.c.number)
        with self._database.begin() as connection:
            content = b"".join(connection.scalars(query if size < 0 else query.limit(size // _CHUNK + 1)))
        return content if size < 0 else content[:size]

    def history(self, id_: str) -> History:
        """With its excluded periods left in, to be looked at."""
        return self._history(id_, ReadOptions.of(self.get(id_)["options"] | {"exclude": None}))

    def _read(self, id_: str, options: ReadOptions) -> History:
        return history_of(self.sources(id_), options)
