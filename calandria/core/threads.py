"""Using several cores. Whole fits run side by side, as linear algebra gains little from threads at our sizes."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import starmap
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")
_MOST_THREADS = 4


@contextmanager
def single_threaded() -> Iterator[None]:
    """Linear algebra on one core."""
    with threadpool_limits(1):
        yield


def in_threads(work: Callable[..., T], arguments: Iterable[tuple[Any, ...]], worthwhile: bool = True) -> Iterator[T]:
    """`work` for each tuple of arguments, in order. Work that has not begun is dropped if the caller stops."""
    if not worthwhile:
        yield from starmap(work, arguments)
        return
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        yield from pool.map(lambda given: work(*given), arguments)
    finally:
        pool.shutdown(cancel_futures=True)
