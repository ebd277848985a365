"""From the paths that a user names to the bytes of each file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from calandria.core.errors import CalandriaError

MOST_BYTES = 8 << 30


@dataclass(frozen=True)
class Source:
    """One file. `read(size)` gives its first bytes, or all for -1.

    `named` is false for a file that was merely found in a folder or an archive. Only one `on_disk` may have
    its neighbours looked up: the name of any other is just text.
    """

    name: str
    read: Callable[[int], bytes]
    named: bool = True
    on_disk: bool = False

    @classmethod
    def of(cls, name: str, data: bytes, named: bool = True) -> "Source":
        return cls(name, lambda size: data if size < 0 else data[:size], named)

    def load(self) -> bytes:
        return self.read(-1)

    def head(self) -> bytes:
        return self.read(16)


def find_sources(paths: Sequence[str | Path]) -> Iterator[Source]:
    """Each named file, and the files in and below each named folder in order of name."""
    for path in map(Path, paths):
        if path.is_dir():
            for file in sorted(path.rglob("*")):
                if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts):
                    yield Source(str(file), partial(load_file, file), named=False, on_disk=True)
        elif path.is_file():
            yield Source(str(path), partial(load_file, path), on_disk=True)
        elif path.exists():  # a pipe can be read only once
            yield Source.of(str(path), load_file(path))
        else:
            raise CalandriaError(f"{path}: there is no such file or folder.")


def companion(source: Source, others: Sequence[Source], name: str) -> bytes | None:
    """The file of that name, in any case, among those being read or beside `source` on disk."""
    nearby = Path(name).parent.iterdir() if source.on_disk else ()
    candidates = [*others, *(Source(str(path), partial(load_file, path)) for path in nearby)]
    return next((other.load() for other in candidates if other.name.casefold() == name.casefold()), None)


def load_file(path: Path, size: int = -1) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise CalandriaError(f"{path}: it is over the limit of {MOST_BYTES >> 30} GB. Export it in parts.")
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise CalandriaError(f"{path}: cannot read it: {error.strerror}.") from error
