"""Errors as RFC 9457 problem documents."""

import json
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from calandria.core.errors import STATUSES, CalandriaError
from calandria.service.console.rendering import page

MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def problem_of(error: Exception) -> JSONResponse:
    headers = None
    if isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, error.headers
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, detail = 422, f"{'.'.join(map(str, first['loc']))}: {first['msg']}."
    elif isinstance(error, CalandriaError):
        status, detail = STATUSES.get(type(error), 422), str(error)
        headers = {"Retry-After": "5"} if status in (429, 503) else None
    else:
        status, detail = 500, "The service failed on this request. Its log has the cause."
    text = detail[:2000].encode("utf-8", "replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=text)
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


async def _answer(request: Request, error: Exception) -> Response:
    """A browser that opened a page of the console gets a page."""
    found = problem_of(error)
    if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/v1/"):
        return page(request, "problem", found.status_code, problem=json.loads(bytes(found.body)))
    return found


def answer_with_problems(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, CalandriaError, Exception):
        app.add_exception_handler(kind, _answer)
