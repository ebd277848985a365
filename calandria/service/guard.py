"""What every request passes through: who may ask, how much they may send, and the count of it."""

import ipaddress
import logging
import re
import time
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import cookie_parser
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calandria.core.errors import CalandriaError
from calandria.service.keys import Caller
from calandria.service.logs import log
from calandria.service.parts import Parts
from calandria.service.problems import problem_of
from calandria.state.audit import ACTOR

COOKIE = "calandria_session"
_SAFE = ("GET", "HEAD")
_METHODS = (*_SAFE, "POST", "PUT", "PATCH", "DELETE")
_OPEN = re.compile(r"/(healthz|readyz|sign-in|static/[\w.]+)")
_ANYONE = Caller("anyone on this machine", "admin")
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
]


def role_for(method: str, path: str) -> str | None:
    """The least role that may make a request; None if it needs no key."""
    if method in _SAFE:
        return None if _OPEN.fullmatch(path) else "admin" if path.startswith("/v1/audit") else "read"
    if path == "/v1/session" or (method == "POST" and re.fullmatch("/v1/models/[^/]+/predict", path)):
        return "read"
    return "operate" if path.startswith(("/v1/streams/", "/v1/controllers/", "/v1/datasets", "/v1/jobs")) else "admin"


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """While there is no key, a service that is not `exposed` serves any program on its own machine."""

    def __init__(self, app: ASGIApp, parts: Parts, exposed: bool) -> None:
        self._app, self._parts, self._exposed = app, parts, exposed
        self._own_host = b""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status, headers = time.perf_counter(), 500, dict(scope["headers"])

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        try:
            try:
                caller = scope["caller"] = await self._admit(scope, headers)
                ACTOR.set(caller.name if caller else "")
                app, receive = self._app, self._limited(scope, headers, receive)
            except (HTTPException, CalandriaError) as error:
                app = problem_of(error)
                if app.status_code == 401 and b"text/html" in headers.get(b"accept", b"") and scope["method"] == "GET":
                    app = RedirectResponse("/sign-in", 303)
            await app(scope, receive, sending)
        finally:
            method, seconds = scope["method"] if scope["method"] in _METHODS else "other", time.perf_counter() - start
            self._parts.metrics.requests.labels(method, getattr(scope.get("route"), "path", ""), status).observe(
                seconds
            )
            if status >= 400:
                fields = {"method": method, "path": scope["path"][:200], "status": status, "actor": ACTOR.get()}
                log("request refused" if status < 500 else "request failed", logging.WARNING, **fields)

    async def _admit(self, scope: Scope, headers: dict[bytes, bytes]) -> Caller | None:
        host, origin, keys = headers.get(b"host", b""), headers.get(b"origin"), self._parts.keys
        if origin is not None and origin.partition(b"://")[2].lower() != host.lower():
            raise HTTPException(403, "Requests from the pages of another site are refused.")
        if not (keys.any or self._exposed):
            if not host or (host != self._own_host and not is_loopback(_host_name(host))):
                raise HTTPException(403, "With no API key, the service answers only as localhost or 127.0.0.1.")
            self._own_host = host
            return _ANYONE
        role, (scheme, _, secret) = (
            role_for(scope["method"], scope["path"]),
            _text(headers, b"authorization").partition(" "),
        )
        if by_cookie := scheme.lower() != "bearer":
            secret = cookie_parser(_text(headers, b"cookie")).get(COOKIE, "")
        caller = keys.caller(secret.strip(), by_cookie)
        if role is None:
            return caller
        if caller is None and secret:  # it may be newer than the last refresh
            await run_in_threadpool(keys.refresh)
            caller = keys.caller(secret.strip(), by_cookie)
        if caller is None:
            raise HTTPException(
                401, "Give a valid API key, as Authorization: Bearer KEY.", {"WWW-Authenticate": "Bearer"}
            )
        if by_cookie and scope["method"] not in _SAFE and b"x-calandria-console" not in headers:
            raise HTTPException(403, "A signed-in browser may change things only from the console's own pages.")
        if not caller.may(role):
            raise HTTPException(403, f"This needs a key with the role {role}, and {caller.name!r} has {caller.role}.")
        return caller

    def _limited(self, scope: Scope, headers: dict[bytes, bytes], receive: Receive) -> Receive:
        settings, size = self._parts.settings, 0
        most = settings.max_upload_mb if scope["path"] == "/v1/datasets" else settings.max_body_mb

        def require_small(count: int) -> None:
            if count > most << 20:
                raise HTTPException(413, f"The body is over the limit of {most} MB. Send it in parts.")

        async def counting() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            require_small(size)
            return message

        if (declared := headers.get(b"content-length", b"")).isdigit():
            require_small(int(declared[:30]))
        return counting


def _text(headers: dict[bytes, bytes], name: bytes) -> str:
    return headers.get(name, b"").decode("latin-1")


def _host_name(host: bytes) -> str:
    try:
        return "" if b"@" in host else urlsplit(f"//{host.decode('latin-1')}").hostname or ""
    except ValueError:
        return ""
