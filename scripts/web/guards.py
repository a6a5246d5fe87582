"""What every request must pass before it reaches a route. The server drives a root process."""

import ipaddress
import re
import secrets
import socket

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 1024

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_HEADERS = {
    "cache-control": "no-store",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
}


class Guard:
    """Middleware that refuses a request with a wrong token, host, origin or body."""

    def __init__(self, app: ASGIApp, token: str, host: str) -> None:
        """`host` is the name or address that the server was told to listen on."""
        self._app, self._token, self._host = app, token.encode(), host.casefold()
        address = _address(host)
        self._everywhere = address is not None and address.is_unspecified

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").casefold()
        if not self._serves(host):
            return 400, "The Host header does not name this server. Use the URL that it printed."
        if any(origin.casefold() != f"http://{host}" for origin in headers.getlist("origin")):
            return 403, "The request comes from another site's page. Use the server's own."
        token = QueryParams(scope["query_string"]).get("token", "")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return 403, "The token is missing or wrong. Use the whole URL that the server printed."
        if "transfer-encoding" in headers:
            return 411, "Send the body with a Content-Length."
        length = headers.get("content-length", "0")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_BODY_BYTES):
            return 413, f"A body holds up to {MAX_BODY_BYTES} bytes."
        kind = headers.get("content-type", "").partition(";")[0].strip().casefold()
        if int(length) and kind != "application/json":
            return 415, "Send the body as application/json."
        return None

    def _serves(self, host: str) -> bool:
        """A foreign name could be rebound to this address, and an address cannot.

        The port is not compared, because a forwarded one may differ.
        """
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        if name in ("localhost", self._host):
            return True
        if address := _address(name):
            return address.is_loopback or self._everywhere
        return self._everywhere and name == socket.gethostname().casefold()


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
