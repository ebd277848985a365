"""Where work runs: in local processes, or on a Dask cluster."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from calandria.core.errors import UnavailableError, missing_extra


@contextmanager
def executor(scheduler: str | None, processes: int | None = None) -> Iterator[Executor]:
    """Dask's workers need the same Calandria installed."""
    if scheduler is None:
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("A scheduler", "Dask", "cluster") from error
    try:
        client = Client(scheduler, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnavailableError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        yield client.get_executor(pure=False)
