"""The listening socket, and uvicorn on it."""

import ipaddress
import secrets
import socket
from typing import Self

import uvicorn

from codedpath.scripts.web.routes import make_app
from codedpath.scripts.web.session import Session
from codedpath.topo.errors import InputError


class Server:
    """It takes its port at once, so that a taken one is reported before any lab starts."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._token = host, secrets.token_urlsafe(24)
        self._uvicorn: uvicorn.Server | None = None
        try:
            family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", error)).partition(" (")[0]
            raise InputError(
                f"Cannot listen on {host!r}, port {port}: {cause}. Choose another --host or "
                "--port. --port 0 takes any free one."
            ) from None
        bound, port = self._socket.getsockname()[:2]
        listening = ipaddress.ip_address(bound)
        self.loopback_only = listening.is_loopback
        if listening.is_unspecified:
            host = "127.0.0.1" if listening.version == 4 else "::1"
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/?token={self._token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def run(self, session: Session) -> None:
        """Serve until a signal comes, or `stop` is called."""
        config = uvicorn.Config(
            make_app(session, self._token, self._host, lambda: server.should_exit),
            lifespan="off",
            ws="none",
            access_log=False,  # it would hold the token
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server: uvicorn.Server = uvicorn.Server(config)
        self._uvicorn = server
        server.run([self._socket])

    def stop(self) -> None:
        if self._uvicorn:
            self._uvicorn.should_exit = True
