"""The process that runs one job: python -m calandria.service.worker HOME ID."""

import sys
from pathlib import Path

from calandria.core.errors import CalandriaError
from calandria.ingest.options import ReadOptions
from calandria.models_registry.registry import Registry
from calandria.service.datasets import Datasets
from calandria.service.jobs import TrainJob, job_records, parse_job
from calandria.workflows.fitting import fit_and_register
from calandria.workflows.reading import labs_of


def work(home: Path, id_: str) -> None:
    records, datasets = job_records(home), Datasets(home)
    record = records.get(id_)

    def progress(share: float, doing: str) -> None:
        records.save(record | {"progress": round(share, 3), "doing": doing})

    try:
        job = parse_job(record["request"], datasets)
        labs = None
        if isinstance(job, TrainJob) and job.lab_dataset is not None:
            own = ReadOptions.of({"tz": job.tz} | datasets.get(job.lab_dataset)["options"])
            labs = labs_of(datasets.sources(job.lab_dataset), job.target, own)
        data = datasets.sources(job.dataset)
        result = fit_and_register(
            Registry(home), job.name, data, job, lab=labs, promote=job.promote, force=job.force, progress=progress
        )
    except CalandriaError as error:
        records.save(record | {"state": "failed", "error": str(error)})
    else:
        records.save(record | {"state": "succeeded", "progress": 1.0, "result": result})


if __name__ == "__main__":
    work(Path(sys.argv[1]), sys.argv[2])
