"""A layout as commented TOML."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from calandria.core.options import Options
from calandria.ingest.binary.layout import Layout


def layout_text(layout: Layout, notes: Sequence[str] = ()) -> str:
    lines = [f"# {' '.join(''.join(filter(str.isprintable, note)).split())}" for note in notes]
    lines += ["# Offsets are in bytes, from the start of the header, entry, block or record that holds the field.", ""]
    sections = {name: part for name, part in layout if isinstance(part, Options)}
    lines += _assignments(layout, sections)
    for name, part in sections.items():
        if assignments := list(_assignments(part, {})):
            lines += ["", f"# {part.__doc__}", f"[{name}]", *assignments]
    return "\n".join(lines) + "\n"


def _assignments(part: Options, skipped: dict[str, Options]) -> Iterator[str]:
    for name, field in type(part).model_fields.items():
        value = getattr(part, name)
        if name in part.model_fields_set and name not in skipped and value is not None:
            yield f"{f'{name} = {_value(value)}':48}  # {field.description}"


def _value(value: Any) -> str:
    if isinstance(value, Options | dict):
        return "{ " + ", ".join(f"{name} = {_value(item)}" for name, item in dict(value).items()) + " }"
    return value.isoformat() if isinstance(value, datetime) else json.dumps(value)
