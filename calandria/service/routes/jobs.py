"""Routes under /v1/datasets and /v1/jobs."""

from pathlib import PureWindowsPath
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response, UploadFile
from fastapi.concurrency import run_in_threadpool

from calandria.core.documents import Document
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source
from calandria.service.jobs import IdentifyJob, TrainJob
from calandria.service.parts import Parts
from calandria.service.routes.bodies import json_object, reply, takes
from calandria.service.routes.schemas import JobReply
from calandria.workflows.trending import trend


def dataset_routes(parts: Parts) -> APIRouter:
    router, datasets = APIRouter(prefix="/v1/datasets"), parts.datasets

    @router.post("", status_code=201)
    async def upload(files: list[UploadFile], request: Request, response: Response) -> Document:
        """Store historian exports, as multipart `files` with any read options as fields."""
        fields = request.query_params.multi_items()
        for name, value in (await request.form()).multi_items():
            if name != "files":  # a layout may come as a file
                text = value if isinstance(value, str) else (await value.read()).decode("utf-8", "replace")
                fields.append((name, text))
        options = ReadOptions.of_fields(fields)
        uploads = [Source.of(PureWindowsPath(file.filename or "upload").name, await file.read()) for file in files]
        record = await run_in_threadpool(datasets.add, uploads, options)
        response.headers["Location"] = f"/v1/datasets/{record['id']}"
        return record

    @router.get("")
    def list_datasets() -> Document:
        """Every dataset, newest first."""
        return {"datasets": datasets.all()}

    @router.get("/{id}")
    def show_dataset(id: str) -> Document:
        """How the files were read, and each tag's health."""
        return datasets.get(id)

    @router.patch("/{id}", openapi_extra=takes(ReadOptions))
    async def change_dataset(id: str, request: Request) -> Document:
        """Change some read options, such as `exclude`. Later jobs use them."""
        return await run_in_threadpool(datasets.change, id, await json_object(request))

    @router.get("/{id}/trend")
    def show_trend(id: str, tag: Annotated[list[str], Query(max_length=20)], period: str | None = None) -> Response:
        """Some tags over FROM..TO, thinned to the lowest and highest value of each short stretch."""
        return reply(trend(datasets.history(id), tag, period))

    @router.delete("/{id}", status_code=204)
    def delete_dataset(id: str) -> None:
        """Remove the dataset and its files."""
        datasets.delete(id)

    return router


def job_routes(parts: Parts) -> APIRouter:
    router, jobs = APIRouter(prefix="/v1/jobs"), parts.jobs

    @router.post("", status_code=202, openapi_extra=takes(TrainJob, IdentifyJob), response_model=JobReply)
    async def submit(request: Request) -> Response:
        """Train or identify from a dataset, with the command line's options."""
        parts.models.require_store()
        given = await json_object(request)
        if (await run_in_threadpool(jobs.check, given)).promote and not request.scope["caller"].may("admin"):
            raise HTTPException(403, "promote: this needs a key with the role admin.")
        record = await run_in_threadpool(jobs.submit, given, parts.settings.max_queued_jobs)
        response = reply(record, 202)
        response.headers["Location"] = f"/v1/jobs/{record['id']}"
        return response

    @router.get("")
    def list_jobs() -> Document:
        """Every job, newest first."""
        return {"jobs": jobs.all()}

    @router.get("/{id}", response_model=JobReply)
    def show_job(id: str) -> Response:
        """The job's state and progress, and then its result or error."""
        return reply(jobs.get(id))

    @router.delete("/{id}", status_code=204)
    def delete_job(id: str) -> None:
        """Cancel a job that is queued or running; forget one that has ended."""
        jobs.delete(id)

    return router
