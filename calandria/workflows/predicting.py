"""Running a model over a record. Files and REST both come through here."""

from dataclasses import replace

from calandria.core.errors import CalandriaError
from calandria.core.history import History
from calandria.core.readings import Readings
from calandria.ingest.options import ReadOptions
from calandria.models_registry.formats import Model
from calandria.softsensors.estimates import Estimates
from calandria.softsensors.sensor import SoftSensor
from calandria.workflows.reading import Files, history_of, labs_of, readings_of


def predict(
    model: Model, data: Files | Readings, options: ReadOptions, lab: Files | None = None
) -> Estimates | History:
    """A sensor's estimates or a dynamic model's outputs, on the model's own grid.

    Here `every` only says how far apart the rows of a file with no clock are, and defaults to the model's.
    """
    options = options.model_copy(update={"every": options.every or model.sample_time})
    readings: Readings | History = readings_of(data, options)
    if options.calc or options.where or options.exclude or options.max_gap or options.sparse or options.held:
        readings = history_of(readings, options, held=model.required_tags)
    if not isinstance(model, SoftSensor):
        if lab is not None:
            raise CalandriaError("A dynamic model takes no lab results. Leave out --lab.")
        return model.simulate(readings)
    if lab is None:
        return model.estimate(readings)
    labs = labs_of(lab, model.target, options)
    estimates = model.estimate(readings, labs)
    return replace(estimates, warnings=(*estimates.warnings, *labs.warnings))
