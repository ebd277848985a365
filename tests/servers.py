"""Real servers on loopback, for the length of a test."""

import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import httpx


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command, url, **environment):
    """The process, once `url` answers. It is stopped together with its children."""
    process = subprocess.Popen(list(map(str, command)), env=os.environ | environment, start_new_session=True)
    try:
        for _ in range(900):
            assert process.poll() is None, "the server ended at start-up"
            try:
                httpx.get(url, trust_env=False)
                break
            except httpx.TransportError:
                time.sleep(0.1)
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGTERM) if hasattr(os, "killpg") else process.terminate()
        process.wait(60)
