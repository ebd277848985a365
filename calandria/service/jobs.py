"""Fits that run one at a time, each in a process of its own."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal

from calandria.core.documents import Document
from calandria.core.errors import NotFoundError, require_known
from calandria.core.formulas import parse_formulas
from calandria.ingest.options import ReadOptions
from calandria.models_registry.registry import Registry
from calandria.service.datasets import Datasets
from calandria.service.records import Records
from calandria.workflows.fitting import IdentifyOptions, TrainOptions

_UNFINISHED = ("queued", "running")
_STOPPED = "The service stopped before this job was done. Post it again."


class _Job(ReadOptions):
    dataset: str
    name: str
    promote: bool = False
    force: bool = False


class TrainJob(_Job, TrainOptions):
    kind: Literal["train"]
    lab_dataset: str | None = None


class IdentifyJob(_Job, IdentifyOptions):
    kind: Literal["identify"]


def parse_job(request: dict[str, Any], datasets: Datasets) -> TrainJob | IdentifyJob:
    """The job, with the dataset's read options beneath its own."""
    require_known("job kind", [str(request.get("kind", ""))], ("train", "identify"))
    kind: type[TrainJob | IdentifyJob] = TrainJob if request["kind"] == "train" else IdentifyJob
    return kind.of(datasets.get(kind.of(request).dataset)["options"] | request)


def job_records(home: Path) -> Records:
    return Records(home, "job")


class Jobs:
    """While a worker lives only it writes its job's record; before and after, only this class does."""

    def __init__(self, registry: Registry, datasets: Datasets) -> None:
        self.records = job_records(registry.home)
        self._registry, self._datasets = registry, datasets
        self._queue = ThreadPoolExecutor(1, "jobs")
        self._lock = threading.Lock()
        self._workers: dict[str, subprocess.Popen[bytes]] = {}
        for job in self.records.all():
            self._end(job["id"], "failed", _STOPPED)

    def submit(self, request: dict[str, Any]) -> Document:
        """What can be checked at once is, so that a mistake is an error and not a failed job."""
        job = parse_job(request, self._datasets)
        self._registry.check_free(job.name, job.MAKES)
        named = [*(job.inputs or ()), *(job.outputs if isinstance(job, IdentifyJob) else ())]
        if isinstance(job, TrainJob) and job.lab_dataset is not None:
            self._datasets.get(job.lab_dataset)
        elif isinstance(job, TrainJob) and job.method != "pan":
            named.append(job.target)
        found = self._datasets.get(job.dataset)["tags"]
        tags = [tag["name"] for tag in found if "expression" not in tag]
        require_known("tag", named, [*tags, *(formula.name for formula in parse_formulas(job.calc, tags))])
        record = self.records.new() | {"state": "queued", "progress": 0.0, "doing": "", "request": request}
        self.records.save(record)
        self._queue.submit(self._run, str(record["id"]))
        return record

    def cancel(self, id_: str) -> bool:
        """Stop the job; False if it had already ended."""
        return self._stop(id_, "cancelled", None)

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        for job in self.records.all():
            self._stop(job["id"], "failed", _STOPPED)

    def _stop(self, id_: str, state: str, error: str | None) -> bool:
        with self._lock:
            if worker := self._workers.pop(id_, None):
                worker.kill()
                worker.wait()
            return self._end(id_, state, error)

    def _end(self, id_: str, state: str, error: str | None) -> bool:
        record = self.records.get(id_)
        if record["state"] in _UNFINISHED:
            self.records.save(record | {"state": state} | ({"error": error} if error else {}))
        return record["state"] in _UNFINISHED

    def _run(self, id_: str) -> None:
        try:
            with self._lock:
                record = self.records.get(id_)
                if record["state"] != "queued":
                    return
                self.records.save(record | {"state": "running"})
                command = [
                    sys.executable,
                    "-P",
                    "-m",
                    "calandria.service.worker",
                    str(self._registry.home),
                    id_,
                ]
                worker = self._workers[id_] = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
                )
            code = worker.wait()
            self._stop(id_, "failed", f"The worker ended with exit code {code}. The service's log may say why.")
        except NotFoundError:
            return  # cancelled and deleted meanwhile
        except OSError as error:
            self._stop(id_, "failed", f"The worker could not start: {error}.")
