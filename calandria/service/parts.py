"""The parts of one running service."""

from functools import partial

from calandria.models_registry.registry import Registry
from calandria.service.background import Background
from calandria.service.datasets import Datasets
from calandria.service.jobs import Jobs
from calandria.service.keys import Keys
from calandria.service.live.controllers import Controllers
from calandria.service.live.models import LiveModels
from calandria.service.live.streams import Streams
from calandria.service.live.writers import Writers
from calandria.service.metrics import Metrics
from calandria.service.runner import run_next
from calandria.service.settings import Settings

_BETWEEN_PURGES = 0.05  # seconds; longer than a writer that waits for SQLite sleeps between its first tries


class Parts:
    def __init__(self, registry: Registry, settings: Settings) -> None:
        self.registry, self.settings, self.database = registry, settings, registry.database
        self.keys, self.metrics, self.models = Keys(self.database), Metrics(), LiveModels(registry)
        self.streams = Streams(self.database, self.models, self.metrics, settings)
        self.controllers = Controllers(self.database, self.models, self.streams, self.metrics, settings)
        self.datasets = Datasets(self.database)
        self.jobs = Jobs(registry, self.datasets)
        self.background = Background()
        # SQLite takes one writer, and others would sleep and poll for their turn.
        self.writers = Writers(self.streams, 1 if self.database.local else 8)
        self.keys.refresh()

    def start(self) -> None:
        every = self.background.every
        every(1, self.keys.refresh, "keys")
        every(1, self.models.refresh, "models")
        every(1, self.database.checkpoint, "checkpoint")
        every(2, self.jobs.fail_lost, "lost jobs")
        every(min(3600, self.settings.retention), self._purge, "retention")
        work = partial(run_next, self.jobs, str(self.registry.home), self.settings, self.background.stopping)
        for _ in range(self.settings.job_workers):
            every(0.25, work, "jobs")

    def _purge(self) -> None:
        for _ in self.streams.purge():
            if self.background.stopping.wait(_BETWEEN_PURGES):
                return
        self.jobs.purge(self.settings.retention)
        self.datasets.purge()

    def stop(self) -> None:
        self.background.stop()
        self.writers.stop()
        self.database.close()
