"""The page's results, as the file that `codedpath report` reads."""

import io
import zipfile
import zlib
from collections.abc import Sequence

from codedpath.controller.schemes import scheme_names
from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.refusal import Refusal


def results_zip(panels: Sequence[Panel]) -> bytes:
    """One result file for each cut and lab."""
    if not any(panel.results for panel in panels):
        raise Refusal(404, "There is no result yet. Cut a span, and wait a second.")
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for index, panel in enumerate(panels, 1):
            for summary, packed in panel.results.copy():
                scheme = summary.scheme if summary.scheme in scheme_names() else "own"
                name = f"cut{summary.number:03}-lab{index}-{scheme}.json"
                archive.writestr(name, zlib.decompress(packed))
    return file.getvalue()
