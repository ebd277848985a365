"""The process that runs one job: python -m calandria.service.worker HOME ID SECONDS.

It needs no service, so a job outlives a service that was killed.
"""

import os
import sys
import threading
import time
from contextlib import suppress

from calandria.core.errors import CalandriaError, UnavailableError
from calandria.ingest.options import ReadOptions
from calandria.models_registry.registry import Registry
from calandria.service.datasets import Datasets
from calandria.service.jobs import Jobs, TrainJob, parse_job
from calandria.service.logs import start_logging
from calandria.service.runner import out_of_time
from calandria.state.audit import ACTOR
from calandria.workflows.fitting import fit_and_register
from calandria.workflows.reading import labs_of


def work(home: str, id_: str, limit: float) -> None:
    registry = Registry(home)
    datasets = Datasets(registry.database)
    jobs, deadline = Jobs(registry, datasets), time.monotonic() + limit

    def beat(**progress: float | str) -> None:
        with suppress(UnavailableError):
            if time.monotonic() > deadline:
                jobs.end(id_, "failed", error=out_of_time(limit))
            if not jobs.beat(id_, **progress):
                os._exit(0)

    def keep_beating() -> None:
        while True:
            beat()
            time.sleep(1)

    threading.Thread(target=keep_beating, daemon=True).start()
    try:
        record = jobs.get(id_)
        ACTOR.set(record["actor"])
        job, labs = parse_job(record["request"], datasets), None
        if isinstance(job, TrainJob) and job.lab_dataset is not None:
            own = ReadOptions.of({"tz": job.tz} | datasets.get(job.lab_dataset)["options"])
            labs = labs_of(datasets.sources(job.lab_dataset), job.target, own)
        result = fit_and_register(
            registry,
            job.name,
            datasets.sources(job.dataset),
            job,
            lab=labs,
            promote=job.promote,
            force=job.force,
            progress=lambda share, doing: beat(progress=round(share, 3), doing=doing.replace("\0", "")),
        )
    except CalandriaError as error:
        jobs.end(id_, "failed", error=str(error))
    else:
        jobs.end(id_, "succeeded", result=result)


if __name__ == "__main__":
    start_logging()
    work(sys.argv[1], sys.argv[2], float(sys.argv[3]))
