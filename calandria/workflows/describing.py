"""What the command line and the service say about a model."""

from dataclasses import asdict

from calandria.core.documents import Document, plain
from calandria.models_registry.registry import ModelVersion, Registry
from calandria.reports.models import model_sections
from calandria.reports.page import render
from calandria.softsensors.sensor import SoftSensor


def describe(registry: Registry, which: str | ModelVersion) -> Document:
    version = which if isinstance(which, ModelVersion) else registry.resolve(which)
    model = registry.load(version)
    found: Document = asdict(version) | {"sample_time": model.sample_time, "inputs": model.inputs}
    found |= {"required_tags": model.required_tags, "calculated": {f.name: f.expression for f in model.formulas}}
    if isinstance(model, SoftSensor):
        found |= {
            "target": model.target,
            "method": model.method,
            "memory": model.memory,
            "input_details": model.input_table().to_dict("index"),
            "scores": {name: asdict(score) for name, score in model.validation.scores.items()},
            "coverage": model.validation.coverage,
            "candidates": model.validation.candidates,
            "lab_update": model.lab_update and asdict(model.lab_update),
        }
    else:
        found |= {
            "outputs": model.outputs,
            "methods": model.methods,
            "horizon": model.horizon,
            "gains": model.gains.to_dict("index"),
            "fit": model.validation.fit if model.validation else {},
        }
    found |= {"units": model.units, "data": model.data and asdict(model.data), "warnings": model.warnings}
    return dict(plain(found))


def list_models(registry: Registry) -> list[Document]:
    """Each name with its aliases and its versions, newest first."""
    listed = []
    for name in registry.names():
        versions = registry.versions(name)
        aliases = {alias: version.version for version in versions for alias in version.aliases}
        listed.append(
            {
                "name": name,
                "kind": versions[0].kind,
                "aliases": aliases,
                "versions": [v.version for v in versions],
            }
        )
    return listed


def model_report(registry: Registry, model: str) -> str:
    """A self-contained HTML page."""
    version = registry.resolve(model)
    loaded = registry.load(version)
    return render(f"{version.name}, version {version.version}", model_sections(loaded), warnings=loaded.warnings)
