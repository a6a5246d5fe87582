"""A controller that already runs, as the scheme `tcp:IP:PORT`, or `remote` in Mininet's words."""

import ipaddress

from codedpath.controller.schemes.own_controller import OwnController
from codedpath.topo.errors import InputError

DEFAULT_IP, DEFAULT_PORT = "127.0.0.1", "6653"
_FORMS = "Give it as remote[,ip=IP][,port=PORT] or as tcp:IP:PORT."


def names_remote(text: str) -> bool:
    """Whether a scheme's name is meant as a controller's address."""
    return text.casefold().partition(",")[0] == "remote" or text.casefold().startswith("tcp:")


class RemoteController(OwnController):
    """A controller that the lab only connects to. It never starts or ends it."""

    colour, marker = "#8c564b", ">"

    def __init__(self, address: str) -> None:
        super().__init__()
        ip, port = _ip_and_port(address)
        try:
            parsed = ipaddress.ip_address(DEFAULT_IP if ip == "localhost" else ip.strip("[]"))
        except ValueError:
            raise InputError(f"The controller's {ip!r} is no IP address. {_FORMS}") from None
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 1 << 16):
            raise InputError(f"The controller's port {port!r} is not from 1 to 65535. {_FORMS}")
        self.remote = str(parsed), int(port)
        host = f"[{parsed}]" if parsed.version == 6 else parsed
        self.name = f"tcp:{host}:{int(port)}"


def _ip_and_port(address: str) -> tuple[str, str]:
    if not names_remote(address):
        raise InputError(f"Cannot tell where the controller {address!r} is. {_FORMS}")
    if address.casefold().startswith("tcp:"):
        return _split_port(address[len("tcp:") :])
    given: dict[str, str] = {}
    for part in address.split(",")[1:]:
        key, equals, value = part.partition("=")
        if key not in ("ip", "port") or not equals or key in given:
            raise InputError(f"Cannot use {part!r} in the controller's address. {_FORMS}")
        given[key] = value
    ip, port = _split_port(given.get("ip", DEFAULT_IP))
    return ip, given.get("port", port)


def _split_port(text: str) -> tuple[str, str]:
    """From IP, IP:PORT or [IPv6]:PORT."""
    ip, colon, port = text.rpartition(":")
    if colon and (":" not in ip or ip.endswith("]")):
        return ip, port
    return text, DEFAULT_PORT
