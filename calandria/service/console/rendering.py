"""Filling the console's templates."""

from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, PackageLoader

from calandria.core.durations import format_duration
from calandria.core.measures import format_figure
from calandria.reports.page import TEMPLATES

_LOADERS = [PackageLoader("calandria.service.console"), PackageLoader("calandria.reports")]
_TEMPLATES = TEMPLATES.overlay(loader=ChoiceLoader(_LOADERS))
_TEMPLATES.filters |= {
    "duration": format_duration,
    "number": lambda value: "" if value is None else format_figure(value),
    "clock": lambda text: text[:19].replace("T", " ") + " UTC" * text.endswith("+00:00") if text else "",
}
# Plotly sets styles as it draws, and saves pictures as blobs.
# No form is sent by the browser itself, which would put a key in the address.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; form-action 'none'"


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    caller = request.scope.get("caller")
    shared = {"caller": caller, "keyed": request.app.state.parts.keys.any, "path": request.url.path}
    text = _TEMPLATES.get_template(f"{template}.html").render(**shared, **values)
    return HTMLResponse(text, status, {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store"})
