"""Chores that repeat for as long as the service runs."""

import logging
import threading
import time
from collections.abc import Callable

from calandria.core.errors import CalandriaError
from calandria.service.logs import log


class Background:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._threads: list[threading.Thread] = []

    def every(self, seconds: float, chore: Callable[[], object], name: str) -> None:
        """In a thread of its own. A chore that fails is logged once, and tried again."""

        def repeat() -> None:
            complaint = ""
            while not self.stopping.is_set():
                try:
                    chore()
                    complaint = ""
                except Exception as error:
                    if repr(error) != complaint:
                        level = logging.WARNING if isinstance(error, CalandriaError) else logging.ERROR
                        log("chore failed", level, chore=name, cause=str(error))
                    complaint = repr(error)
                self.stopping.wait(seconds)

        self._threads.append(threading.Thread(target=repeat, name=name, daemon=True))
        self._threads[-1].start()

    def stop(self) -> None:
        self.stopping.set()
        deadline = time.monotonic() + 8
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
