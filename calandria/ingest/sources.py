"""From the paths that a user names to the bytes of each file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from calandria.core.errors import CalandriaError

MOST_BYTES = 8 << 30


@dataclass(frozen=True)
class Source:
    """One file. `named` is false for one that was merely found in a folder."""

    name: str
    load: Callable[[], bytes]
    named: bool = True

    @classmethod
    def of(cls, name: str, data: bytes) -> "Source":
        return cls(name, lambda: data)


def find_sources(paths: Sequence[str | Path]) -> Iterator[Source]:
    """Each named file, and the files in and below each named folder in order of name."""
    for path in map(Path, paths):
        if path.is_dir():
            for file in sorted(path.rglob("*")):
                if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts):
                    yield Source(str(file), partial(load_file, file), named=False)
        elif path.exists():
            yield Source(str(path), partial(load_file, path))
        else:
            raise CalandriaError(f"{path}: there is no such file or folder.")


def load_file(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise CalandriaError(f"{path}: it is over the limit of {MOST_BYTES >> 30} GB. Export it in parts.")
        return path.read_bytes()
    except OSError as error:
        raise CalandriaError(f"{path}: cannot read it: {error.strerror}.") from error
