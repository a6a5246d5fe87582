"""A Mininet topology as a draft: its switches, and the links between them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from codedpath.topo.readers.draft import Draft, Reading, attributes_of, filled
from codedpath.topo.readers.lengths import measures_length
from codedpath.topo.readers.mininet_file import build_topo
from codedpath.topo.readers.mininet_names import (
    HOST_END_OPTIONS,
    HOST_OPTIONS,
    LINK_OPTIONS,
    SWITCH_OPTIONS,
    TopoNames,
)
from codedpath.topo.readers.names import field_key, quoted
from codedpath.topo.readers.quantities import ExactText, is_number
from codedpath.topo.readers.traffic import is_bandwidth

_PLACE_OPTIONS = re.compile("lat|latitude|lon|lng|long|longitude|population")
_USUAL_CLASSES = ("Host", "OVSSwitch", "Link", "TCLink", "TCULink")


def read_topo(text: str, path: Path, reading: Reading) -> Draft:
    """Switches become nodes, and the links between them spans."""
    topo = build_topo(text, path, reading)
    if not any(topo.isSwitch(a) and topo.isSwitch(b) for a, b in topo.links()):
        raise reading.error("no link joins two switches. A network needs spans to protect.")
    names = TopoNames(topo, reading)
    draft = Draft(reading, ports=names.ports)
    unused: set[str] = set()
    for switch in topo.switches():
        name, options = str(switch), topo.nodeInfo(switch)
        used = {key: value for key, value in options.items() if _PLACE_OPTIONS.fullmatch(key)}
        draft.add_node(name, attributes_of(used.items()), f"switch {quoted(switch)}")
        draft.nodes[name] = draft.nodes[name]._replace(switch=names.switches[name])
        unused |= _stated(options) - used.keys() - SWITCH_OPTIONS
    for a, b, options in topo.links(withInfo=True):
        if topo.isSwitch(a) and topo.isSwitch(b):
            used = _span_attributes(options, reading)
            draft.add_link(str(a), str(b), used, f"link {quoted(f'{a}-{b}')}")
            unused |= _stated(options) - used.keys() - LINK_OPTIONS
    if any("delay" in link.attributes for link in draft.links):
        draft.length_key = "delay"
    _warn_of_unused(reading, "switches and links", unused)
    _warn_of_unused(reading, "hosts and their links", _unused_by_hosts(topo))
    return draft


def _span_attributes(options: Mapping[str, object], reading: Reading) -> dict[str, object]:
    used = {
        key: value
        for key, value in filled(options.items()).items()
        if measures_length(key)
        or is_bandwidth(key)
        or field_key(key) == field_key(reading.length or "")
    }
    if "delay" in used:
        # Mininet hands the delay to tc, for which a bare number is microseconds.
        delay = str(used["delay"])
        used["delay"] = ExactText(f"{delay} us" if is_number(delay) else delay)
    return used


def _unused_by_hosts(topo: Any) -> set[str]:
    unused: set[str] = set()
    for host in topo.hosts():
        unused |= _stated(topo.nodeInfo(host)) - HOST_OPTIONS
    for _, _, options in topo.links(withInfo=True):
        sides = [side for side in (1, 2) if not topo.isSwitch(options[f"node{side}"])]
        if sides:
            read = {f"{key}{side}" for key in HOST_END_OPTIONS for side in sides}
            unused |= _stated(options) - LINK_OPTIONS - read
    return unused


def _stated(options: Mapping[str, object]) -> set[str]:
    """The options that say something. One of Mininet's usual classes does not."""
    stated = set(filled(options.items()))
    if getattr(options.get("cls"), "__name__", "") in _USUAL_CLASSES:
        stated.remove("cls")
    if options.get("failMode") == "secure":
        stated.remove("failMode")
    return stated


def _warn_of_unused(reading: Reading, owners: str, options: set[str]) -> None:
    if options:
        listed = ", ".join(map(quoted, sorted(options)))
        reading.warn(f"ignored these options of {owners}: {listed}. A lab has no use for them.")
