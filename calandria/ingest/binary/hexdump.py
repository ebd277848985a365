"""A file's bytes, from a dump of them as text: plain hex, xxd, hexdump -C or WinHex."""

import re

from calandria.core.errors import CalandriaError
from calandria.ingest.archives import Allowance

_LINE = re.compile(r"\s*([0-9a-f]{6,16})(?::|h:?)?((?: {1,4}(?:[0-9a-f]{2})+(?!\S))+)", re.IGNORECASE)
_PLAIN = re.compile(rb"(?:(?:[0-9a-f]{2}[ \t\r\n]+)+|(?:[0-9a-f]{16,}[ \t\r\n]+)+)[0-9a-f]*", re.IGNORECASE)
_RULER = re.compile(r"\s*offset(\(.\))?\s+0+\s+0?1\s", re.IGNORECASE)


def from_hex_dump(text: bytes, name: str) -> bytes | None:
    """None if `text` is not a dump."""
    head = text[:4000].strip()
    if _PLAIN.fullmatch(head) and re.search(rb"[a-dfA-DF]", text):
        return _plain(text, name)
    lines = [line for line in head.decode("utf-8", "replace").split("\n") if _holds_bytes(line)][:2]
    first, second = (_LINE.match(line) for line in (*lines, "", "")[:2])
    if first is None or int(first[1], 16):
        return None
    available = len(first[2].replace(" ", "")) // 2
    steps = (
        {int(second[1], base): base for base in (10, 16) if base == 16 or second[1].isdecimal()} if second else {16: 16}
    )
    width = next((step for step in sorted(steps, reverse=True) if 8 <= step <= available), None)
    if width is None or (second is None and available < 16):
        return None
    digits = [m.end() for m in re.finditer("[0-9a-fA-F]", first[0])][len(first[1]) :]
    return _with_offsets(text, name, steps[width], width, digits[2 * width - 1] - first.end(1))


def _holds_bytes(line: str) -> bool:
    return bool(line.strip()) and not _RULER.match(line)


def _plain(text: bytes, name: str) -> bytes:
    if stray := re.search(rb"[^0-9a-fA-F\s]", text):
        line = text.count(b"\n", 0, stray.start()) + 1
        raise CalandriaError(f"{name}, line {line}: this hex dump holds something that is not a hex digit.")
    digits = b"".join(text.split())
    return bytes.fromhex(digits[: len(digits) // 2 * 2].decode())


def _with_offsets(text: bytes, name: str, base: int, width: int, columns: int) -> bytes:
    """The hex takes `columns` characters after each offset. A * stands for repeats of the line before."""
    data, repeating = bytearray(), False
    allowance = Allowance(name, len(text))
    offset_of = re.compile(r"\s*([0-9a-fA-F]+)").match
    lines = text.decode("utf-8", "replace").split("\n")
    for number, line in enumerate(lines, 1):
        if line.startswith("*"):
            repeating = True
        elif (match := offset_of(line)) or _holds_bytes(line):
            try:
                offset = int(match[1] if match else "", base)
                digits = line[match.end() if match else 0 :][:columns].lstrip("h:").replace(" ", "").rstrip()
                row = bytes.fromhex(digits[: len(digits) // 2 * 2] if number == len(lines) else digits)
            except ValueError:
                offset = -1
            if repeating and offset > len(data):
                allowance.spend(offset - len(data))
                data += data[-width:] * ((offset - len(data)) // width)
            if offset != len(data):
                if number == len(lines):  # cut within its offset
                    break
                raise CalandriaError(
                    f"{name}, line {number}: this hex dump should go on at byte {len(data):#x}. Make it again."
                )
            data += row
            repeating = False
    return bytes(data)
