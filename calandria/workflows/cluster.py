"""Where work runs: in local processes, or on a Dask cluster."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from calandria.core.errors import CalandriaError, UnavailableError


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
        raise CalandriaError('A scheduler needs Dask. In the source folder: pip install ".[cluster]"') from error
    try:
        client = Client(scheduler, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UnavailableError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        yield client.get_executor(pure=False)
