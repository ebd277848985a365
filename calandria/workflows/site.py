"""Training all of a site's sensors from one file."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from calandria.core.documents import Document
from calandria.core.errors import CalandriaError
from calandria.core.labs import Labs
from calandria.core.options import Options, Texts
from calandria.core.progress import Progress, silent
from calandria.core.readings import Readings
from calandria.ingest.sources import load_file
from calandria.models_registry.formats import model_from_document
from calandria.models_registry.registry import Registry
from calandria.workflows.cluster import executor
from calandria.workflows.fitting import TrainOptions, enrol, fit
from calandria.workflows.reading import labs_of, readings_of


class _Site(Options):
    defaults: dict[str, Any] = Field(default_factory=dict)
    sensors: dict[str, dict[str, Any]] = Field(min_length=1)


class _Sensor(TrainOptions):
    files: Texts = Field(min_length=1)
    lab: str | None = None
    promote: bool = False
    force: bool = False


@dataclass(frozen=True, eq=False)
class _Task:
    options: _Sensor
    readings: Readings
    labs: Labs | None


def train_many(
    registry: Registry,
    path: Path,
    files: Sequence[Path] = (),
    given: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Document:
    """`files` and `given` are defaults beneath the file's own. One sensor's failure does not stop the others."""
    site, sensors = _Site.of_toml(load_file(path), str(path)), {}
    for name, own in site.sensors.items():
        own = site.defaults | own
        try:
            paths: dict[str, str] = {
                key: str(path.parent / own[key]) for key in ("lab", "plant", "layout") if key in own
            }
            named = [own["files"]] if isinstance(own.get("files"), str) else own.get("files", ())
            sources = [str(path.parent / file) for file in named] or [str(file) for file in files]
            sensors[name] = _Sensor.local({**(given or {}), **own, **paths, "files": sources})
            registry.check_free(name, TrainOptions.MAKES)
        except (CalandriaError, TypeError) as error:
            raise CalandriaError(f"{path}: sensors.{name}: {error}") from error
    done, failed = {}, {}
    read: dict[str, Readings] = {}
    tasks: dict[Future[Document], tuple[str, _Task]] = {}
    with executor(scheduler, min(len(sensors), os.cpu_count() or 1)) as pool:
        for name, one in sensors.items():
            progress(0, f"reading for {name}")
            try:
                if (key := repr((one.files, one.reading))) not in read:
                    read[key] = readings_of(one.files, one.reading, for_grid=True)
                task = _Task(one, read[key], None if one.lab is None else labs_of(one.lab, one.target, one.reading))
                tasks[pool.submit(partial(_fitted, task))] = name, task
            except CalandriaError as error:
                failed[name] = str(error)
        for count, future in enumerate(as_completed(tasks), 1):
            name, task = tasks[future]
            try:
                model, one = model_from_document(future.result()), task.options
                done[name] = enrol(registry, name, model, task.readings, one, promote=one.promote, force=one.force)
            except Exception as error:  # a lost worker's errors are of the engine's own kinds
                failed[name] = str(error) if isinstance(error, CalandriaError) else f"Its worker failed: {error!r}"
            progress(count / len(tasks), name)
    warnings = [f"{name}: {warning}" for name, found in done.items() for warning in found["warnings"]]
    return {"sensors": [done[name] for name in sensors if name in done], "failed": failed, "warnings": warnings}


def _fitted(task: _Task) -> Document:
    return fit(task.readings, task.options, task.labs).to_document()
