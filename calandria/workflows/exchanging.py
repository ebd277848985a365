"""Models to and from files."""

import codecs
import csv
import io
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from calandria.core.documents import Document, plain
from calandria.core.errors import CalandriaError, require_known
from calandria.identification.dmcplus import read_mdl, short_names, write_mdl
from calandria.identification.foreign import matlab_file
from calandria.identification.model import DynamicModel
from calandria.ingest.cells import guarded
from calandria.ingest.sources import load_file
from calandria.models_registry.formats import Model, model_from_document


@dataclass(frozen=True)
class Export:
    content: bytes
    media_type: str
    suffix: str
    renamed: dict[str, str] = field(default_factory=dict)  # the tags that the format could not hold as they are


def _json(model: Model) -> Export:
    return Export(json.dumps(plain(model.to_document()), allow_nan=False).encode(), "application/json", ".json")


def _csv(model: DynamicModel) -> Export:
    """One row for each coefficient of each step response."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["output", "input", "sample", "seconds", "step", "low", "high"])
    step, band = model.step, model.uncertainty.step if model.uncertainty else None
    for i, j, k in np.ndindex(step.shape):
        value = step[i, j, k]
        ends = ("", "") if band is None else (value - band[i, j, k], value + band[i, j, k])
        names = guarded(model.outputs[i]), guarded(model.inputs[j])
        writer.writerow((*names, k + 1, round((k + 1) * model.sample_time, 6), value, *ends))
    return Export(text.getvalue().encode(), "text/csv", ".csv")


def _dmcplus(model: DynamicModel) -> Export:
    renamed = {tag: name for tag, name in short_names([*model.inputs, *model.outputs]).items() if name != tag}
    return Export(write_mdl(model, datetime.now()).encode("ascii"), "text/plain", ".mdl", renamed)


def _matlab(model: DynamicModel) -> Export:
    return Export(matlab_file(model), "application/x-matlab-data", ".mat")


_CURVE_FORMATS: dict[str, Callable[[DynamicModel], Export]] = {"csv": _csv, "dmcplus": _dmcplus, "matlab": _matlab}
_SUFFIXES = {"mdl": "dmcplus", "mat": "matlab"}
FORMATS = ("json", *_CURVE_FORMATS)


def format_of(path: Path) -> str:
    """The format that a file's name suggests."""
    suffix = path.suffix.lower().removeprefix(".")
    return suffix if suffix in FORMATS else _SUFFIXES.get(suffix, "json")


def export_model(model: Model, form: str) -> Export:
    form = _SUFFIXES.get(form, form)
    require_known("format", [form], FORMATS)
    if form == "json":
        return _json(model)
    if not isinstance(model, DynamicModel):
        raise CalandriaError(f"Only a dynamic model has step responses to write as {form}. Use --format json.")
    return _CURVE_FORMATS[form](model)


def import_model(path: Path) -> Model:
    """A model from an exported JSON file or a DMCplus .mdl file."""
    content = load_file(path)
    try:
        if format_of(path) == "dmcplus" or content.startswith(b"Last Run"):
            return read_mdl(content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"))
        return model_from_document(_parsed(content))
    except CalandriaError as error:
        raise CalandriaError(f"{path}: {error}") from error


def _parsed(content: bytes) -> Document:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise CalandriaError(
            f"it is not JSON ({error}). Import a .json file that `calandria export` wrote, or a DMCplus .mdl file."
        ) from error
    return document if isinstance(document, dict) else {}
