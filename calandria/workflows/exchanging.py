"""Models to and from files."""

import csv
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from calandria.core.documents import plain
from calandria.core.errors import CalandriaError, require_known
from calandria.identification.model import DynamicModel
from calandria.ingest.cells import guarded
from calandria.ingest.sources import load_file
from calandria.models_registry.formats import Model, model_from_document


@dataclass(frozen=True)
class Export:
    content: bytes
    media_type: str
    suffix: str


def _json(model: Model) -> Export:
    return Export(json.dumps(plain(model.to_document()), allow_nan=False).encode(), "application/json", ".json")


def _csv(model: Model) -> Export:
    """One row for each coefficient of each step response."""
    if not isinstance(model, DynamicModel):
        raise CalandriaError("Only a dynamic model has step responses to write as CSV. Use --format json.")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["output", "input", "sample", "seconds", "step"])
    for output, curves in zip(model.outputs, model.step.tolist(), strict=True):
        for tag, curve in zip(model.inputs, curves, strict=True):
            names = guarded(output), guarded(tag)
            writer.writerows((*names, k, round(k * model.sample_time, 6), value) for k, value in enumerate(curve, 1))
    return Export(text.getvalue().encode(), "text/csv", ".csv")


FORMATS: dict[str, Callable[[Model], Export]] = {"json": _json, "csv": _csv}


def export_model(model: Model, form: str) -> Export:
    require_known("format", [form], FORMATS)
    return FORMATS[form](model)


def import_model(path: Path) -> Model:
    """A model from an exported JSON file."""
    content = load_file(path)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise CalandriaError(
            f"{path}: it is not JSON ({error}). Import a file that `calandria export` wrote."
        ) from error
    try:
        return model_from_document(document if isinstance(document, dict) else {})
    except CalandriaError as error:
        raise CalandriaError(f"{path}: {error}") from error
