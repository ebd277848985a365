"""Routes under /v1/models."""

from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import BaseModel, Field

from calandria.core.documents import Document
from calandria.core.durations import format_duration
from calandria.core.readings import Readings
from calandria.core.times import SECOND
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source
from calandria.models_registry.registry import Registry
from calandria.service.samples import Samples, parse_samples, result_json
from calandria.workflows.describing import OperabilityOptions, describe, describe_operability, list_models, model_report
from calandria.workflows.exchanging import export_model
from calandria.workflows.predicting import predict
from calandria.workflows.reading import read_files

_MOST_ROWS = 1_000_000
_SAMPLES = Samples.model_json_schema()
_SAMPLES["properties"]["samples"]["items"] = _SAMPLES.pop("$defs")["Sample"]
_PREDICT_BODY = {
    "required": True,
    "content": {"application/json": {"schema": _SAMPLES}, "text/csv": {"schema": {"type": "string"}}},
}


class AliasTarget(BaseModel):
    version: int = Field(ge=1)


def model_routes(registry: Registry) -> APIRouter:
    router = APIRouter(prefix="/v1/models")

    @router.get("")
    def list_all() -> Document:
        """Every name, with its aliases and versions."""
        return {"models": list_models(registry)}

    @router.get("/{model}")
    def show(model: str) -> Document:
        """One version's tags, scores and warnings."""
        return describe(registry, model)

    @router.delete("/{model}", status_code=204)
    def delete(model: str) -> None:
        """Remove a version that has no alias, or for a bare name all its versions."""
        registry.delete(model)

    @router.get("/{model}/export")
    def export(model: str, format: str = "json") -> Response:
        """The model as a file."""
        version = registry.resolve(model)
        file = export_model(registry.load(version), format)
        name = quote(f"{version.name}-{version.version}{file.suffix}")
        return Response(
            file.content,
            200,
            {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"},
            file.media_type,
        )

    @router.get("/{model}/operability")
    def operability(
        model: str, inputs: str | None = None, outputs: str | None = None, rise_time: str | None = None
    ) -> Document:
        """The RGA, singular values, right-half-plane zeros, RPN and best input subsets of a dynamic model."""
        options = OperabilityOptions.of({"inputs": inputs, "outputs": outputs, "rise_time": rise_time})
        return describe_operability(registry, model, options)

    @router.get("/{model}/report", response_class=HTMLResponse)
    def report(model: str) -> str:
        """The model's report, with plots."""
        return model_report(registry, model)

    @router.put("/{name}/aliases/{alias}")
    def set_alias(name: str, alias: str, target: AliasTarget) -> Document:
        """Point an alias, such as champion, at a version."""
        return describe(registry, registry.promote(f"{name}@{target.version}", alias))

    @router.post("/{model}/predict", openapi_extra={"requestBody": _PREDICT_BODY})
    async def run(model: str, request: Request, last: Annotated[int | None, Query(ge=1)] = None) -> Response:
        """Estimates for JSON samples or a CSV body. Nothing is remembered between calls."""
        options = ReadOptions.of_fields(field for field in request.query_params.multi_items() if field[0] != "last")
        as_csv = request.headers.get("content-type", "").lower().startswith("text/")
        return await run_in_threadpool(_predict, registry, model, await request.body(), as_csv, options, last)

    return router


def _predict(
    registry: Registry, name: str, body: bytes, as_csv: bool, options: ReadOptions, last: int | None
) -> Response:
    version = registry.resolve(name)
    model = registry.load(version)
    options = options.model_copy(update={"every": options.every or model.sample_time})
    readings = read_files([Source.of("body", body)], options).readings if as_csv else parse_samples(body)
    _require_short(readings, model.sample_time)
    result = predict(model, readings, options)
    reply = {
        "model": version.name,
        "version": version.version,
        **result_json(result, last),
        "warnings": result.warnings,
    }
    return JSONResponse(reply)


def _require_short(readings: Readings, sample_time: float) -> None:
    ends = [end for one in readings.series.values() if len(one.times) for end in (one.times.min(), one.times.max())]
    if ends and (max(ends) - min(ends)) / SECOND / sample_time > _MOST_ROWS:
        raise HTTPException(
            413,
            f"The samples span over {_MOST_ROWS:,} rows of {format_duration(sample_time)}. "
            "Check their times, or send fewer.",
        )
