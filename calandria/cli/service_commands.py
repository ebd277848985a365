"""demo, serve and bridge."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from calandria.cli import views
from calandria.cli.options import Json, Port, text
from calandria.cli.terminal import finish, say, stages

_LOOPBACK = "127.0.0.1"


def demo(
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Stop after writing the report.")] = False,
    port: Port = 8000,
    json: Json = False,
) -> None:
    """Run the whole job on a simulated evaporator, then serve it."""
    from calandria.models_registry.registry import Registry
    from calandria.service import server
    from calandria.service.demo import start_live_plant
    from calandria.workflows.demo import SENSOR, run_demo

    registry = Registry()
    if not no_serve:
        server.listen(_LOOPBACK, port, registry).close()  # better to know now than after the work
    with stages(announce=True) as stage:
        result = run_demo(registry, stage)
    if no_serve:
        finish(result, json, views.show_demo)
        return
    with server.listen(_LOOPBACK, port, registry) as listener:
        service = server.Server.on(listener, registry)
        start_live_plant(service.app.state.parts)
        windows = os.name == "nt"  # where PowerShell's `curl` is something else, and quotes differ
        body = f'"@{result["request"]}"' if windows else shlex.quote(f"@{result['request']}")
        route = f"{service.url}/v1/models/{SENSOR}/predict?last=1"
        curl = f'curl{".exe" * windows} -s -H "Content-Type: text/csv" --data-binary {body} "{route}"'
        finish(result | {"url": service.url, "curl": curl}, json, views.show_demo)
        service.run()


def serve(
    host: Annotated[str, typer.Option(metavar="H", help="The address. Beyond loopback it needs a key.")] = _LOOPBACK,
    port: Port = 8000,
    tls_cert: Annotated[Path | None, text("FILE", "A PEM certificate, to serve HTTPS.")] = None,
    tls_key: Annotated[Path | None, text("FILE", "Its private key.")] = None,
    json: Json = False,
) -> None:
    """Serve the console, and the models, streams and controllers over REST."""
    from calandria.models_registry.registry import Registry
    from calandria.service import server

    registry = Registry()
    with server.listen(host, port, registry) as listener:
        service = server.Server.on(listener, registry, tls_cert, tls_key)
        finish({"url": service.url, "warnings": service.warnings}, json, views.show_service)
        service.run()


def bridge(
    config: Annotated[Path, typer.Argument(metavar="CONFIG.toml", help="The server, and which node is which tag.")],
    json: Json = False,
) -> None:
    """Feed the service from an OPC UA server, and write its answers back."""
    import asyncio
    import logging
    from importlib.util import find_spec

    from calandria.core.errors import missing_extra
    from calandria.ingest.sources import load_file
    from calandria.service.bridge.config import BridgeConfig
    from calandria.service.logs import start_logging

    given = BridgeConfig.of_toml(load_file(config), str(config))
    if not find_spec("asyncua"):
        raise missing_extra("The bridge", "asyncua", "opcua")
    from calandria.service.bridge.cycle import Bridge

    link = Bridge(given, config.parent)
    writing = [name for name, one in given.controllers.items() if one.allow_writes]
    warnings = [f"The controller {name} will move the plant whenever its enable tag is on." for name in writing]
    result = {"server": given.server.url, "service": given.service.url, "warnings": warnings}
    finish(result, json, lambda _: say(f"Bridging {given.server.url} and {given.service.url}. Ctrl+C stops it."))
    start_logging()
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # the bridge says what went wrong, once
    asyncio.run(link.run())
