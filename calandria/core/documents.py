"""Models as data: a versioned JSON document, with its arrays inline or in a safetensors file."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError
from safetensors import SafetensorError
from safetensors.numpy import load, save

from calandria.core.errors import CalandriaError
from calandria.core.history import History
from calandria.core.times import iso_texts

Document = dict[str, Any]
T = TypeVar("T")

_JSON, _ARRAYS = "model.json", "arrays.safetensors"


@dataclass(frozen=True)
class Provenance:
    """The data that a model was fitted to."""

    fingerprint: str
    start: str
    end: str
    rows: int

    @classmethod
    def of(cls, history: History) -> "Provenance":
        start, end = iso_texts(history.times[[0, -1]])
        return cls(history.fingerprint(), start, end, len(history))


_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


def to_document(model: object, kind: str, version: int) -> Document:
    """The fields of a dataclass, under a header that names the format."""
    return {"kind": kind, "format_version": version, **_adapter(type(model)).dump_python(model)}


def from_document(cls: type[T], document: Mapping[str, Any], kind: str, version: int) -> T:
    """The dataclass that `to_document` was given."""
    if document.get("kind", kind) != kind:
        raise CalandriaError(f"This is a {document['kind']} model, not a {kind} model.")
    require_version(document, version, f"This {kind} model")
    try:
        model: T = _adapter(cls).validate_python(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "model"
        raise CalandriaError(f"This {kind} model is damaged: {place}: {first['msg']}.") from error
    except (TypeError, IndexError) as error:
        raise CalandriaError(f"This {kind} model is damaged: {error}.") from error
    return model


def require_version(document: Mapping[str, Any], newest: int, what: str) -> None:
    found = document.get("format_version", 1)
    if not isinstance(found, int) or found > newest:
        raise CalandriaError(
            f"{what} has format version {found}, and this Calandria reads up to {newest}. Upgrade Calandria."
        )


def plain(value: Any, array: Callable[[Any], Any] | None = None) -> Any:
    """`value` in JSON's own types, with null for NaN. `array` stands in for each array if given."""
    if isinstance(value, Mapping):
        return {key: plain(item, array) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, array) for item in value]
    if isinstance(value, np.ndarray) and array:
        return array(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_document(document: Document, folder: Path) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> Document:
        key = str(len(arrays))
        arrays[key] = np.ascontiguousarray(array)
        return {"$array": key}

    folder.mkdir(parents=True, exist_ok=True)
    (folder / _JSON).write_text(json.dumps(plain(document, set_aside), indent=1), encoding="utf-8")
    (folder / _ARRAYS).write_bytes(save(arrays))


def load_document(folder: Path) -> Document:
    try:
        arrays = load((folder / _ARRAYS).read_bytes())
        document: Document = json.loads(
            (folder / _JSON).read_bytes(),
            object_hook=lambda item: arrays[item["$array"]] if item.keys() == {"$array"} else item,
        )
    except (OSError, ValueError, KeyError, SafetensorError) as error:
        raise CalandriaError(f"The model files are missing or damaged: {error}") from error
    return document
