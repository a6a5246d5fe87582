"""A report's figures: each goes into the page, and beside it as SVG and PDF."""

import base64
import re
from pathlib import Path
from urllib.parse import quote

from matplotlib.figure import Figure

from codedpath.scripts.report.markup import Html, tag
from codedpath.scripts.report.style import rendered
from codedpath.topo.storage import write_file

_OURS = re.compile(
    r"\d+-(delay|distributions|against-x|predicted|capacity|map|groups|load|span-use)\.(svg|pdf)"
)
_PIXELS_PER_INCH = 108


class Gallery:
    """Holds the files until all are drawn, so that a failure leaves an earlier report whole."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, bytes] = {}

    def add(self, name: str, figure: Figure | None, caption: str) -> list[Html]:
        if figure is None:
            return []
        for kind in ("svg", "pdf"):
            self._files[f"{name}.{kind}"] = rendered(figure, kind)
        # As an image, an SVG can run nothing and its ids cannot clash with another's.
        image = tag(
            "img",
            src="data:image/svg+xml;base64,"
            + base64.b64encode(self._files[f"{name}.svg"]).decode(),
            alt=caption.partition(". ")[0],
            width=str(round(figure.get_figwidth() * _PIXELS_PER_INCH)),
        )
        links = [self.link(f"{name}.svg", "SVG"), " ", self.link(f"{name}.pdf", "PDF")]
        return [tag("figure", image, tag("figcaption", caption, " ", *links), id=name)]

    def link(self, file: str, text: str) -> Html:
        return tag("a", text, href=quote(f"{self._folder.name}/{file}", errors="surrogateescape"))

    def save(self) -> None:
        """Figures of an earlier report go, so that none passes for one of this report's."""
        for name, content in self._files.items():
            write_file(self._folder / name, content)
        for path in self._folder.glob("*"):
            if _OURS.fullmatch(path.name) and path.name not in self._files and path.is_file():
                path.unlink()
