"""The application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.routing import APIRoute
from starlette.routing import Match, Route
from starlette.types import Scope

from calandria import __version__
from calandria.models_registry.registry import Registry
from calandria.service.console.pages import page_routes
from calandria.service.guard import Guard
from calandria.service.logs import log
from calandria.service.parts import Parts
from calandria.service.problems import MEDIA_TYPE, Problem, answer_with_problems
from calandria.service.routes.jobs import dataset_routes, job_routes
from calandria.service.routes.live import controller_routes, stream_routes
from calandria.service.routes.models import model_routes
from calandria.service.routes.operations import operation_routes
from calandria.service.routes.predictions import prediction_routes
from calandria.service.settings import Settings

_ROUTES = (
    prediction_routes,
    stream_routes,
    controller_routes,
    model_routes,
    dataset_routes,
    job_routes,
    operation_routes,
    page_routes,
)
_BUSIEST = ("/v1/models/{model}/predict", "/v1/streams/{id}/samples")


class _Direct(Route):
    """A route that takes only the request, without FastAPI's search for other arguments, a third of its cost."""

    def __init__(self, route: APIRoute) -> None:
        super().__init__(route.path, route.endpoint, methods=route.methods)

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        match, found = super().matches(scope)
        return match, {**found, "route": self}


def create_app(registry: Registry, exposed: bool = False) -> FastAPI:
    """One that is `exposed` beyond loopback needs a key even after the last has been revoked."""
    parts = Parts(registry, Settings.from_environment())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        parts.start()
        log("service started", version=__version__)
        yield
        parts.stop()
        log("service stopped")

    app = FastAPI(
        title="Calandria",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        responses={
            "default": {"description": "A problem", "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}}
        },
    )
    app.state.parts = parts
    answer_with_problems(app)
    app.add_middleware(Guard, parts=parts, exposed=exposed)
    routers = [routes(parts) for routes in _ROUTES]
    by_path = {one.path: one for router in routers for one in router.routes if isinstance(one, APIRoute)}
    app.router.routes += [_Direct(by_path[path]) for path in _BUSIEST]
    for router in routers:
        app.include_router(router)
    schema = app.openapi()
    schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    schema["security"] = [{"key": []}, {}]
    return app
