"""How numbers and names are written, the same in the terminal, the figures and the page."""

import math
from collections.abc import Sequence
from statistics import median
from typing import TypeGuard

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names

NOTHING = "\N{EN DASH}"

PHASES = {
    "detection": "Detection",
    "news": "The news travels",
    "computing": "Computing",
    "installation": "Orders travel and are installed",
    "first_packet": "The first packet travels",
}
_UNITS = {"ms": "ms", "s": "s", "pps": "packets/s", "mbps": "Mbit/s", "bytes": "bytes"}
_SETTING_TITLES = {
    "x": "X",
    "bfd": "BFD interval",
    "rate": "probe rate",
    "unit": "unit rate",
    "size": "packet size",
    "slow": "slow factor",
    "before": "time before the cut",
    "cut": "length of the cut",
    "after": "time after the repair",
    "cut_at": "place of the cut",
    "rule": "time for a rule",
    "compute": "time to compute",
    "node": "time at a node",
}
"""For the settings whose own names, less their units, do not read as words."""


def registered(name: str) -> Scheme | None:
    """The scheme that a result names. A result never makes a report run a user's file."""
    return scheme_named(name) if name in scheme_names() else None


def ms(value: float | None, digits: int = 1) -> str:
    """A time without its unit. Infinity is a flow that did not recover."""
    if value is None:
        return NOTHING
    return "never" if math.isinf(value) else f"{value:,.{digits}f}"


def median_and_worst(values: Sequence[float]) -> str:
    if not values:
        return NOTHING
    return "never" if math.isinf(min(values)) else f"{ms(median(values))} / {ms(max(values))}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(fraction: float | None) -> str:
    return NOTHING if fraction is None else f"{fraction:.1%}"


def count(number: int) -> str:
    return f"{number:,}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str, limit: int | None = None) -> str:
    """A user's text without control characters, which would steer a terminal or break an SVG."""
    clean = "".join(c if c.isprintable() or c == "\N{ZWNJ}" else " " for c in text)
    return clean if limit is None or len(clean) <= limit else clean[: limit - 1] + "…"


def setting_title(name: str) -> tuple[str, str]:
    """A setting's name in words, and its unit if it has one."""
    stem, _, ending = name.rpartition("_")
    if ending not in _UNITS:
        stem, ending = name, ""
    return _SETTING_TITLES.get(stem, stem.replace("_", " ")), _UNITS.get(ending, "")


def setting_heading(name: str, before_unit: str = ", ") -> str:
    title = before_unit.join(filter(None, setting_title(name)))
    return title[:1].upper() + title[1:]


def setting(name: str, value: object) -> str:
    """Such as "X = 5 ms" or "controller at Warsaw"."""
    title, unit = setting_title(name)
    words = ["X =" if title == "X" else title, setting_value(value)]
    if unit and is_number(value):
        words.append(unit)
    return printable(" ".join(words), 60)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def value_order(value: object) -> tuple[float, str]:
    """Sorts a setting's values: unset, then numbers by their size, then words."""
    if isinstance(value, int | float):
        return value, ""
    return -math.inf if value is None else math.inf, str(value)


def setting_value(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "unset" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def times(ratio: float) -> str:
    return "\N{INFINITY}" if math.isinf(ratio) else f"{ratio:,.2f}"
