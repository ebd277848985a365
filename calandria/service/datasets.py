"""Uploaded exports, kept as they came."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from calandria.core.documents import Document
from calandria.core.files import replacing
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source, load_file
from calandria.service.records import Records
from calandria.workflows.ingesting import ingest


class Datasets(Records):
    def __init__(self, home: Path) -> None:
        super().__init__(home, "dataset")

    def add(self, uploads: Sequence[Source], options: ReadOptions) -> Document:
        """Files that cannot be read are not kept. They are stored by number: their names are only text."""
        record = self.new() | ingest(uploads, options)
        for number, upload in enumerate(uploads):
            with replacing(self.folder(record["id"]) / str(number)) as scratch:
                scratch.write_bytes(upload.load())
        given = options.model_dump(exclude_defaults=True)
        return self.save(record | {"uploads": [upload.name for upload in uploads], "options": given})

    def sources(self, id_: str) -> list[Source]:
        names = self.get(id_)["uploads"]
        return [Source(name, partial(load_file, self.folder(id_) / str(number))) for number, name in enumerate(names)]
