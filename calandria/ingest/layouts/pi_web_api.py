"""JSON from the PI Web API: one stream's Items, or a stream set whose Items each have a Name and Items."""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from calandria.ingest.decoding import Decoding
from calandria.ingest.layouts.tabular import decode_sheet
from calandria.ingest.sheet import Sheet, number_text

_HEADER = ("tag", "time", "value", "quality", "unit")


def decode_pi_web_api(text: bytes, job: Decoding) -> bool:
    head = b"".join(text[:200].split())
    if not head.startswith((b'{"', b"[{", b"{}", b"[]")):
        return False
    try:
        rows = list(_readings(json.loads(text.decode("utf-8", "replace")), job.stem, ""))
    except json.JSONDecodeError as error:
        raise job.error(f"the JSON is cut or damaged: {error.msg}. Fetch it again.", error.lineno) from error
    except (RecursionError, ValueError) as error:
        raise job.not_data("it is JSON, but not of the PI Web API.") from error
    if not rows:
        raise job.not_data("it is JSON, but holds no PI Web API items with a Timestamp and a Value.")
    job.line_word = "item"
    columns = [
        pa.array([cell and cell.encode("utf-8", "replace") for cell in cells], pa.string())
        for cells in zip(*rows, strict=True)
    ]
    decode_sheet(Sheet([_HEADER], columns, 1), job)
    job.how["layout"] = "PI Web API"
    return True


def _readings(node: Any, tag: str, unit: str) -> Iterator[tuple[str | None, ...]]:
    if isinstance(node, list):
        for item in node:
            yield from _readings(item, tag, unit)
    elif isinstance(node, dict):
        unit = str(node.get("UnitsAbbreviation") or unit)
        if "Timestamp" in node and "Value" in node:
            yield tag, str(node["Timestamp"]), *_value(node), unit
        else:
            yield from _readings(node.get("Items", node.get("Value")), str(node.get("Name") or tag), unit)


def _value(item: dict[str, Any]) -> tuple[str | None, str]:
    """A state is an object whose number is only a code. A system state, such as I/O Timeout, is bad."""
    value = item["Value"]
    system = isinstance(value, dict) and bool(value.get("IsSystem"))
    if isinstance(value, dict):
        value = None if system else value.get("Name")
    quality = "bad" if system or item.get("Good") is False else "uncertain" if item.get("Questionable") else "good"
    return number_text(value) if isinstance(value, float) else None if value is None else str(value), quality
