"""Taking jobs from the queue, and seeing each one's process to its end."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress

from calandria.core.durations import format_duration
from calandria.core.errors import UnavailableError
from calandria.service.jobs import Jobs
from calandria.service.logs import log
from calandria.service.settings import Settings
from calandria.workflows.cluster import executor

_SHARED = ("CALANDRIA_DATABASE_URL", "MLFLOW_TRACKING_URI")
Ended = Callable[[], int | None]  # waits a little, and gives the worker's exit code once it has one


def out_of_time(limit: float) -> str:
    return f"It ran for over {format_duration(limit)}. Give it less data, or raise CALANDRIA_JOB_TIME_LIMIT."


def run_next(jobs: Jobs, home: str, settings: Settings, stopping: threading.Event) -> None:
    if (id_ := jobs.claim()) is None:
        return
    log("job started", job=id_)
    arguments, limit = [home, id_, str(settings.job_time_limit)], settings.job_time_limit
    deadline, error = time.monotonic() + limit, "The service stopped before this job was done. Post it again."
    try:
        with _on_cluster(arguments, settings.scheduler) if settings.scheduler else _here(arguments) as ended:
            while not stopping.is_set():
                if (code := ended()) is not None:
                    error = f"Its worker ended with exit code {code}. It may have run out of memory; see the log."
                    break
                if time.monotonic() > deadline:
                    error = out_of_time(limit)
                    break
                with suppress(UnavailableError):
                    if not jobs.beat(id_):
                        break
    except Exception as failure:  # a lost worker's errors are of the engine's own kinds
        error = f"Its worker failed: {failure}"
    jobs.end(id_, "failed", error=error)


def _start(arguments: list[str], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    """At the lowest priority, so that it never starves predictions."""
    worker = subprocess.Popen(
        [sys.executable, "-P", "-m", "calandria.service.worker", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        env=os.environ | environment,
        creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0),
    )
    with suppress(AttributeError, OSError):
        os.setpriority(os.PRIO_PROCESS, worker.pid, 19)
        os.sched_setscheduler(worker.pid, os.SCHED_IDLE, os.sched_param(0))  # else Linux lets it finish its turn
    return worker


@contextmanager
def _here(arguments: list[str]) -> Iterator[Ended]:
    def ended() -> int | None:
        with suppress(subprocess.TimeoutExpired):
            return worker.wait(0.5)
        return None

    with _start(arguments, {}) as worker:
        try:
            yield ended
        finally:
            worker.kill()


def _to_the_end(arguments: list[str], environment: dict[str, str]) -> int:
    return _start(arguments, environment).wait()


@contextmanager
def _on_cluster(arguments: list[str], scheduler: str) -> Iterator[Ended]:
    """The worker there stops by itself when the job is no longer running."""
    with executor(scheduler) as pool:
        future = pool.submit(_to_the_end, arguments, {name: os.environ[name] for name in _SHARED if name in os.environ})
        yield lambda: future.result() if wait([future], 0.5).done else None
