"""The pages for people. FastAPI's own /docs would load scripts from the internet."""

from urllib.parse import quote

from fastapi import APIRouter, Request
from fastapi.responses import FileResponse, HTMLResponse

from calandria.core.errors import NotFoundError
from calandria.models_registry.registry import Registry
from calandria.reports.page import Link, Section, render
from calandria.workflows.demo import report_path
from calandria.workflows.describing import list_models


def page_routes(registry: Registry) -> APIRouter:
    router = APIRouter(include_in_schema=False, default_response_class=HTMLResponse)
    demo = report_path(registry.home)

    @router.get("/")
    def home() -> str:
        rows = []
        for found in list_models(registry):
            champion = found["aliases"].get("champion", found["versions"][0])
            url = f"/v1/models/{quote(found['name'])}@{champion}"
            rows.append(
                (
                    found["name"],
                    found["kind"],
                    champion,
                    Link("Report", f"{url}/report"),
                    Link("JSON", f"{url}/export"),
                )
            )
        empty = "There are none yet. Make one with `calandria train`, `calandria identify` or `calandria demo`."
        links = [(Link("Demo report", "/demo"),)] if demo.exists() else []
        models = Section("Models", "" if rows else empty, ("Name", "Kind", "Version in use", "", ""), rows)
        return render("Calandria", [models, Section("More", rows=[*links, (Link("REST routes", "/docs"),)])])

    @router.get("/docs")
    def docs(request: Request) -> str:
        paths = request.app.openapi()["paths"]
        rows = [(method.upper(), path, about["description"]) for path in paths for method, about in paths[path].items()]
        schema = Section("Schema", rows=[(Link("OpenAPI document", "/openapi.json"),)])
        lead = "A model is name, name@alias or name@3. Errors are RFC 9457 problem documents."
        return render(
            "REST routes",
            [Section("Routes", "", ("Method", "Path", "What it does"), rows), schema],
            lead=lead,
        )

    @router.get("/demo")
    def demo_report() -> FileResponse:
        if not demo.exists():
            raise NotFoundError("There is no demo report in this data folder. Run `calandria demo`.")
        return FileResponse(demo)

    return router
