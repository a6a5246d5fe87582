"""The little that the relay must know of an OpenFlow message, in any version from 1.0 to 1.5."""

import struct
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "features", "packet-in", "packet-out", "port-status", "port-mod", "rule", "commit", "other"
]
"""A `rule` changes a flow, group or meter, alone or in a bundle. A `commit` applies a bundle."""

_HEADER = struct.Struct("!BBHI")  # version, type, length, transaction
_EXPERIMENT = struct.Struct("!II")  # whose it is, and its type
_OPENFLOW_10, _OPENFLOW_14 = 1, 5
_EXPERIMENTER, _BUNDLE_CONTROL, _BUNDLE_ADD = 4, 33, 34
_NICIRA, _ONF = 0x2320, 0x4F4E4600
_NICIRA_RULES = (13, 31)  # its own flow-mod and group-mod
_ONF_BUNDLE_CONTROL, _ONF_BUNDLE_ADD = 2300, 2301  # the bundles of OpenFlow 1.3
_COMMIT_REQUEST = (4).to_bytes(2)
_PORT_DELETED, _LINK_DOWN, _LIVE = 1, 1, 4

_EVERY_VERSION: dict[int, Kind] = {
    6: "features",
    10: "packet-in",
    12: "port-status",
    13: "packet-out",
    14: "rule",
}
_KINDS_10: dict[int, Kind] = {**_EVERY_VERSION, 15: "port-mod"}
_KINDS: dict[int, Kind] = {**_EVERY_VERSION, 15: "rule", 16: "port-mod", 29: "rule"}


class NotOpenFlow(Exception):
    """A stream holds something that cannot be a message's header."""


@dataclass(frozen=True)
class PortState:
    """What a port-status message says."""

    port: int
    has_link: bool
    up: bool
    """Whether it has its link and is live."""


def split(stream: bytes) -> tuple[list[bytes], bytes]:
    """The whole messages at the start of a stream, and what is left of it."""
    messages, start = [], 0
    while len(stream) - start >= _HEADER.size:
        version, _, length, _ = _HEADER.unpack_from(stream, start)
        if length < _HEADER.size or not 0 < version < 0x10:
            raise NotOpenFlow
        if start + length > len(stream):
            break
        messages.append(stream[start : start + length])
        start += length
    return messages, stream[start:]


def kind_of(message: bytes) -> Kind:
    version, number = message[:2]
    body = message[_HEADER.size :]
    if number == _EXPERIMENTER and len(body) >= _EXPERIMENT.size:
        owner, subtype = _EXPERIMENT.unpack_from(body)
        if owner == _NICIRA and subtype in _NICIRA_RULES:
            return "rule"
        if owner == _ONF and subtype in (_ONF_BUNDLE_CONTROL, _ONF_BUNDLE_ADD):
            return _bundle_kind(subtype == _ONF_BUNDLE_ADD, body[_EXPERIMENT.size :])
    if version >= _OPENFLOW_14 and number in (_BUNDLE_CONTROL, _BUNDLE_ADD):
        return _bundle_kind(number == _BUNDLE_ADD, body)
    return (_KINDS_10 if version == _OPENFLOW_10 else _KINDS).get(number, "other")


def _bundle_kind(adds: bool, body: bytes) -> Kind:
    if not adds:
        return "commit" if body[4:6] == _COMMIT_REQUEST else "other"
    inner = body[8:]
    if len(inner) >= _HEADER.size and _KINDS.get(inner[1]) == "rule":
        return "rule"
    return "other"


def port_state(status: bytes) -> PortState:
    """From a switch's port-status. OpenFlow 1.0 has no bit for a port that BFD has given up."""
    if status[0] == _OPENFLOW_10:
        port, state = struct.unpack_from("!H26xI", status, 16)
        state |= _LIVE
    else:
        port, state = struct.unpack_from("!I32xI", status, 16)
    has_link = status[8] != _PORT_DELETED and not state & _LINK_DOWN
    return PortState(port, has_link, has_link and bool(state & _LIVE))


def undoing(port_mod: bytes) -> bytes:
    """The port-mod that clears every setting that this one touches."""
    config = 16 if port_mod[0] == _OPENFLOW_10 else 24
    return port_mod[:4] + bytes(4) + port_mod[8:config] + bytes(4) + port_mod[config + 4 :]
