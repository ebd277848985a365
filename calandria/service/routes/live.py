"""Routes under /v1/streams and /v1/controllers."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from calandria.core.documents import Document
from calandria.core.options import Options
from calandria.service.live.controllers import ControllerConfig
from calandria.service.live.running import StreamConfig
from calandria.service.parts import Parts
from calandria.service.routes import schemas
from calandria.service.routes.bodies import json_object, parsed, reply, takes
from calandria.service.samples import Sample, Samples

Limit = Annotated[int, Query(ge=1, le=20_000)]
_BY_ID = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}]}
_MADE: dict[int | str, Document] = {201: {"description": "It is new"}}


class Reset(Options):
    time: str = Field(examples=["2026-07-01T10:00:00"])


class LabResult(Reset):
    value: float = Field(gt=-1e15, lt=1e15)
    reported: str | None = None


def stream_routes(parts: Parts) -> APIRouter:
    router, streams = APIRouter(prefix="/v1/streams"), parts.streams

    @router.post("/{id}/samples", openapi_extra=takes(Samples) | _BY_ID, response_model=schemas.StreamReply)
    async def post_samples(request: Request) -> Response:
        """The estimates that these samples complete. Posting them again gives the same answer."""
        samples = parsed(Samples, await request.body()).samples
        return reply(await asyncio.wrap_future(parts.writers.push(request.path_params["id"], samples)))

    @router.put("/{id}", openapi_extra=takes(StreamConfig), responses=_MADE)
    async def put_stream(id: str, request: Request) -> Response:
        """Make a stream, or change its model or tag names."""
        new = await run_in_threadpool(streams.put, id, StreamConfig.of(await json_object(request)))
        return reply(await run_in_threadpool(streams.get, id), 201 if new else 200)

    @router.post("/{id}/labs", openapi_extra=takes(LabResult), response_model=schemas.LabReply)
    async def post_lab(id: str, request: Request) -> Response:
        """A lab result, by its sampling time. A later one for the same time corrects it."""
        result = LabResult.of(await json_object(request))
        return reply(await parts.writers.run(streams.lab, id, result.time, result.value, result.reported))

    @router.post("/{id}/resets", openapi_extra=takes(Reset), response_model=schemas.LabReply)
    async def post_reset(id: str, request: Request) -> Response:
        """From this time on, forget the lab results sampled before it, as after a cleaning."""
        return reply(await parts.writers.run(streams.lab, id, Reset.of(await json_object(request)).time, None))

    @router.get("")
    def list_streams() -> Document:
        """Every stream, with its latest estimate."""
        return {"streams": streams.all()}

    @router.get("/{id}")
    def show_stream(id: str) -> Document:
        """Its model, tag names and latest estimate."""
        return streams.get(id)

    @router.get("/{id}/estimates", response_model=schemas.HistoryReply)
    def list_estimates(id: str, since: str | None = None, limit: Limit = 20_000) -> Response:
        """The first `limit` estimates after `since`, or without it the last. `more` says that there are others."""
        # In a query, the plus of a time zone reads as a space.
        return reply(streams.estimates(id, since[:16] + since[16:].replace(" ", "+") if since else None, limit))

    @router.get("/{id}/labs")
    def list_labs(id: str, limit: Limit = 1000) -> Document:
        """The last lab results, in the order they came."""
        return {"labs": streams.labs(id, limit)}

    @router.delete("/{id}", status_code=204)
    def delete_stream(id: str) -> None:
        """Remove it with its history."""
        streams.delete(id)

    return router


def controller_routes(parts: Parts) -> APIRouter:
    router, controllers = APIRouter(prefix="/v1/controllers"), parts.controllers

    @router.post("/{id}/step", openapi_extra=takes(Sample), response_model=schemas.MoveReply)
    async def step(id: str, request: Request) -> Response:
        """The next value of each input. Posting the same time again gives the same answer."""
        sample = parsed(Sample, await request.body())
        return reply(await parts.writers.run(controllers.step, id, sample.time, sample.values))

    @router.put("/{id}", openapi_extra=takes(ControllerConfig), responses=_MADE)
    async def put_controller(id: str, request: Request) -> Response:
        """Make a DMC, or change its settings or model without a bump."""
        new = await run_in_threadpool(controllers.put, id, ControllerConfig.of(await json_object(request)))
        return reply(await run_in_threadpool(controllers.get, id), 201 if new else 200)

    @router.get("")
    def list_controllers() -> Document:
        """Every controller."""
        return {"controllers": controllers.all()}

    @router.get("/{id}")
    def show_controller(id: str) -> Document:
        """Its settings and its last step."""
        return controllers.get(id)

    @router.delete("/{id}", status_code=204)
    def delete_controller(id: str) -> None:
        """Remove it with its state."""
        controllers.delete(id)

    return router
