"""Where state lives, and writing files without ever leaving half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from calandria.core.errors import CalandriaError


def home_folder(home: str | Path | None = None) -> Path:
    """The folder that holds all state: `home`, else CALANDRIA_HOME, else ./calandria-data."""
    return Path(home or os.environ.get("CALANDRIA_HOME") or "calandria-data").expanduser().resolve()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has succeeded."""
    if path.is_dir():
        raise CalandriaError(f"Cannot write {path}: it is a folder. Give a file name.")
    if path.is_char_device() or path.is_fifo():  # such as standard output, which must not be replaced
        yield path
        return
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise CalandriaError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
