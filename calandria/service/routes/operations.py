"""Health, metrics, the audit log, and the console's sign-in."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy import select

from calandria import __version__
from calandria.core.documents import Document
from calandria.service.guard import COOKIE
from calandria.service.keys import SESSION_HOURS
from calandria.service.parts import Parts
from calandria.service.routes.bodies import gives
from calandria.state import audit


def operation_routes(parts: Parts) -> APIRouter:
    router = APIRouter()

    @router.get("/healthz")
    async def healthy() -> Document:
        """The service is running."""
        return {"status": "ok", "version": __version__}

    @router.get("/readyz")
    def ready() -> Document:
        """The database answers. Without MLflow the status is `degraded`, and 503 if no model is loaded."""
        with parts.database.begin() as connection:
            connection.execute(select(1))
        if not parts.models.any:
            parts.models.require_store()
        return {"status": "degraded" if parts.models.trouble else "ok"}

    @router.get("/metrics", response_class=Response, responses=gives("text/plain"))
    def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(parts.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @router.get("/v1/audit")
    def audit_log(
        limit: Annotated[int, Query(ge=1, le=10_000)] = 200, before: Annotated[int | None, Query(ge=0, lt=2**31)] = None
    ) -> Document:
        """Promotions and changes to controllers and keys, newest first. `before` takes an entry's id."""
        return {"entries": audit.entries(parts.database, limit, before)}

    @router.post("/v1/session", status_code=204)
    def sign_in(request: Request, response: Response) -> None:
        """Turn an API key into the console's cookie."""
        if parts.keys.any and request.headers.get("authorization", "").lower().startswith("bearer "):
            secret, secure = parts.keys.sign_in(request.scope["caller"].name), request.url.scheme == "https"
            response.set_cookie(COOKIE, secret, 3600 * SESSION_HOURS, secure=secure, httponly=True, samesite="strict")

    @router.delete("/v1/session", status_code=204)
    def sign_out(request: Request, response: Response) -> None:
        """End the sign-in that the cookie stands for."""
        parts.keys.sign_out(request.cookies.get(COOKIE, ""))
        response.delete_cookie(COOKIE)

    return router
