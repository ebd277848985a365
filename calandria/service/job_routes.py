"""Routes under /v1/datasets and /v1/jobs."""

from pathlib import PureWindowsPath
from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response, UploadFile
from fastapi.concurrency import run_in_threadpool

from calandria.core.documents import Document
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source
from calandria.service.datasets import Datasets
from calandria.service.jobs import Jobs


def dataset_routes(datasets: Datasets) -> APIRouter:
    router = APIRouter(prefix="/v1/datasets")

    @router.post("", status_code=201)
    async def upload(files: list[UploadFile], request: Request, response: Response) -> Document:
        """Store historian exports, as multipart `files` with any read options as fields."""
        fields = request.query_params.multi_items()
        for name, value in (await request.form()).multi_items():
            if name != "files":  # a layout may come as a file
                fields.append(
                    (name, value if isinstance(value, str) else (await value.read()).decode("utf-8", "replace"))
                )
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

    @router.delete("/{id}", status_code=204)
    def delete_dataset(id: str) -> None:
        """Remove the dataset and its files."""
        datasets.delete(id)

    return router


def job_routes(jobs: Jobs) -> APIRouter:
    router = APIRouter(prefix="/v1/jobs")
    example = {"kind": "train", "dataset": "ID", "name": "brix", "target": "Brix"}

    @router.post("", status_code=202)
    def submit(job: Annotated[dict[str, Any], Body(examples=[example])], response: Response) -> Document:
        """Train or identify from a dataset, with the command line's options."""
        record = jobs.submit(job)
        response.headers["Location"] = f"/v1/jobs/{record['id']}"
        return record

    @router.get("")
    def list_jobs() -> Document:
        """Every job, newest first."""
        return {"jobs": jobs.records.all()}

    @router.get("/{id}")
    def show_job(id: str) -> Document:
        """The job's state and progress, and then its result or error."""
        return jobs.records.get(id)

    @router.delete("/{id}", status_code=204)
    def delete_job(id: str) -> None:
        """Cancel a job that is queued or running; forget one that has ended."""
        if not jobs.cancel(id):
            jobs.records.delete(id)

    return router
