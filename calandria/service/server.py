"""Listening."""

import errno
import ipaddress
import socket

import uvicorn

from calandria.core.errors import CalandriaError
from calandria.models_registry.registry import Registry
from calandria.service.app import create_app


def listen(host: str, port: int) -> socket.socket:
    """A listening socket, so that a port in use is known before any work is done. Port 0 picks a free one."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise CalandriaError(f"Port {port} is already in use on {host}. Choose another with --port.") from error
        raise CalandriaError(f"Cannot listen on {host}, port {port}: {error}. Check --host and --port.") from error


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def exposure_warnings(listener: socket.socket) -> list[str]:
    if ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
        return []
    return ["The service has no access control. Anyone who can reach this address can change its models."]


def serve(registry: Registry, listener: socket.socket) -> None:
    """Answer until interrupted."""
    config = uvicorn.Config(create_app(registry), log_level="warning", timeout_graceful_shutdown=10)
    uvicorn.Server(config).run([listener])
