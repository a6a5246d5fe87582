"""The listening socket, and uvicorn on it."""

import ipaddress
import secrets
import socket
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Self
from urllib.parse import urlsplit

import uvicorn

from codedpath.scripts.web.routes import make_app
from codedpath.scripts.web.session import Session
from codedpath.topo.errors import InputError

_LAST_ANSWERS_S = 5


class _Uvicorn(uvicorn.Server):
    """Tells the actions under way to end, before it waits for them."""

    def __init__(self, config: uvicorn.Config, interrupt: Callable[[], None]) -> None:
        super().__init__(config)
        self._interrupt = interrupt

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._interrupt()
        await super().shutdown(sockets)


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

    def prepare(self, session: Session) -> None:
        """Load all that serving takes. Once labs run, a slow machine has little time for that."""
        config = uvicorn.Config(
            make_app(session, self._token, self._host, lambda: server.should_exit),
            lifespan="off",
            ws="none",
            access_log=False,  # it would hold the token
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_LAST_ANSWERS_S,
        )
        config.load()
        server: uvicorn.Server = _Uvicorn(config, session.interrupt)
        self._uvicorn = server

    def run(self, session: Session, on_answer: Callable[[], None] | None = None) -> None:
        """Serve until a signal comes, or `stop` is called.

        `on_answer` is called once the server has answered a request of its own.
        """
        if not self._uvicorn:
            self.prepare(session)
        assert self._uvicorn
        if on_answer:
            threading.Thread(target=self._ask, args=(on_answer,), daemon=True).start()
        self._uvicorn.run([self._socket])

    def _ask(self, on_answer: Callable[[], None]) -> None:
        url = urlsplit(self.url)
        # If the machine may not reach its own address, others still may.
        with suppress(OSError, HTTPException), closing(HTTPConnection(url.netloc)) as connection:
            connection.request("GET", f"/?{url.query}")
            connection.getresponse().read()
        on_answer()

    def stop(self) -> None:
        if self._uvicorn:
            self._uvicorn.should_exit = True
