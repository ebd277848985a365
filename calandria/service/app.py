"""The application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from calandria import __version__
from calandria.core.documents import Document
from calandria.models_registry.registry import Registry
from calandria.service.datasets import Datasets
from calandria.service.job_routes import dataset_routes, job_routes
from calandria.service.jobs import Jobs
from calandria.service.model_routes import model_routes
from calandria.service.pages import page_routes
from calandria.service.problems import MEDIA_TYPE, Problem, answer_with_problems


def create_app(registry: Registry) -> FastAPI:
    datasets = Datasets(registry.home)
    jobs = Jobs(registry, datasets)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        jobs.close()

    app = FastAPI(
        title="Calandria",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        responses={
            "default": {
                "description": "A problem",
                "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
            }
        },
    )
    answer_with_problems(app)

    @app.get("/healthz")
    async def healthy() -> Document:
        """The service is running."""
        return {"status": "ok", "version": __version__}

    @app.get("/readyz")
    def ready() -> Document:
        """The model store answers."""
        return {"status": "ok", "models": len(registry.names())}

    for router in (model_routes(registry), dataset_routes(datasets), job_routes(jobs), page_routes(registry)):
        app.include_router(router)
    return app
