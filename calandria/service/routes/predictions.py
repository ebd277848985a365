"""The stateless prediction route."""

import math

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from calandria.core.documents import Document
from calandria.core.durations import format_duration
from calandria.core.errors import TooLargeError
from calandria.core.options import Options
from calandria.core.readings import Readings
from calandria.core.times import SECOND, moment
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source
from calandria.models_registry.formats import Model
from calandria.service.parts import Parts
from calandria.service.routes import schemas
from calandria.service.routes.bodies import parsed, reply, takes
from calandria.service.samples import Sample, Samples, estimate_json, readings_of_samples, result_json
from calandria.service.settings import MOST_ROWS
from calandria.softsensors.sensor import SoftSensor
from calandria.workflows.predicting import predict
from calandria.workflows.reading import read_files

_SMALL = 20_000  # bytes of a body that may be parsed without leaving the event loop
_PARAMETERS = [
    {"name": "model", "in": "path", "required": True, "schema": {"type": "string"}},
    {"name": "last", "in": "query", "schema": {"type": "integer", "minimum": 1}},
]


class _Last(Options):
    last: int | None = Field(None, ge=1, le=10**9)


def prediction_routes(parts: Parts) -> APIRouter:
    router, models = APIRouter(), parts.models
    about = takes(Samples, **{"text/csv": {"type": "string"}}) | {"parameters": _PARAMETERS}

    @router.post(
        "/v1/models/{model}/predict",
        openapi_extra=about,
        response_model=schemas.EstimatesReply | schemas.SimulationReply,
    )
    async def run(request: Request) -> Response:
        """Estimates for JSON samples or a CSV body. Nothing is remembered between calls."""
        name, body = request.path_params["model"], await request.body()
        version, model = models.current(name) or await run_in_threadpool(models.get, name)
        as_csv = request.headers.get("content-type", "").lower().startswith("text/")
        samples, result = None if as_csv or len(body) > _SMALL else parsed(Samples, body).samples, None
        if samples and len(samples) == 1 and isinstance(model, SoftSensor) and not request.scope["query_string"]:
            result = _single(model, samples[0])
        if result is None:
            result = await run_in_threadpool(_any, model, samples or body, as_csv, request.query_params.multi_items())
        return reply({"model": version.name, "version": version.version, **result})

    return router


def _single(sensor: SoftSensor, sample: Sample) -> Document | None:
    """What `_any` gives for one sample whose inputs are all in range, without making tables. None for any other."""
    row = np.array([x if isinstance(x, float) else math.nan for x in map(sample.values.get, sensor.inputs)])
    if sensor.formulas or (raw := sensor.raw_in_range(row)) is None:
        return None
    estimate = estimate_json(sensor.finish(moment(sample.time), raw, None))
    del estimate["bias"]
    return {"estimates": [estimate], "warnings": []}


def _any(model: Model, body: bytes | list[Sample], as_csv: bool, query: list[tuple[str, str]]) -> Document:
    last = _Last.of_fields(field for field in query if field[0] == "last").last
    options = ReadOptions.of_fields(field for field in query if field[0] != "last")
    options = options.model_copy(update={"every": options.every or model.sample_time})
    if isinstance(body, list):
        readings = readings_of_samples(body)
    elif as_csv:
        readings = read_files([Source.of("body", body)], options).readings
    else:
        readings = readings_of_samples(parsed(Samples, body).samples)
    _require_short(readings, min(model.sample_time, options.every or math.inf))
    result = predict(model, readings, options)
    return {**result_json(result, last), "warnings": result.warnings}


def _require_short(readings: Readings, sample_time: float) -> None:
    ends = [end for one in readings.series.values() if len(one.times) for end in (one.times.min(), one.times.max())]
    if ends and (max(ends) - min(ends)) / SECOND / sample_time > MOST_ROWS:
        raise TooLargeError(
            f"The samples span over {MOST_ROWS:,} rows of {format_duration(sample_time)}. "
            "Check their times, or send fewer."
        )
