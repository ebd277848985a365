"""What can be seen in a binary file with no knowledge of its format."""

import re
from typing import Any

import numpy as np

from calandria.core.arrays import Floats
from calandria.core.documents import Document
from calandria.core.signals import stretches
from calandria.ingest.binary.fields import every_offset, floats
from calandria.ingest.binary.layout import ORDERS, ByteOrder
from calandria.ingest.binary.periods import likely_sizes

_SHORTEST_RUN = 6
_MOST_BYTES = 1 << 21  # looked through for runs and strings


def inspect_bytes(data: bytes, at: int | None, rows: int) -> Document:
    """Strings, the likely record size, runs of plausible floats, and `rows` words from byte `at`."""
    head = data[:_MOST_BYTES]
    size = next(iter(likely_sizes(data)), None)
    runs = _runs(head, size) if size else []
    start = None
    if size and runs and runs[0]["count"] * size > 0.5 * len(head):  # one run throughout, so no block heads
        end = len(data) - data.endswith(b"\x1a")
        start = runs[0]["offset"] - (runs[0]["offset"] - end) % size
        for run in runs:
            run["offset_in_record"] = (run["offset"] - start) % size
    order: ByteOrder = runs[0]["byte_order"] if runs else "little"
    if at is None:
        at = max(runs[0]["offset"] - 8, runs[0]["offset"] % 4) if runs else 0
    return {
        "size": len(data),
        "record_size": size,
        "records_start": start,
        "strings": _strings(head),
        "runs": runs,
        "byte_order": order,
        "words": [_word(data, offset, order) for offset in range(at, min(at + 4 * rows, len(data)), 4)],
    }


def plausible(values: Floats) -> Any:
    """Of a size that a plant instrument might show."""
    return (values == 0) | ((np.abs(values) >= 1e-4) & (np.abs(values) <= 1e9))


def _strings(data: bytes) -> list[Document]:
    """The first hundred that hold a word. Random bytes seldom give five such characters in a row."""
    found: list[Document] = []
    for encoding, letter in (("ascii", rb"[\w.:/\\%() -]"), ("utf-16-le", rb"(?:[\w.:/\\%() -]\0)")):
        for match in re.finditer(letter + b"{4,}", data[: 1 << 18]):
            text = match[0].decode(encoding)
            if re.search(r"[A-Z]{2}[\w-]{2}|[A-Za-z][a-z]{3}", text) and (
                len(text) > 5 or data[match.end() :][:1] in b"\0"
            ):
                found.append({"offset": match.start(), "text": text.strip()[:80], "encoding": encoding})
    return sorted(found, key=lambda string: string["offset"])[:100]


def _runs(data: bytes, size: int) -> list[Document]:
    """The longest run of varying, plausible floats at each place in a record. Of two that overlap, the better."""
    found: list[tuple[Any, int, Document]] = []
    letters = np.isin(np.frombuffer(data, np.uint8), range(32, 127))
    is_text = np.append(letters[:-3] & letters[1:-2] & letters[2:-1] & letters[3:], [False] * 3)
    for type_, width in (("float64", 8), ("float32", 4)):
        for order in ORDERS:
            for phase in range(size if width <= size else 0):
                values = floats(every_offset(data, type_, order)[phase::size])
                fits = plausible(values)
                fits[1:-1] |= fits[:-2] & fits[2:]  # one odd value does not end a run
                first, last = max(stretches(fits), key=lambda span: span[1] - span[0], default=(0, 0))
                run = values[first:last][plausible(values[first:last])]
                first += int(np.argmax(values[first:last] != 0)) if len(run) else 0
                wordy = is_text[phase::size][first:last].all()
                if not wordy and np.count_nonzero(run) >= _SHORTEST_RUN and len(np.unique(run.astype(np.float32))) > 2:
                    run_of: Document = {
                        "type": type_,
                        "byte_order": order,
                        "offset": phase + first * size,
                        "stride": size,
                    }
                    found.append(
                        (
                            np.count_nonzero(run),
                            width,
                            run_of | {"count": last - first, "low": run.min(), "high": run.max()},
                        )
                    )
    kept: list[Document] = []
    taken: set[int] = set()
    for count, width, run_of in sorted(found, key=lambda item: -item[0] * (1.05 if item[1] == 8 else 1)):
        places = {(run_of["offset"] + k) % size for k in range(width)}
        if not places & taken and 4 * count >= max(item[0] for item in found):
            kept.append(run_of)
            taken |= places
    return kept[:8]


def _word(data: bytes, offset: int, order: ByteOrder) -> Document:
    """Four bytes, and the numbers that start with them. A float that no instrument would show is left out."""
    word: Document = {"offset": offset, "hex": data[offset : offset + 4].hex(" ")}
    for type_ in ("int16", "int32", "float32", "float64"):
        view = every_offset(data, type_, order)[offset : offset + 1]
        word[type_] = view.item() if len(view) and ("int" in type_ or plausible(floats(view))[0]) else None
    return word | {"text": re.sub(rb"[^ -~]", b".", data[offset : offset + 4]).decode()}
