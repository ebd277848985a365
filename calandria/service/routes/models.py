"""Routes under /v1/models."""

from urllib.parse import quote

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from pydantic import Field

from calandria.core.documents import Document
from calandria.core.options import Options
from calandria.service.parts import Parts
from calandria.service.routes.bodies import gives, json_object, takes
from calandria.workflows.describing import OperabilityOptions, describe, describe_operability, list_models, model_report
from calandria.workflows.exchanging import export_model

_FILES = gives("application/json", "text/csv", "text/plain", "application/octet-stream", "application/x-matlab-data")


class AliasTarget(Options):
    version: int = Field(ge=1, lt=10**9)


def model_routes(parts: Parts) -> APIRouter:
    router, registry = (
        APIRouter(prefix="/v1/models", dependencies=[Depends(parts.models.require_store)]),
        parts.registry,
    )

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
        parts.models.refresh()

    @router.get("/{model}/export", responses=_FILES)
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

    @router.put("/{name}/aliases/{alias}", openapi_extra=takes(AliasTarget))
    async def set_alias(name: str, alias: str, request: Request) -> Document:
        """Point an alias, such as champion, at a version."""
        target = AliasTarget.of(await json_object(request))
        version = await run_in_threadpool(registry.promote, f"{name}@{target.version}", alias)
        await run_in_threadpool(parts.models.refresh)
        return await run_in_threadpool(describe, registry, version)

    return router
