"""What the command line and the service say about a model."""

import math
from dataclasses import asdict

from calandria.core.documents import Document, plain
from calandria.core.errors import CalandriaError
from calandria.core.options import Names, Options, Seconds
from calandria.identification.dmcplus import short_names
from calandria.models_registry.formats import Model
from calandria.models_registry.registry import ModelVersion, Registry
from calandria.reports.dynamics import dynamic_sections
from calandria.reports.page import Section, render
from calandria.reports.sensors import sensor_sections
from calandria.softsensors.sensor import SoftSensor


def describe(registry: Registry, which: str | ModelVersion) -> Document:
    version = which if isinstance(which, ModelVersion) else registry.resolve(which)
    model = registry.load(version)
    found: Document = asdict(version) | {"sample_time": model.sample_time, "inputs": model.inputs}
    found |= {"required_tags": model.required_tags, "calculated": {f.name: f.expression for f in model.formulas}}
    if isinstance(model, SoftSensor):
        scored = model.validation
        found |= {
            "target": model.target,
            "method": model.method,
            "shares": model.shares,
            "ahead": model.ahead,
            "summary": model.estimator.summary,
            "constants": getattr(model.estimator.balance, "constants", None),
            "scored_on": model.scored_on,
            "memory": model.memory,
            "input_details": model.input_table().to_dict("index"),
            "scores": {name: asdict(score) for name, score in scored.scores.items()} if scored else {},
            "coverage": scored and scored.coverage,
            "candidates": scored.candidates if scored else {},
            "lab_update": model.lab_update and asdict(model.lab_update),
        }
    else:
        found |= {
            "outputs": model.outputs,
            "methods": model.methods,
            "horizon": model.horizon,
            "gains": model.gains.to_dict("index"),
            "gain_bands": model.gain_bands.to_dict("index"),
            "grades": model.grades.to_dict("index"),
            "ramps": list(model.ramps),
            "memory": model.memory,
            "fit": model.validation.fit if model.validation else {},
            "candidates": model.validation.candidates if model.validation else {},
            "reasons": model.validation.reasons if model.validation else {},
            "dmcplus_names": short_names([*model.inputs, *model.outputs]),
        }
    found |= {"units": model.units, "data": model.data and asdict(model.data), "warnings": model.warnings}
    return dict(plain(found))


class OperabilityOptions(Options):
    inputs: Names | None = None
    outputs: Names | None = None
    rise_time: Seconds | None = None


def describe_operability(registry: Registry, name: str, options: OperabilityOptions) -> Document:
    """An infinite figure, as of a singular matrix, is null."""
    version = registry.resolve(name)
    model = registry.load(version)
    if isinstance(model, SoftSensor):
        raise CalandriaError(f"{name!r} is a soft sensor. Operability needs a dynamic model, as `identify` makes.")
    found = model.operability(options.inputs, options.outputs, options.rise_time)
    readable = {
        "singular": math.isinf(found.condition_number),
        "rga": found.rga.to_dict("index"),
        "zeros": found.zeros and [{"real": zero.real, "imaginary": zero.imag} for zero in found.zeros],
        "subsets": [{"inputs": tags, "minimised_condition_number": number} for tags, number in found.subsets],
    }
    return dict(plain({"model": version.name, "version": version.version} | vars(found) | readable))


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
    return render(f"{version.name}, version {version.version}", sections_of(loaded), warnings=loaded.warnings)


def sections_of(model: Model) -> list[Section]:
    return sensor_sections(model) if isinstance(model, SoftSensor) else dynamic_sections(model)
