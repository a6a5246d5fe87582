"""Telling a file's format from its content."""

import re
from pathlib import Path

from codedpath.topo.readers.draft import Draft, Reading
from codedpath.topo.readers.gml import read_gml
from codedpath.topo.readers.names import quoted
from codedpath.topo.readers.nodelink import read_node_link
from codedpath.topo.readers.textfiles import read_sndlib_native
from codedpath.topo.readers.xmlfiles import parse_xml, read_graphml, read_sndlib_xml

_XML = re.compile(r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|network|html|gexf)\b)", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[{\[\]])')
_SNDLIB = re.compile(r"^[ \t]*(?:\?SNDlib|(?:NODES|DEMANDS)[ \t]*\([ \t]*$)", re.I | re.M)
_GML = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)


def read_structured(text: str, path: Path, reading: Reading) -> Draft | None:
    """The draft of a file in any format but CSV, for which the answer is None."""
    suffix, head = path.suffix.lower(), text[: 2**16]
    if _XML.match(head):
        return _read_xml(text, reading)
    if _JSON.match(head):
        return read_node_link(text, reading)
    if _SNDLIB.search(head):
        return read_sndlib_native(text, reading)
    # Where the content shows nothing, the suffix picks the reader that best explains the fault.
    if _GML.search(head) or suffix == ".gml":
        return read_gml(text, reading)
    if suffix in (".xml", ".graphml"):
        return _read_xml(text, reading)
    return read_node_link(text, reading) if suffix == ".json" else None


def _read_xml(text: str, reading: Reading) -> Draft:
    if re.match(r"\s*<(?:!doctype )?html", text, re.IGNORECASE):
        raise reading.error("this is a web page. Download the raw file that it shows.")
    root = parse_xml(text, reading)
    if root.tag == "graphml":
        return read_graphml(root, reading)
    if root.tag == "network":
        return read_sndlib_xml(root, reading)
    raise reading.error(
        f"XML that starts with {quoted(root.tag)} is not supported. Use GraphML or SNDlib XML.",
        root.where,
    )
