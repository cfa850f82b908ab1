"""The listening socket, and uvicorn on a thread."""

import ipaddress
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from sensorplace._base.errors import OptionError, SensorplaceError, input_error

_SHUTDOWN_S = 5


def listen(host: str, port: int) -> socket.socket:
    """Open the listening socket. Port 0 takes a free one."""
    if not 0 <= port <= 65_535:
        raise OptionError("port", f"must be from 0 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server(
            ("127.0.0.1" if host.lower() == "localhost" else host, port), family=family
        )
    except (OSError, TypeError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise input_error(
            "Cannot listen on {!r}, port {}: {}. Give another {port} or {host}.", host, port, cause
        ) from None
    # asyncio sets this only on sockets of its own making. Without it each answer waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """The service's URL, as seen from this machine."""
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if ":" in host else "127.0.0.1"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


@contextmanager
def serving(app: ASGIApp, listener: socket.socket, stopping: threading.Event) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="critical",  # a log of requests could hold a token that was put in a URL
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than a sender's minute, so that its connection is not closed under it
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise SensorplaceError("The web server did not start. Check the installation of uvicorn.")
            time.sleep(0.01)
        yield
    finally:
        stopping.set()
        server.should_exit = True
        thread.join(_SHUTDOWN_S + 1)
