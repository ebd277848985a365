"""The threads that make the frequent changes to streams and controllers."""

import asyncio
import contextvars
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from calandria.core.documents import Document
from calandria.service.live.streams import Streams
from calandria.service.samples import Sample

T = TypeVar("T")
_SHARED = 50  # samples; the most that several posts may bring to one transaction
_FEW = 10  # posts; a transaction of fewer costs more than they do
_GATHER = 0.005  # seconds that a busy service waits for more of them


class _Post(NamedTuple):
    id: str
    samples: Sequence[Sample]
    answer: Future[Document]


class Writers:
    """Posts that wait together are stored in one transaction, so each costs less the busier the service is."""

    def __init__(self, streams: Streams, threads: int) -> None:
        self._streams, self._pool = streams, ThreadPoolExecutor(threads, "writer")
        self._waiting: list[_Post] = []
        self._lock, self._busy = threading.Lock(), False

    async def run(self, change: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.wrap_future(self._pool.submit(contextvars.copy_context().run, change, *arguments))

    def push(self, id_: str, samples: Sequence[Sample]) -> Future[Document]:
        """All of the samples are taken or none. The answer comes once they are durable."""
        post = _Post(id_, samples, Future())
        post.answer.set_running_or_notify_cancel()  # a caller that leaves does not take its post back
        with self._lock:
            self._waiting.append(post)
            if len(self._waiting) == 1:
                self._pool.submit(self._store)
        return post.answer

    def stop(self) -> None:
        self._pool.shutdown()

    def _store(self) -> None:
        """One call is queued while posts wait, and never more, or other changes would fall behind a heap of them."""
        if self._busy and len(self._waiting) < _FEW:
            time.sleep(_GATHER)
        posts, size = dict[str, _Post](), 0
        with self._lock:
            for post in self._waiting:
                if post.id in posts or (posts and size + len(post.samples) > _SHARED):
                    break
                posts[post.id], size = post, size + len(post.samples)
            del self._waiting[: len(posts)]
            if self._waiting:
                with suppress(RuntimeError):  # the service is stopping, and their callers have left
                    self._pool.submit(self._store)
        self._busy = len(posts) > 1
        try:
            answers = self._streams.push_all({id_: post.samples for id_, post in posts.items()})
        except Exception as error:
            answers = dict.fromkeys(posts, error)
        for id_, answer in answers.items():
            if isinstance(answer, Exception):
                posts[id_].answer.set_exception(answer)
            else:
                posts[id_].answer.set_result(answer)
