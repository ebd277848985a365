"""The console's routes."""

from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from calandria.core.documents import Document
from calandria.core.errors import NotFoundError
from calandria.identification.choosing import METHODS as IDENTIFY_METHODS
from calandria.service.console.rendering import page
from calandria.service.guard import role_for
from calandria.service.parts import Parts
from calandria.softsensors.sensor import METHODS as TRAIN_METHODS
from calandria.workflows.demo import report_path
from calandria.workflows.describing import describe, list_models, sections_of
from calandria.workflows.exchanging import FORMATS
from calandria.workflows.ingesting import ways_of_reading

_OWN, _REPORTS = files("calandria.service.console") / "static", files("calandria.reports") / "templates"
_STATIC = {file.name: file for file in (*_OWN.iterdir(), _REPORTS / "report.css", _REPORTS / "figures.js")}
_STATIC["plotly.js"] = files("plotly") / "package_data" / "plotly.min.js"
_METHODS = {"train": TRAIN_METHODS, "identify": IDENTIFY_METHODS}
_SIDE_BY_SIDE, _CHARTED = 20, 6


def page_routes(parts: Parts) -> APIRouter:
    router, registry = APIRouter(include_in_schema=False, default_response_class=HTMLResponse), parts.registry
    demo = report_path(registry.home)

    @router.get("/")
    def home(request: Request) -> Response:
        """What is running; or while nothing is, how to begin."""
        streams, controllers = parts.streams.all(), parts.controllers.all()
        if streams or controllers:
            return running(request, streams, controllers)
        return page(request, "start", demo=demo.exists())

    @router.get("/live")
    def live(request: Request, stream: str | None = None, controller: str | None = None) -> Response:
        if not (stream or controller):
            return running(request, parts.streams.all(), parts.controllers.all())
        streams = [parts.streams.get(stream)] if stream else []
        return running(request, streams, [parts.controllers.get(controller)] if controller else [])

    def running(request: Request, streams: list[Document], controllers: list[Document]) -> Response:
        charted = len(streams) + len(controllers) <= _CHARTED
        return page(request, "live", streams=streams, controllers=controllers, demo=demo.exists(), charted=charted)

    @router.get("/data")
    def data(request: Request) -> Response:
        return page(request, "data", datasets=parts.datasets.all())

    @router.get("/data/{id}")
    def dataset(request: Request, id: str) -> Response:
        found = parts.datasets.get(id)
        return page(request, "dataset", dataset=found, ways=ways_of_reading(found))

    @router.get("/fit")
    def fit(request: Request, dataset: str | None = None) -> Response:
        datasets = parts.datasets.all()
        chosen = (
            parts.datasets.get(dataset)
            if dataset
            else max(datasets, key=lambda one: len(one["tags"]) > 1, default=None)
        )
        return page(request, "fit", datasets=datasets, dataset=chosen, jobs=parts.jobs.all()[:20], methods=_METHODS)

    @router.get("/fit/{id}")
    def job(request: Request, id: str) -> Response:
        return page(request, "job", job=parts.jobs.get(id))

    @router.get("/models")
    def models(request: Request) -> Response:
        parts.models.require_store()
        return page(request, "models", models=list_models(registry))

    @router.get("/models/{model}")
    def model(request: Request, model: str) -> Response:
        """A name's versions side by side, or one version's report."""
        parts.models.require_store()
        if "@" not in model:
            versions = registry.versions(model)
            shown = [describe(registry, one) for n, one in enumerate(versions) if n < _SIDE_BY_SIDE or one.aliases]
            return page(request, "versions", versions=shown, count=len(versions), formats=FORMATS)
        found, loaded = describe(registry, model), registry.load(model)
        return page(
            request, "model", model=found, sections=sections_of(loaded), warnings=loaded.warnings, formats=FORMATS
        )

    @router.get("/docs")
    def docs(request: Request) -> Response:
        """FastAPI's own would load scripts from the internet."""
        paths = request.app.openapi()["paths"]
        routes = [
            (method.upper(), path, role_for(method.upper(), path), about["description"])
            for path in sorted(paths)
            for method, about in paths[path].items()
        ]
        return page(request, "docs", routes=routes)

    @router.get("/sign-in")
    def sign_in(request: Request) -> Response:
        return page(request, "sign_in")

    @router.get("/demo")
    def demo_report() -> Response:
        if not demo.exists():
            raise NotFoundError("There is no demo report in this data folder. Run `calandria demo`.")
        return FileResponse(demo)

    @router.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in _STATIC:
            raise NotFoundError("There is no such file.")
        kept = "max-age=86400" if name == "plotly.js" else "no-cache"
        kind = "text/css" if name.endswith(".css") else "text/javascript"
        return FileResponse(str(_STATIC[name]), headers={"Cache-Control": kept}, media_type=kind)

    return router
