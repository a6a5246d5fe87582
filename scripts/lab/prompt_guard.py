"""The commands at the prompt that would break a lab's links in a way that no repair mends."""

import re
from collections.abc import Collection

from codedpath.topo.errors import InputError

CUT_ADVICE = "Use `cut A B` for a span, or `fail NODE` for a node."

_REMOVES = re.compile(r"\bdel-(?:port|br)\b|\bip +(?:-\S+ +)*l(?:ink?)? +d(?:el(?:ete)?)?\b")
_BLOCKS = re.compile(r"\bmod-port\b.*\bno-?(?:forward|receive)(?![-\w])")
_SETS_DOWN = re.compile(r"\b(?:ifconfig|ip)\b.*\bdown\b")


def check_command(line: str, devices: Collection[str], host_ends: Collection[str]) -> None:
    """`devices` are the lab's switches and interfaces, and `host_ends` those of hosts' links."""
    for command in re.split(r"[;|&]", line):
        removal = _REMOVES.search(command)
        if removal and _names_any(command[removal.end() :], devices):
            raise InputError(f"A lab's switches and links cannot be removed. {CUT_ADVICE}")
        if _BLOCKS.search(command):
            raise InputError(
                "A port that drops frames would look whole in `links` and `status`. "
                "Use `cut A B --silent`, with --one-way for one direction."
            )
        if _SETS_DOWN.search(command) and _names_any(command, host_ends):
            raise host_link_refusal()


def _names_any(text: str, names: Collection[str]) -> bool:
    return any(word in names for word in re.findall(r"[\w.+-]+", text))


def host_link_refusal() -> InputError:
    return InputError(f"A host's link to its switch stays up. {CUT_ADVICE}")
