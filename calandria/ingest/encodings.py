"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re

from calandria.ingest.decoding import Decoding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def looks_like_text(data: bytes) -> bool:
    """Judged at the start and in the middle, since a binary file may open with pages of names."""
    data = data.rstrip(b"\0") if data.endswith(b"\0\0\0\0") else data
    middle = len(data) // 8 * 4
    encoding = _wide_encoding(data)
    if encoding:
        return (
            data.startswith(tuple(mark for mark, _ in _MARKS))
            or _wide_encoding(data[middle : middle + 2000]) == encoding
            or len(data) < 32
        )
    return all(
        len(_CONTROLS.findall(part)) <= 0.02 * len(part) + 1 for part in (data[:4096], data[middle : middle + 4096])
    )


def to_utf8(data: bytes, job: Decoding) -> bytes:
    """The text in UTF-8, without a byte-order mark, with LF or CRLF line ends."""
    encoding = _wide_encoding(data) or job.options.encoding
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[len(codecs.BOM_UTF8) :], None
    if encoding is None and not data.isascii():
        encoding = _guess(data, job)
    job.how["encoding"] = encoding or "utf-8"
    if encoding:
        try:
            data = data.decode(encoding).encode("utf-8", "replace")
        except UnicodeError:
            job.warn(f"some bytes are not valid {encoding}, so a name or a value may be damaged.")
            data = _mended(data) if encoding == "utf-8" else data.decode(encoding, "replace").encode("utf-8", "replace")
        data = data.replace(codecs.BOM_UTF8, b"")
    if data.endswith((b"\0", b"\x1a")):  # padding after a crash, or an old end-of-file mark
        data = data.rstrip(b"\0\x1a")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _mended(data: bytes) -> bytes:
    """UTF-8 with some Western European bytes pasted into it."""
    text = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from a mark or from plain characters between zero bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2], data[1:2000:2]
    for encoding, zeros, letters in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if (
            len(zeros) > 3
            and zeros.count(0) > 0.7 * len(zeros)
            and len(_CONTROLS.findall(letters)) < 0.02 * len(letters)
        ):
            return encoding
    return None


def _guess(data: bytes, job: Decoding) -> str:
    """UTF-8 if it mostly is. Otherwise Western European, unless whole words are outside ASCII."""
    head = data[: 1 << 22].decode("utf-8", "replace")
    damaged = head.count("\ufffd") - data[: 1 << 22].count("\ufffd".encode())
    if damaged <= len(head) - len(head.encode("ascii", "ignore")) - damaged and not head.isascii():
        return "utf-8"
    if head.isascii() and data.decode("utf-8", "ignore").encode() == data:
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", data[: 1 << 22])
    encoding = "cp1252"
    if runs and sum(map(len, runs)) >= 3 * len(runs):
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(runs[:500]), cp_isolation=_OTHER_SCRIPTS).best()
        encoding = best.encoding if best else encoding
    job.warn(f"it is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding.")
    return encoding
