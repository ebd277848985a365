"""The service, from Python."""

import os
import ssl
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
import pandas as pd

from calandria.core.documents import Document, plain
from calandria.core.errors import STATUSES, CalandriaError, UnavailableError
from calandria.core.history import History
from calandria.core.readings import Readings, parse_times
from calandria.core.times import iso_texts, moment, to_index
from calandria.models_registry.formats import Model, model_from_document


class Client:
    """A connection to `calandria serve`. The service's errors come back as CalandriaError.

    `api_key` defaults to CALANDRIA_API_KEY. `ca_file` holds the certificates to trust, if not the usual ones.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        ca_file: str | Path | None = None,
        timeout: float = 60.0,
    ) -> None:
        local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")  # which no proxy can reach
        key = api_key or os.environ.get("CALANDRIA_API_KEY")
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        trusted = ssl.create_default_context(cafile=ca_file) if ca_file else True
        self._http = httpx.Client(base_url=url, headers=headers, verify=trusted, timeout=timeout, trust_env=not local)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def models(self) -> list[Document]:
        return list(self._call("GET", "/v1/models")["models"])

    def load(self, model: str) -> Model:
        """Pull a model, to predict with it or to build a DMC on it."""
        return model_from_document(self._call("GET", f"/v1/models/{quote(model, '@')}/export"))

    def predict(self, model: str, data: pd.DataFrame | History) -> pd.DataFrame:
        """The same table as the model's own `predict` gives."""
        readings = Readings.from_frame(data.to_frame() if isinstance(data, History) else data)
        samples: dict[str, dict[str, float | str | None]] = {}
        for tag, series in readings.series.items():
            for at, value in zip(iso_texts(to_index(series.times, readings.zone)), plain(series.values), strict=True):
                state = series.states[int(value)] if series.states and value is not None else None
                samples.setdefault(at, {})[tag] = state or value
        body = {"samples": [{"time": at, "values": values} for at, values in samples.items()]}
        reply = self._call("POST", f"/v1/models/{quote(model, '@')}/predict", json=body)
        rows = pd.DataFrame(reply.get("estimates") or reply["samples"])
        times = parse_times(rows.pop("time")).rename("time")
        times = times.tz_convert(readings.zone) if readings.zone else times
        if "values" in rows:
            return pd.DataFrame(rows["values"].tolist(), times, dtype=float)
        rows = rows.rename(columns={"value": "estimate"}).astype(dict.fromkeys(("estimate", "low", "high"), float))
        return rows.assign(reasons=rows["reasons"].map("; ".join)).set_axis(times)

    def upload(self, files: str | Path | Sequence[str | Path], **options: Any) -> str:
        """Store exports as a dataset, with the options of `calandria ingest`. Returns its id."""
        paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
        if options.get("layout"):
            options["layout"] = Path(options["layout"]).read_text("utf-8")
        with ExitStack() as stack:
            parts = [("files", (path.name, stack.enter_context(path.open("rb")))) for path in paths]
            return str(self._call("POST", "/v1/datasets", files=parts, data=options)["id"])

    def train(self, dataset: str, target: str, *, name: str, **options: Any) -> Document:
        """Train and register a sensor, and wait for it. Returns its description."""
        return self._job({"kind": "train", "dataset": dataset, "target": target, "name": name, **options})

    def identify(
        self, dataset: str, inputs: Sequence[str], outputs: Sequence[str], *, name: str, **options: Any
    ) -> Document:
        """Identify and register a dynamic model, and wait for it. Returns its description."""
        return self._job(
            {
                "kind": "identify",
                "dataset": dataset,
                "inputs": inputs,
                "outputs": outputs,
                "name": name,
                **options,
            }
        )

    def put_stream(self, id: str, model: str, tags: Mapping[str, str] | None = None) -> Document:
        """Make a stream or change it. `tags` maps the names that samples use to the model's."""
        return self._call("PUT", f"/v1/streams/{quote(id, '')}", json={"model": model, "tags": tags})

    def push(self, stream: str, time: str | datetime, values: Mapping[str, Any]) -> list[Document]:
        """The estimates that this sample completes."""
        body = {"samples": [{"time": moment(time).isoformat(), "values": plain(values)}]}
        return list(self._call("POST", f"/v1/streams/{quote(stream, '')}/samples", json=body)["estimates"])

    def lab(self, stream: str, time: str | datetime, value: float, reported: str | datetime | None = None) -> Document:
        known = reported and moment(reported).isoformat()
        body = {"time": moment(time).isoformat(), "value": plain(value), "reported": known}
        return self._call("POST", f"/v1/streams/{quote(stream, '')}/labs", json=body)

    def put_controller(self, id: str, model: str, **settings: Any) -> Document:
        """Make a DMC in the service or change it, with `inputs`, `outputs` and so on."""
        return self._call("PUT", f"/v1/controllers/{quote(id, '')}", json=plain({"model": model, **settings}))

    def step(self, controller: str, time: str | datetime, values: Mapping[str, Any]) -> Document:
        body = {"time": moment(time).isoformat(), "values": plain(values)}
        return self._call("POST", f"/v1/controllers/{quote(controller, '')}/step", json=body)

    def _job(self, request: Document) -> Document:
        if request.get("plant"):
            request["plant"] = Path(request["plant"]).read_text("utf-8")
        job = self._call("POST", "/v1/jobs", json=request)
        while job["state"] in ("queued", "running"):
            time.sleep(0.25)
            job = self._call("GET", f"/v1/jobs/{job['id']}")
        if job["state"] != "succeeded":
            raise CalandriaError(job.get("error", "The job was cancelled."))
        return dict(job["result"])

    def _call(self, method: str, path: str, **request: Any) -> Document:
        try:
            response = self._http.request(method, path, **request)
            reply: Document = response.json()
        except (httpx.HTTPError, ValueError) as error:
            raise UnavailableError(f"No Calandria service answers at {self._http.base_url}: {error}") from error
        if response.is_error:
            kind = {status: kind for kind, status in STATUSES.items()}.get(response.status_code, CalandriaError)
            raise kind(reply.get("detail", response.reason_phrase))
        return reply
