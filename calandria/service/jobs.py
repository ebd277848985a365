"""The queue of fits. Any process may take a job, and every change of state is conditional, so only one does."""

import uuid
from typing import Any, Literal

from pydantic_core import from_json
from sqlalchemy import Row, func, select

from calandria.core.documents import Document
from calandria.core.errors import FullError, require_known
from calandria.core.formulas import parse_formulas
from calandria.core.times import SECOND
from calandria.ingest.options import ReadOptions
from calandria.models_registry.registry import Registry
from calandria.service.datasets import Datasets, missing, plausible
from calandria.service.logs import log
from calandria.state.audit import actor
from calandria.state.database import clock_text, dumps, now
from calandria.state.tables import JOBS
from calandria.workflows.fitting import IdentifyOptions, TrainOptions

_SILENT = 20 * SECOND  # after which a running job is taken for lost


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


class Jobs:
    def __init__(self, registry: Registry, datasets: Datasets) -> None:
        self._registry, self._database, self._datasets = registry, registry.database, datasets

    def check(self, request: dict[str, Any]) -> TrainJob | IdentifyJob:
        """What can be checked at once is, so that a mistake is an error and not a failed job."""
        job = parse_job(request, self._datasets)
        self._registry.check_free(job.name, job.MAKES)
        named = [*(job.inputs or ()), *(job.outputs if isinstance(job, IdentifyJob) else ())]
        if isinstance(job, TrainJob) and job.lab_dataset is not None:
            self._datasets.get(job.lab_dataset)
        elif isinstance(job, TrainJob) and job.method != "pan":
            named.append(job.target)
        tags = [tag["name"] for tag in self._datasets.get(job.dataset)["tags"] if "expression" not in tag]
        require_known("tag", named, [*tags, *(formula.name for formula in parse_formulas(job.calc, tags))])
        return job

    def submit(self, request: dict[str, Any], most: int) -> Document:
        row = {"id": uuid.uuid4().hex, "created": now(), "actor": actor(), "request": dumps(request)}
        with self._database.begin() as connection:
            if connection.execute(select(func.count()).where(JOBS.c.state == "queued")).scalar_one() >= most:
                raise FullError(f"{most} jobs are already waiting. Try again later, or cancel some.")
            row |= {"state": "queued", "heartbeat": now(), "progress": 0.0, "doing": ""}
            return _describe(connection.execute(JOBS.insert().values(row).returning(JOBS)).one())

    def get(self, id_: str) -> Document:
        with self._database.begin() as connection:
            row = connection.execute(select(JOBS).where(JOBS.c.id == plausible(id_))).first()
        if row is None:
            raise missing("job", id_)
        return _describe(row)

    def all(self) -> list[Document]:
        """Newest first."""
        with self._database.begin() as connection:
            return [_describe(row) for row in connection.execute(select(JOBS).order_by(JOBS.c.created.desc()))]

    def delete(self, id_: str) -> None:
        """Cancel it, or if it has ended, forget it."""
        self.get(id_)
        if not self.end(id_, "cancelled"):
            with self._database.begin() as connection:
                connection.execute(JOBS.delete().where(JOBS.c.id == id_))

    def claim(self) -> str | None:
        """The oldest queued job, now running."""
        with self._database.begin() as connection:
            id_ = connection.scalar(select(JOBS.c.id).where(JOBS.c.state == "queued").order_by(JOBS.c.created).limit(1))
        return id_ if id_ and self._change(id_, ["queued"], state="running") else None

    def beat(self, id_: str, **progress: Any) -> bool:
        """Say that it is still being worked on. False if it should stop.

        Most calls only read, since a worker of low priority would keep streams waiting while it held the write lock.
        """
        with self._database.begin() as connection:
            last = connection.scalar(select(JOBS.c.heartbeat).where(JOBS.c.id == id_, JOBS.c.state == "running"))
        if last is None:
            return False
        return self._change(id_, ["running"], **progress) if progress or now() - last > _SILENT / 4 else True

    def end(self, id_: str, state: str, **outcome: Any) -> bool:
        """False if it had already ended."""
        done = {"progress": 1.0} if state == "succeeded" else {}
        if ended := self._change(id_, ["queued", "running"], state=state, outcome=dumps(outcome), **done):
            log(f"job {state}", job=id_, error=outcome.get("error"))
        return ended

    def _change(self, id_: str, states: list[str], **values: Any) -> bool:
        change = JOBS.update().where(JOBS.c.id == id_, JOBS.c.state.in_(states)).values(heartbeat=now(), **values)
        with self._database.begin() as connection:
            return bool(connection.execute(change).rowcount)

    def fail_lost(self) -> None:
        query = select(JOBS.c.id).where(JOBS.c.state == "running", JOBS.c.heartbeat < now() - _SILENT)
        with self._database.begin() as connection:
            lost = connection.scalars(query).all()
        for id_ in lost:
            self.end(id_, "failed", error="Its worker and its service stopped before it was done. Post it again.")

    def purge(self, retention: float) -> None:
        old = JOBS.c.outcome.is_not(None), JOBS.c.heartbeat < now() - round(retention * SECOND)
        with self._database.begin() as connection:
            connection.execute(JOBS.delete().where(*old))


def _describe(row: Row[Any]) -> Document:
    found = {"id": row.id, "created": clock_text(row.created), "actor": row.actor, "request": from_json(row.request)}
    return found | {"state": row.state, "progress": row.progress, "doing": row.doing, **from_json(row.outcome or "{}")}
