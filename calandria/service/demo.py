"""The demo's evaporator, running live through a stream and a controller."""

import math
from contextlib import suppress

import pandas as pd

from calandria.core.errors import NotFoundError
from calandria.plants.sugar_evaporator.study import STUDY
from calandria.service.live.controllers import ControllerConfig
from calandria.service.live.running import StreamConfig
from calandria.service.parts import Parts
from calandria.service.samples import Sample
from calandria.workflows.demo import MODEL, SENSOR

_LEAD_IN = 17 * 60  # samples


def start_live_plant(parts: Parts) -> None:
    """It takes the place of the last demo's, and runs a minute each second after 17 hours' start."""
    for kind, id_ in ((parts.controllers, MODEL), (parts.streams, SENSOR)):
        with suppress(NotFoundError):
            kind.delete(id_)
    scenario = STUDY.scenarios["soft-sensor"]
    parts.streams.put(SENSOR, StreamConfig(model=SENSOR))
    outputs = {"Brix": {**scenario.outputs["Brix"], "stream": SENSOR}}
    parts.controllers.put(MODEL, ControllerConfig.of({"model": MODEL, "inputs": STUDY.inputs, "outputs": outputs}))
    plant, start = scenario.plant(3000, ""), pd.Timestamp.now().floor("min") - pd.Timedelta(minutes=_LEAD_IN)
    seconds, told = 0.0, 0

    def clock(at: float) -> str:
        return (start + pd.Timedelta(seconds=at)).isoformat()

    def advance() -> None:
        nonlocal seconds, told
        values = {tag: value for tag, value in plant.measure().items() if not math.isnan(value)}
        parts.writers.push(SENSOR, [Sample(time=clock(seconds), values=dict(values))]).result()
        plant.apply(parts.controllers.step(MODEL, clock(seconds), values)["inputs"])
        plant.advance()
        seconds += plant.sample_time
        while told < len(plant.labs) and (lab := plant.labs[told]).reported <= seconds:
            if lab.tag == "Brix.LAB":
                parts.streams.lab(SENSOR, clock(lab.sampled), lab.value, clock(lab.reported))
            told += 1

    for _ in range(_LEAD_IN):
        advance()
    parts.background.every(1, advance, "demo plant")
