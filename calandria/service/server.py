"""Listening."""

import errno
import gc
import socket
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from calandria.core.errors import CalandriaError
from calandria.models_registry.registry import Registry
from calandria.service.app import create_app
from calandria.service.guard import is_loopback
from calandria.service.keys import Keys
from calandria.service.logs import start_logging


def listen(host: str, port: int, registry: Registry) -> socket.socket:
    """A listening socket, so that a port in use is known before any work is done. Port 0 picks a free one."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not is_loopback(str(address[0])) and not Keys(registry.database).all():
            raise CalandriaError(
                f"Other machines could reach {host}, so the service needs an API key. Make one with "
                "`calandria keys create NAME --role admin`."
            )
        return socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise CalandriaError(f"Port {port} is already in use on {host}. Choose another with --port.") from error
        raise CalandriaError(f"Cannot listen on {host}, port {port}: {error}. Check --host and --port.") from error


@dataclass(frozen=True)
class Server:
    """Everything that can be refused has been by the time one exists."""

    app: FastAPI
    url: str
    warnings: list[str]
    _config: uvicorn.Config
    _listener: socket.socket

    @classmethod
    def on(
        cls, listener: socket.socket, registry: Registry, certificate: Path | None = None, key: Path | None = None
    ) -> "Server":
        host, port = listener.getsockname()[:2]
        if key and not certificate:
            raise CalandriaError("--tls-key needs --tls-cert.")
        app = create_app(registry, exposed=not is_loopback(host))
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=10,
            ssl_certfile=certificate,
            ssl_keyfile=key,
        )
        try:
            config.load()
        except OSError as error:
            raise CalandriaError(
                f"--tls-cert and --tls-key must be a certificate and its key, in PEM: {error}"
            ) from error
        url = f"http{'s' * bool(certificate)}://{f'[{host}]' if ':' in host else host}:{port}"
        unsafe = not (certificate or is_loopback(host))
        warnings = ["Without --tls-cert, keys and data cross the network unencrypted."] * unsafe
        return cls(app, url, warnings, config, listener)

    def run(self) -> None:
        """Answer until interrupted."""
        start_logging()
        # A full collection stalls every request for a fifth of a second. At Python's own thresholds, the objects that
        # hundreds of connections keep from one request to the next would bring one on every few seconds.
        gc.freeze()
        gc.set_threshold(20_000)
        uvicorn.Server(self._config).run([self._listener])
