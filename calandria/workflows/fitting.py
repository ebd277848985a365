"""Training a sensor and identifying a model, from any kind of record."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import StrictInt, model_validator

from calandria.core.documents import Document
from calandria.core.errors import CalandriaError
from calandria.core.history import History
from calandria.core.labs import Labs
from calandria.core.options import Names, Seconds, SecondsFromZero, Texts
from calandria.core.progress import Progress, part_of, silent
from calandria.identification.fitting import fit_model
from calandria.identification.model import DynamicModel
from calandria.ingest.options import ReadOptions
from calandria.models_registry.formats import Model
from calandria.models_registry.registry import Registry
from calandria.softsensors.evaporator import Evaporator
from calandria.softsensors.pan import Pan
from calandria.softsensors.sensor import SoftSensor
from calandria.workflows.challenging import Verdict, challenge
from calandria.workflows.describing import describe
from calandria.workflows.reading import LabRecords, Records, history_of, labs_of, readings_of


class _FitOptions(ReadOptions):
    method: str = "auto"

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions.of({name: getattr(self, name) for name in ReadOptions.model_fields})


class TrainOptions(_FitOptions):
    MAKES: ClassVar[str] = SoftSensor.KIND

    target: str
    inputs: Names | None = None
    ahead: SecondsFromZero = 0.0
    plant: str | None = None  # the TOML itself
    lab_delay: SecondsFromZero | None = None
    lab_every: Seconds | None = None

    @property
    def equipment(self) -> Evaporator | Pan | None:
        if self.plant is None:
            return None
        if self.method == "pan":
            return Pan.of_toml(self.plant, "The pan's description")
        return Evaporator.of_toml(self.plant, "The evaporator's description")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.equipment, Pan) and (self.inputs or self.ahead or self.lab_delay is not None):
            raise CalandriaError("A pan sensor takes no --inputs, --ahead or --lab-delay.")
        if self.lab_every is not None and self.lab_delay is None:
            raise CalandriaError("--lab-every describes results that are fed back, so give --lab-delay too.")
        return self


class IdentifyOptions(_FitOptions):
    MAKES: ClassVar[str] = DynamicModel.KIND

    inputs: Names
    outputs: Names
    horizon: StrictInt | None = None
    know: Texts = ()


def train(data: Records, target: str, *, lab: LabRecords | None = None, **options: Any) -> SoftSensor:
    """A soft sensor for `target`, from files, a DataFrame or a History. Nothing is registered.

    `lab` supplies the target's values. The options are those of `calandria train`, such as `inputs`,
    `method`, `lab_delay` and `every`.
    """
    return _train(data, TrainOptions.local({"target": target, **options}), lab, silent)


def identify(data: Records, inputs: Any, outputs: Any, **options: Any) -> DynamicModel:
    """A dynamic model from files, a DataFrame or a History. Nothing is registered.

    The options are those of `calandria identify`, such as `method`, `horizon`, `know` and `every`.
    """
    return _identify(data, IdentifyOptions.local({"inputs": inputs, "outputs": outputs, **options}), silent)


def fit_and_register(
    registry: Registry,
    name: str,
    data: Records,
    options: TrainOptions | IdentifyOptions,
    *,
    lab: LabRecords | None = None,
    promote: bool = False,
    force: bool = False,
    progress: Progress = silent,
) -> Document:
    """Fit, register and describe. The store is not touched until the fit has succeeded."""
    registry.check_free(name, options.MAKES)
    progress(0.0, "reading")
    model = fit(data, options, lab, part_of(progress, 0.1, 0.9))
    progress(0.9, "registering")
    return enrol(registry, name, model, data, options, promote=promote, force=force)


def fit(
    data: Records, options: TrainOptions | IdentifyOptions, lab: LabRecords | None = None, progress: Progress = silent
) -> Model:
    if isinstance(options, TrainOptions):
        return _train(data, options, lab, progress)
    return _identify(data, options, progress)


def enrol(
    registry: Registry, name: str, model: Model, data: Records, options: _FitOptions, *, promote: bool, force: bool
) -> Document:
    """Register and describe. `data` are what it was fitted to, on which it must beat a champion to replace it."""
    verdict = challenge(registry, name, model, data, options.reading) if promote and not force else Verdict(True, "")
    version = registry.register(model, name, promote=promote and verdict.wins)
    if not verdict.wins:
        raise CalandriaError(
            f"{version} is registered but not promoted: {verdict.why} To use it anyway, train with --force or run "
            f"`calandria models promote {version}`."
        )
    found = describe(registry, version)
    return found | {"warnings": found["warnings"] + [verdict.why] * bool(verdict.why)}


def _train(data: Records, options: TrainOptions, lab: LabRecords | None, progress: Progress) -> SoftSensor:
    target, inputs = options.target, list(dict.fromkeys(options.inputs or ())) or None
    own = [target] if lab is None else []
    plant = options.equipment
    if isinstance(plant, Pan):  # whose target need not have been measured
        data = readings_of(data, options.reading)
        own = [tag for tag in own if tag in (data.tags if isinstance(data, History) else data.series)]
    named = [*(inputs or ()), *(plant.tags if plant else ())]
    tags = list(dict.fromkeys([*own, *named])) if inputs else None
    history = history_of(data, options.reading, tags=tags, sparse=own, held=named)
    if lab is not None:
        history = _with_labs(history, target, labs_of(lab, target, options.reading))

    from calandria.softsensors.pan_training import make_pan_sensor  # serving must not load scikit-learn
    from calandria.softsensors.training import fit_sensor

    if isinstance(plant, Pan):
        return make_pan_sensor(history, target, plant)

    return fit_sensor(
        history,
        target,
        inputs=inputs,
        method=options.method,
        ahead=options.ahead,
        plant=plant,
        lab_delay=options.lab_delay,
        lab_every=options.lab_every,
        progress=progress,
    )


def _with_labs(history: History, target: str, labs: Labs) -> History:
    rows = labs.rows_on(history.times, history.sample_time)
    if not (rows >= 0).any():
        raise CalandriaError(
            f"No good lab result was sampled between {history.times[0]} and {history.times[-1]}, when the history runs."
        )
    values = np.full(len(history), np.nan)
    values[rows[rows >= 0]] = labs.values[rows >= 0]
    others = history.select([tag for tag in history.tags if tag != target])
    return replace(
        others,
        tags=(*others.tags, target),
        values=np.c_[others.values, values],
        states={tag: states for tag, states in others.states.items() if tag != target},
        warnings=(*history.warnings, *labs.warnings),
    )


def _identify(data: Records, options: IdentifyOptions, progress: Progress) -> DynamicModel:
    tags = list(dict.fromkeys([*options.inputs, *options.outputs]))
    history = history_of(data, options.reading, tags=tags, held=options.inputs)
    return fit_model(
        history,
        options.inputs,
        options.outputs,
        method=options.method,
        horizon=options.horizon,
        know=options.know,
        progress=progress,
    )
