"""The service, from Python."""

import io
import os
import ssl
import time
import zipfile
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
import pandas as pd

from calandria.core.documents import Document, plain
from calandria.core.durations import format_duration
from calandria.core.errors import STATUSES, CalandriaError, UnavailableError
from calandria.core.history import History
from calandria.core.readings import Readings, parse_times
from calandria.core.times import iso_texts, moment, to_index
from calandria.ingest.options import ReadOptions, with_descriptions
from calandria.ingest.sources import find_sources
from calandria.models_registry.formats import Model, model_from_document
from calandria.models_registry.references import CHAMPION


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

    def promote(self, model: str, alias: str = CHAMPION) -> Document:
        """Point `alias` at a version, such as `brix@3`."""
        found = self._call("GET", f"/v1/models/{quote(model, '@')}")
        path = f"/v1/models/{quote(found['name'], '')}/aliases/{quote(alias, '')}"
        return self._call("PUT", path, json={"version": found["version"]})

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
        """Store exports, or folders of them, as a dataset, with the options of `calandria ingest`. Returns its id."""
        paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
        fields = _as_text(ReadOptions.local(options).model_dump(exclude_defaults=True))
        parts = [("files", _packed(path)) for path in paths]
        return str(self._call("POST", "/v1/datasets", files=parts, data=fields)["id"])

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

    def reset(self, stream: str, time: str | datetime) -> Document:
        """From `time` on, forget the lab results sampled before it."""
        return self._call("POST", f"/v1/streams/{quote(stream, '')}/resets", json={"time": moment(time).isoformat()})

    def put_controller(self, id: str, model: str, **settings: Any) -> Document:
        """Make a DMC in the service or change it, with `inputs`, `outputs` and so on."""
        return self._call("PUT", f"/v1/controllers/{quote(id, '')}", json=plain({"model": model, **settings}))

    def step(self, controller: str, time: str | datetime, values: Mapping[str, Any]) -> Document:
        body = {"time": moment(time).isoformat(), "values": plain(values)}
        return self._call("POST", f"/v1/controllers/{quote(controller, '')}/step", json=body)

    def _job(self, request: Document) -> Document:
        durations = {name: value.total_seconds() for name, value in request.items() if isinstance(value, timedelta)}
        job = self._call("POST", "/v1/jobs", json=with_descriptions(request) | durations)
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


def _as_text(options: Document) -> Document:
    """As the fields of a form. A list of names goes as one field, since a lone name would be split at its commas."""
    fields = {name: format_duration(value) if isinstance(value, float) else value for name, value in options.items()}
    for name in fields.keys() & {"columns", "sparse", "held", "tags"}:
        fields[name] = ",".join('"' + tag.replace('"', '""') + '"' for tag in fields[name])
    return fields


def _packed(path: Path) -> tuple[str, bytes]:
    """A folder goes as a zip, in which the service skips what is not data, as `ingest` does in a folder."""
    sources = list(find_sources([path]))
    if not path.is_dir():
        return path.name, sources[0].load()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for source in sources:
            archive.writestr(Path(source.name).relative_to(path).as_posix(), source.load())
    return f"{path.resolve().name}.zip", packed.getvalue()
