"""HTML in which every plain string is text, so that no name from a file can become markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from xml.etree import ElementTree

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


def table(
    name: str, headers: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = ()
) -> Html:
    """The first column heads each row. It and the columns in `words` hold text, others numbers."""

    def line(cells: Sequence[str], heading: bool) -> Html:
        return tag(
            "tr",
            *(
                tag(
                    "th" if heading or index == 0 else "td",
                    cell,
                    class_="words" if index == 0 or index in words else "number",
                )
                for index, cell in enumerate(cells)
            ),
        )

    body = tag("tbody", *(line(row, False) for row in rows))
    whole = tag("table", tag("thead", line(headers, True)), body, class_=name)
    return tag("div", whole, class_="scroll", tabindex="0")


def markdown_table(made: Html) -> str:
    """A `table` in Markdown, with each aside in brackets."""

    def text(cell: ElementTree.Element) -> str:
        for aside in cell.iter("small"):
            if aside.text and not aside.text.startswith("["):
                aside.text = f"({aside.text})"
        return markdown_text("".join(cell.itertext()))

    rows = list(ElementTree.fromstring(made).iter("tr"))
    lines = [[text(cell) for cell in row] for row in rows]
    lines.insert(1, ["--:" if cell.get("class") == "number" else "---" for cell in rows[0]])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def markdown_text(text: str) -> str:
    return re.sub(r"[\\|*_`<>&]|(?<=\])\(", r"\\\g<0>", printable(text))


def with_aside(main: str, aside: str | None) -> Html:
    """A value, with a smaller line under it."""
    return joined([main, " ", tag("small", aside)] if aside else [main])


def _text(value: str) -> str:
    return escape(printable(value))
