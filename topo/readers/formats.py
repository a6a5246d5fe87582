"""Telling a file's format from its content, and handing it to its reader."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.readers.decoding import read_bytes, to_text
from codedpath.topo.readers.draft import Draft, Reading, titles_of
from codedpath.topo.readers.gml import read_gml
from codedpath.topo.readers.lengths import is_plain_length
from codedpath.topo.readers.mininet_topo import read_topo
from codedpath.topo.readers.names import field_key, name_key, quoted, some
from codedpath.topo.readers.node_sheet import NODE_SHEET, add_places
from codedpath.topo.readers.nodelink import read_node_link
from codedpath.topo.readers.table import InputTable, read_workbook
from codedpath.topo.readers.table_drafts import read_demand_table, read_span_table
from codedpath.topo.readers.textfiles import read_edge_list, read_repetita, read_sndlib_native
from codedpath.topo.readers.traffic import add_demand_rows
from codedpath.topo.readers.xmlfiles import read_xml

_XML = re.compile(r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|network|html|gexf|kml)\b)", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[{\[\]])')
_SNDLIB = re.compile(r"^[ \t]*(?:\?SNDlib|(?:NODES|DEMANDS)[ \t]*\([ \t]*$)", re.I | re.M)
_GML = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
_REPETITA = re.compile(
    r"^[ \t]*(?:NODES|DEMANDS)[ \t0-9]*\n(?:[ \t]*(?:#.*)?\n){0,9}[ \t]*label\s", re.I | re.M
)
_EDGE_LIST = re.compile(r"^[^#\n{]+[ \t,;|]\{(?:'[^\n]*)?\}[ \t]*$", re.MULTILINE)
_NOT_READ = {
    "Graphviz DOT": (r"^ *(?:strict +)?(?:di)?graph\b[^\n\[,;]{0,99}\s?\{", ".dot .gv"),
    "Rocketfuel": (r"^\S{1,99},\+\S{1,99} \S+ [0-9.]+$|^-?\d+ @\S+ .{0,99}->", ".intra .cch"),
    "Pajek": (r"^\*vertices +\d", ""),
    "BRITE": (r"^Topology: *\( *\d+ Nodes", ".brite"),
    "Matrix Market": (r"^%%MatrixMarket", ".mtx"),
    "DIMACS": (r"^p +(?:edge|sp|max|min) +\d+ +\d+", ""),
    "TSPLIB": (r"^(?:NODE_COORD|EDGE_WEIGHT)_SECTION", ".tsp"),
    "LEDA": (r"^LEDA\.GRAPH", ""),
    "OMNeT++ NED": (r"^ *(?:submodules|connections[a-z ]*): *\n.*(?:<?-->|[{;])", ".ned"),
    "ns-2 Tcl": (r"^ *\$ns_? +(?:du|sim)plex-link", ".tcl"),
    "YAML": (r"^ *(?:nodes|links|edges): *\n *- ", ".yaml .yml"),
    "Kathar\u00e1's lab.conf": (r"^ *\w+\[\d+\] *= *\S", ""),
    "Trivial Graph Format": ("", ".tgf"),
    "NetworkX adjacency list": ("", ".adjlist"),
}
"""Formats that would otherwise be taken for a table: how a line of each looks, and its suffixes."""
_SPAN_SHEET = re.compile("span|link|edge|fib(?:re|er)|topology|network|distance|length")
_DEMAND_SHEET = re.compile("demand|traffic")


def read_file(path: Path, reading: Reading, nodes: Collection[str] | None = None) -> Draft:
    """A file's network. Given the names of a network's `nodes`, a table is read as demands."""
    raw = read_bytes(path, reading)
    if raw.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in raw:
        return _read_sheets(read_workbook(raw, reading), reading, nodes)
    text = to_text(raw, reading)
    if path.suffix.lower() == ".py" and nodes is None:
        return read_topo(text, path, reading)
    if reading.part and "originnodeid" not in text.lower():
        raise reading.error(
            "only a workbook, a Net2Plan file or a Mininet topology takes a name after the colon. "
            "Leave it out."
        )
    if draft := read_structured(text, path, reading):
        return draft
    if not _EDGE_LIST.search(text[: 2**16]):
        return _read_table(text, reading, nodes)
    draft, links = Draft(reading), read_edge_list(text, reading)
    draft.notes = re.findall(r"(?m)^#.*", text[: 2**16])
    if nodes is None:
        draft.add_named_links(links)
    else:
        add_demand_rows(draft, links)
    return draft


def read_structured(text: str, path: Path, reading: Reading) -> Draft | None:
    """The draft of a file that lists its nodes. None for a table or an edge list."""
    suffix, head = path.suffix.lower(), text[: 2**16]
    if _XML.match(head):
        return read_xml(text, reading)
    if _JSON.match(head):
        return read_node_link(text, reading)
    if _SNDLIB.search(head):
        return read_sndlib_native(text, reading)
    if _REPETITA.search(head):
        return read_repetita(text, reading)
    for name, (look, suffixes) in _NOT_READ.items():
        # DOT may start with 'graph [', so it is ruled out before GML.
        if (look and re.search(look, head, re.I | re.M)) or (
            suffix in suffixes.split() and not _GML.search(head)
        ):
            raise reading.unread_format(name)
    # Where the content shows nothing, the suffix picks the reader that best explains the fault.
    if _GML.search(head) or suffix == ".gml":
        return read_gml(text, reading)
    if suffix in (".xml", ".graphml", ".n2p"):
        return read_xml(text, reading)
    return read_node_link(text, reading) if suffix == ".json" else None


def _read_table(table: InputTable | str, reading: Reading, nodes: Collection[str] | None) -> Draft:
    if nodes is None:
        return read_span_table(table, reading)
    return read_demand_table(table, reading, nodes)


def _read_sheets(
    sheets: Mapping[str, InputTable], reading: Reading, nodes: Collection[str] | None
) -> Draft:
    """One sheet. A network also takes the traffic of a sheet that is named for it."""
    if not sheets:
        raise reading.error("the workbook is empty. Check that it was saved whole.")
    if reading.part:
        for name, table in sheets.items():
            if name_key(name) == name_key(reading.part):
                return _read_table(table, reading, nodes)
        cure = suggestion(reading.part, sheets)
        raise reading.error(f"no sheet with content is called {quoted(reading.part)}. {cure}")
    of_demands = [name for name in sheets if _DEMAND_SHEET.search(field_key(name))]
    others = [name for name in sheets if name not in of_demands]
    of_spans = [name for name in others if _SPAN_SHEET.search(field_key(name))]
    others = [name for name in others if name not in of_spans]
    found = (of_spans if nodes is None else of_demands) or others or list(sheets)
    if len(found) > 1:
        found = [name for name in found if _is_readable(sheets[name], reading, nodes)] or found
    if len(found) > 1:
        raise reading.error(
            f"any of the sheets {some(map(quoted, found))} could be meant. "
            f"Name one, as in {quoted(f'{reading.origin}:{found[0]}')}."
        )
    draft = _read_table(sheets[found[0]], reading, nodes)
    if nodes is None and len(of_demands) == 1 and of_demands != found:
        demands = read_demand_table(sheets[of_demands[0]], reading, draft.nodes)
        draft.traffic, draft.counts = demands.traffic, demands.counts
        found += of_demands
    # Coordinates would take the place of a column of delays.
    if nodes is None and any(map(is_plain_length, titles_of(draft.links))):
        of_nodes = [name for name in others if NODE_SHEET.fullmatch(field_key(name))]
        found += [name for name in of_nodes[:1] if add_places(draft, sheets[name])]
    if unread := [name for name in sheets if name not in found]:
        reading.warn(
            f"read the sheet {' and '.join(map(quoted, found))}, not {some(map(quoted, unread))}. "
            "Give FILE:SHEET, as the network or as --demands, to read another."
        )
    return draft


def _is_readable(table: InputTable, reading: Reading, nodes: Collection[str] | None) -> bool:
    with suppress(InputError):
        draft = _read_table(table, replace(reading, on_warning=lambda _: None), nodes)
        return bool(draft.links or draft.traffic)
    return False
