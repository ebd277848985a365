"""demo and serve."""

import os
import shlex
from typing import Annotated

import typer

from calandria.cli import views
from calandria.cli.options import Json, Port
from calandria.cli.terminal import finish, stages

_LOOPBACK = "127.0.0.1"


def demo(
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop after writing the report.")] = False,
    port: Port = 8000,
    json: Json = False,
) -> None:
    """Run the whole job on a simulated evaporator, then serve it."""
    from calandria.models_registry.registry import Registry
    from calandria.service import server
    from calandria.workflows.demo import SENSOR, run_demo

    if not no_serve:
        server.listen(_LOOPBACK, port).close()  # better to know now than after the work
    registry = Registry()
    with stages(announce=True) as stage:
        result = run_demo(registry, stage)
    if no_serve:
        finish(result, json, views.show_demo)
        return
    with server.listen(_LOOPBACK, port) as listener:
        url = server.url_of(listener)
        windows = os.name == "nt"  # where PowerShell's `curl` is something else, and quotes differ
        body = f'"@{result["request"]}"' if windows else shlex.quote(f"@{result['request']}")
        route = f"{url}/v1/models/{SENSOR}/predict?last=1"
        curl = f'curl{".exe" * windows} -s -H "Content-Type: text/csv" --data-binary {body} "{route}"'
        finish(result | {"url": url, "curl": curl}, json, views.show_demo)
        server.serve(registry, listener)


def serve(
    host: Annotated[str, typer.Option(metavar="H", help="The address to listen on.")] = _LOOPBACK,
    port: Port = 8000,
    json: Json = False,
) -> None:
    """Serve the models over REST."""
    from calandria.models_registry.registry import Registry
    from calandria.service import server

    with server.listen(host, port) as listener:
        finish(
            {"url": server.url_of(listener), "warnings": server.exposure_warnings(listener)},
            json,
            views.show_service,
        )
        server.serve(Registry(), listener)
