"""The files inside zip and gzip archives."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial

from calandria.core.errors import CalandriaError
from calandria.ingest.sources import MOST_BYTES, Source

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_MOST_MEMBERS = 10_000
_MOST_GROWTH = 200
_ALWAYS_ALLOWED = 64 << 20
_DEEPEST = 2


class Allowance:
    """How far one archive may still expand: to 200 times its size, but always 64 MB and never over 8 GB."""

    def __init__(self, name: str, size: int) -> None:
        self._name = name
        self.left = self._limit = min(MOST_BYTES, max(_ALWAYS_ALLOWED, _MOST_GROWTH * size))

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise CalandriaError(
                f"{self._name}: it expands to over {self._limit >> 20:,} MB, the limit for an archive of its size. "
                "If you trust it, unpack it first."
            )


def is_office_zip(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        return bool({"[Content_Types].xml", "content.xml"} & set(zipfile.ZipFile(io.BytesIO(data)).namelist()))
    except _DAMAGE:
        return False


def unpack(source: Source, warnings: list[str], allowance: Allowance | None = None, depth: int = 0) -> Iterator[Source]:
    """The files that `source` holds, or else itself."""
    packed = source.head().startswith((b"\x1f\x8b\x08", b"PK\x03\x04", b"PK\x05\x06"))
    if not packed or is_office_zip(data := source.load()):
        yield source
        return
    if depth >= _DEEPEST:
        raise CalandriaError(f"{source.name}: archives may be nested only {_DEEPEST} deep. Unpack it first.")
    allowance = allowance or Allowance(source.name, len(data))
    if data.startswith(b"PK"):
        inside = _members(source.name, data, allowance)
    else:
        inside = [Source.of(source.name, _gunzip(source.name, data, allowance, warnings), source.named)]
    for member in inside:
        yield from unpack(member, warnings, allowance, depth + 1)


def _gunzip(name: str, data: bytes, allowance: Allowance, warnings: list[str]) -> bytes:
    parts = []
    while data.startswith(b"\x1f\x8b"):
        stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
        try:
            parts.append(stream.decompress(data, allowance.left + 1))
        except zlib.error as error:
            raise CalandriaError(f"{name}: the archive is damaged ({error}). Copy it again.") from error
        allowance.spend(len(parts[-1]))
        if not stream.eof:
            parts[-1] = parts[-1][: parts[-1].rfind(b"\n") + 1]
            lines = sum(part.count(b"\n") for part in parts)
            warnings.append(f"{name}: the archive is cut short. Everything after line {lines} is lost.")
        data = stream.unused_data
    return b"".join(parts)


def _members(name: str, data: bytes, allowance: Allowance) -> list[Source]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE as error:
        raise CalandriaError(f"{name}: the archive is cut or damaged ({error}). Copy it again.") from error
    members = sorted(
        (member for member in archive.infolist() if not member.filename.endswith("/")), key=lambda m: m.filename
    )
    if len(members) > _MOST_MEMBERS:
        raise CalandriaError(f"{name}: it holds {len(members):,} files, and the limit is {_MOST_MEMBERS:,}.")
    allowance.spend(sum(member.file_size for member in members))

    def read(member: zipfile.ZipInfo, size: int = -1) -> bytes:
        try:
            with archive.open(member) as file:
                return file.read(member.file_size + 1 if size < 0 else size)
        except _DAMAGE as error:
            raise CalandriaError(f"{name}: cannot unpack {member.filename} ({error}). Unpack it first.") from error

    visible = [
        member
        for member in members
        if not any(part.startswith((".", "__MACOSX")) for part in member.filename.split("/") if part.strip("."))
    ]
    return [Source(f"{name}/{member.filename}", partial(read, member), named=False) for member in visible]
