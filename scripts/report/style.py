"""How every figure looks, and how one becomes a file."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from zlib import crc32

import matplotlib
from matplotlib.figure import Figure

from codedpath.scripts.report.wording import registered

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, ORANGE, GREEN = "#0072B2", "#D55E00", "#E69F00", "#009E73"
SKY, INK, GREY = "#56B4E9", "#222222", "#777777"
PALE = "#DDDDDD"
BACKING = {"facecolor": "white", "linewidth": 0, "pad": 0.8, "alpha": 0.85}
"""Keeps a label legible over lines and points."""


class Look(NamedTuple):
    """A scheme differs in marker as well as colour, so that figures survive a grey printer."""

    colour: str
    marker: str


_OTHER_LOOKS = [Look(colour, marker) for colour in ("#882255", "#666600", INK) for marker in "<>hp"]

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#EEEEEE",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "svg.fonttype": "none",
    "svg.hashsalt": "codedpath",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def look_of(scheme: str) -> Look:
    if known := registered(scheme):
        return Look(known.colour, known.marker)
    return _OTHER_LOOKS[crc32(ascii(scheme).encode()) % len(_OTHER_LOOKS)]


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and render inside this. It sets the user's own matplotlibrc aside."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        # An SVG keeps such a name as text, and the reader's browser finds a font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as a `png`, `svg` or `pdf` file, the same bytes each time."""
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=170, metadata=undated)
    figure.set_layout_engine("none")  # laying out is the slow part, and once is enough
    return file.getvalue()
