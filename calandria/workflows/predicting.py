"""Running a model over a record. Files and REST both come through here."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from calandria.core.errors import CalandriaError
from calandria.core.history import History
from calandria.core.readings import Readings, parse_times
from calandria.ingest.options import ReadOptions
from calandria.models_registry.formats import Model
from calandria.softsensors.estimates import Estimates
from calandria.softsensors.sensor import SoftSensor
from calandria.workflows.reading import Files, history_of, labs_of, readings_of


def predict(
    model: Model, data: Files | Readings, options: ReadOptions, lab: Files | None = None, resets: Sequence[str] = ()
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
    times = parse_times(pd.Series(resets, dtype=object))
    estimates = model.estimate(readings, labs, list(times if times.tz else times.tz_localize(options.zone)))
    return replace(estimates, warnings=(*estimates.warnings, *labs.warnings))
