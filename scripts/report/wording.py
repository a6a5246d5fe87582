"""How numbers and names are written, the same in the terminal, the figures and the page."""

import math
from collections.abc import Sequence
from statistics import median

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names

NOTHING = "\N{EN DASH}"

SCHEME_TITLES = {name: scheme_named(name).description for name in scheme_names()}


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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str, limit: int | None = None) -> str:
    """A user's text without control characters, which would steer a terminal or break an SVG."""
    clean = "".join(c if c.isprintable() or c == "\N{ZWNJ}" else " " for c in text)
    return clean if limit is None or len(clean) <= limit else clean[: limit - 1] + "…"


def setting(name: str, value: object) -> str:
    return printable(f"{name} {setting_value(value)}", 60)


def setting_value(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "unset" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def times(ratio: float) -> str:
    return "\N{INFINITY}" if math.isinf(ratio) else f"{ratio:,.2f}"
