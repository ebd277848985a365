"""The kinds of model, and what MLflow is told about each."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from calandria.core.documents import save_document
from calandria.core.errors import CalandriaError
from calandria.identification.model import DynamicModel
from calandria.softsensors.sensor import SoftSensor

Model = SoftSensor | DynamicModel
FILES = "data/calandria"  # within the MLflow model's folder


def model_from_document(document: Mapping[str, Any]) -> Model:
    kind = document.get("kind", DynamicModel.KIND if "step" in document else None)
    if kind == SoftSensor.KIND:
        return SoftSensor.from_document(document)
    if kind == DynamicModel.KIND:
        return DynamicModel.from_document(document)
    raise CalandriaError("This is not a Calandria model: its `kind` is neither sensor nor dynamic.")


def parameters_of(model: Model) -> dict[str, str]:
    found: dict[str, object] = {"sample_time": model.sample_time, "inputs": ", ".join(model.inputs)}
    if isinstance(model, SoftSensor):
        found |= {
            "target": model.target,
            "method": model.method,
            "shares": dict(model.shares),
            "ahead": model.ahead,
            "memory": model.memory,
        }
        if model.lab_update:
            found |= {"lab_delay": model.lab_update.delay, "lab_every": model.lab_update.every}
    else:
        found |= {"outputs": ", ".join(model.outputs), "method": ", ".join(model.methods.values())}
        found |= {"horizon": model.horizon}
    if model.data:
        found |= {f"data_{name}": value for name, value in vars(model.data).items()}
    return {name: str(value)[:5000] for name, value in found.items()}


def metrics_of(model: Model) -> dict[str, float]:
    """Scores on unseen data, under keys that MLflow accepts."""
    if model.validation is None:
        return {}
    if isinstance(model, SoftSensor):
        metrics = {"coverage": model.validation.coverage}
        for name, score in model.validation.scores.items():
            prefix = "" if name == "sensor" else f"{name}_"
            metrics |= {f"{prefix}rmse": score.rmse, f"{prefix}mae": score.mae}
        return metrics
    fit = model.validation.fit
    by_output = {f"fit_{i + 1}_{re.sub(r'[^A-Za-z0-9_-]', '_', tag)[:100]}": fit[tag] for i, tag in enumerate(fit)}
    return {"fit": sum(fit.values()) / len(fit), **by_output}


def save_mlflow_model(model: Model, folder: Path) -> None:
    """An MLflow model that holds only data. The installed package supplies the code."""
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    # As "double", MLflow would refuse a column of whole numbers.
    inputs = [ColSpec(AnyType(), "time", required=False), *(ColSpec(AnyType(), tag) for tag in model.required_tags)]
    if isinstance(model, SoftSensor):
        outputs = [ColSpec("double", name) for name in ("estimate", "low", "high")]
        outputs += [ColSpec("string", name) for name in ("status", "reasons")]
    else:
        outputs = [ColSpec("double", tag) for tag in model.outputs]
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*input example")  # it would only be used to infer the signature
        files = Path(scratch) / Path(FILES).name
        save_document(model.to_document(), files)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module="calandria.models_registry.pyfunc",
            data_path=str(files),
            signature=ModelSignature(Schema(list(inputs)), Schema(list(outputs))),
            pip_requirements=[],  # Calandria is on no package index, where its name may be a stranger's
        )
