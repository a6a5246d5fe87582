"""A report's figures and tables: each goes into the page, and beside it as files."""

import base64
import re
from pathlib import Path
from urllib.parse import quote

from matplotlib.figure import Figure

from codedpath.scripts.report.maps import MAX_GROUPS
from codedpath.scripts.report.markup import Html, tag
from codedpath.scripts.report.style import rendered
from codedpath.scripts.report.table import Table
from codedpath.topo.storage import write_file

_CAPTIONS = {
    "capacity": "Spare capacity against worst restoration. Lower left is better. A line joins a "
    "scheme's plans. A scheme that leaves a flow unrestored, or plans no capacity, is not drawn.",
    "distributions": "Distributions of gap, restoration, delay and loss. Further left is better. "
    "A curve that stops short of 100% has flows that never recovered.",
    "delay": "One-way delay of each packet of the affected flows. The span is the busiest that the "
    "schemes have in common, and each panel is that scheme's median trial there.",
    "predicted": "Each affected flow's gap against the model's. On the line they agree.",
    "flows": "Restoration against the number of affected flows. Each marker is one span's cut, and "
    "a line joins that span under different traffic. Spans differ in their paths' lengths too.",
    "phases": "The phases of an outage, under the schemes that must detect the cut. Each is the "
    "mean over the trials' slowest flows.",
    "map": "The network. Numbers are span lengths in km.",
    "groups": f"The coding groups, up to the {MAX_GROUPS} largest.",
    "groups-diversity": f"The one-way groups of diversity, up to the {MAX_GROUPS} largest.",
    "groups-hybrid": f"The two-way and one-way groups of hybrid, up to the {MAX_GROUPS} largest.",
    "span-use": "The use of each span's fuller direction. It is the mean over one trial, at the "
    "heaviest load, that cuts the busiest span.",
}
_OURS = re.compile(rf"\d+-([a-z]+\.csv|({'|'.join(_CAPTIONS)}|load|against-[\w-]+)\.(svg|pdf))")
_PIXELS_PER_INCH = 108


class Gallery:
    """Holds the files until all are drawn, so that a failure leaves an earlier report whole."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, bytes] = {}

    def add(
        self, number: int, kind: str, content: Figure | Table | None, caption: str = ""
    ) -> list[Html]:
        """Nothing if there is no figure, or the table has no row."""
        name = f"{number}-{kind}"
        if isinstance(content, Figure):
            return [self._figure(name, content, caption or _CAPTIONS[kind])]
        if not content:
            return []
        self._files[f"{name}.csv"] = content.csv()
        link = self.link(f"{name}.csv", "CSV")
        return [content.html(kind), tag("p", content.caption, " ", link, class_="basis")]

    def _figure(self, name: str, figure: Figure, caption: str) -> Html:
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
        return tag("figure", image, tag("figcaption", caption, " ", *links), id=name)

    def link(self, file: str, text: str) -> Html:
        return tag("a", text, href=quote(f"{self._folder.name}/{file}", errors="surrogateescape"))

    def save(self) -> None:
        """Figures of an earlier report go, so that none passes for one of this report's."""
        for name, content in self._files.items():
            write_file(self._folder / name, content)
        for path in self._folder.glob("*"):
            if _OURS.fullmatch(path.name) and path.name not in self._files and path.is_file():
                path.unlink()
