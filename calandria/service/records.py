"""Small JSON records, one folder each."""

import json
import re
import shutil
import uuid
from datetime import UTC, datetime
from pathlib import Path

from calandria.core.documents import Document, require_version
from calandria.core.errors import NotFoundError
from calandria.core.files import write_text

_FORMAT_VERSION = 1
_FILE = "record.json"


class Records:
    """Records of one `kind` under the data folder. Each has an `id` and a `created` time."""

    def __init__(self, home: Path, kind: str) -> None:
        self._root, self._kind = home / f"{kind}s", kind

    def new(self) -> Document:
        return {"id": uuid.uuid4().hex, "created": datetime.now(UTC).isoformat(timespec="milliseconds")}

    def folder(self, id_: str) -> Path:
        if not re.fullmatch("[0-9a-f]{32}", id_):
            raise self._missing(id_)
        return self._root / id_

    def save(self, record: Document) -> Document:
        write_text(self.folder(record["id"]) / _FILE, json.dumps({"format_version": _FORMAT_VERSION, **record}))
        return record

    def get(self, id_: str) -> Document:
        try:
            record: Document = json.loads((self.folder(id_) / _FILE).read_bytes())
        except FileNotFoundError:
            raise self._missing(id_) from None
        require_version(record, _FORMAT_VERSION, f"The {self._kind} {id_}")
        del record["format_version"]
        return record

    def all(self) -> list[Document]:
        """Newest first."""
        found = [self.get(path.parent.name) for path in self._root.glob(f"*/{_FILE}")]
        return sorted(found, key=lambda record: record["created"], reverse=True)

    def delete(self, id_: str) -> None:
        self.get(id_)
        shutil.rmtree(self.folder(id_))

    def _missing(self, id_: str) -> NotFoundError:
        return NotFoundError(f"There is no {self._kind} {id_!r}. GET /v1/{self._kind}s lists them.")
