"""HTML in which every plain string is text, so that no name from a file can become markup."""

import re
from collections.abc import Iterable
from html import escape

from codedpath.scripts.report.wording import printable


class Html(str):
    """Markup that this module built."""


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """An element. Write `class_` for `class`."""
    pairs = "".join(f' {key.rstrip("_")}="{_text(value)}"' for key, value in attributes.items())
    closing = "" if name in ("img", "meta") else f"</{name}>"
    return Html(f"<{name}{pairs}>{joined(children)}{closing}")


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _text(part) for part in parts))


def markdown_text(text: str) -> str:
    return re.sub(r"[\\|*_`<>&]|(?<=\])\(", r"\\\g<0>", printable(text))


def _text(value: str) -> str:
    return escape(printable(value))
