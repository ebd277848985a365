"""What Prometheus is told. Each service process counts its own requests."""

from collections.abc import Sequence
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from calandria.softsensors.estimates import Estimate

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics:
    def __init__(self) -> None:
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)
        by_route = ("method", "route", "status")
        self.requests = Histogram(
            "calandria_request_seconds", "Time to answer.", by_route, buckets=_SECONDS, registry=own
        )
        self._estimates = Counter("calandria_estimates", "Estimates made.", ("stream", "status"), registry=own)
        self.steps = Counter("calandria_controller_steps", "Steps taken.", ("controller", "status"), registry=own)
        self.lab_error = Gauge("calandria_lab_error", "The last result less its estimate.", ["stream"], registry=own)
        self._bias = Gauge("calandria_lab_bias", "The part of the estimate from the lab.", ["stream"], registry=own)
        self._drift = Gauge("calandria_drift", "1 while the sensor drifts from the lab.", ["stream"], registry=own)

    def count(self, stream: str, estimates: Sequence[Estimate]) -> None:
        for estimate in estimates:
            self._estimates.labels(stream, estimate.status).inc()
        if estimates:
            self._bias.labels(stream).set(estimates[-1].bias)
            self._drift.labels(stream).set(any(why.endswith(": drift from the lab") for why in estimates[-1].reasons))

    def forget(self, label: str, id_: str) -> None:
        """A deleted stream or controller."""
        for metric in (self._estimates, self.steps, self.lab_error, self._bias, self._drift):
            with suppress(ValueError):  # it has no such label
                metric.remove_by_labels({label: id_})
