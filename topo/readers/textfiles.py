"""The formats with an entry on each line: SNDlib's native one, REPETITA's, and edge lists."""

import ast
import re
import warnings
from collections.abc import Iterator

from codedpath.topo.readers.draft import (
    MAX_DEMANDS,
    MAX_ROW_LENGTH,
    Draft,
    DraftLink,
    Reading,
    attributes_of,
    check_count,
    filled,
)
from codedpath.topo.readers.names import quoted
from codedpath.topo.readers.quantities import exact

_SECTION = re.compile(r"([A-Za-z_]+)\s*\(\s*(\))?")
_WORD = r"([^\s()]+)"
_ENDS = rf"[^\s()]+\s*\(\s*{_WORD}\s+{_WORD}\s*\)"
_ENTRIES = {
    "NODES": (
        re.compile(rf"([^()]*[^\s()])(?:\s*\(\s*(?:{_WORD}\s+{_WORD}\s*)?\))?"),
        "name ( longitude latitude )",
    ),
    "LINKS": (re.compile(rf"{_ENDS}\s*([0-9.]*).*"), "id ( source target ) ..."),
    "DEMANDS": (
        re.compile(rf"{_ENDS}\s*{_WORD}\s+{_WORD}(?:\s+\S+)?"),
        "id ( source target ) routing_unit value max_path_length",
    ),
}
_REPETITA_COLUMNS = {
    "NODES": ("label",),
    "EDGES": ("src", "dest"),
    "DEMANDS": ("src", "dest", "bw"),
}
_EDGE = re.compile(r"([^{]*?)([ \t,;|]) {0,99}(\{.*\})\s*(?:#.*)?")
_NUMPY_NUMBER = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")


def read_sndlib_native(text: str, reading: Reading) -> Draft:
    draft = Draft(reading, axes="probably degrees", capacity_is_volume=True)
    section, opened, depth = "", "", 0
    for whole, where in _lines(text):
        line = re.split(r"\s#", whole, maxsplit=1)[0].strip()
        if not depth and line.startswith("?"):
            continue
        if not depth:
            if start := _SECTION.fullmatch(line):
                section, opened, depth = start[1].upper(), where, 0 if start[2] else 1
            elif section:
                raise reading.error(
                    f"{quoted(line)} is outside every section. Check the brackets.", where
                )
        elif section not in _ENTRIES:
            depth = max(0, depth + line.count("(") - line.count(")"))
        elif line == ")":
            depth = 0
        else:
            _add_entry(draft, section, line, where)
    if depth:
        raise reading.error("this section never closes. Check that the file is whole.", opened)
    return draft


def _add_entry(draft: Draft, section: str, line: str, where: str) -> None:
    form, shape = _ENTRIES[section]
    entry = form.fullmatch(line)
    if not entry:
        raise draft.reading.error(f"cannot read {quoted(line)}. Write: {shape}", where)
    if section == "NODES":
        x = entry[2] and entry[2].rstrip(",")
        draft.add_node(entry[1], attributes_of([("x", x), ("y", entry[3])]), where)
    elif section == "LINKS":
        installed = {"capacity": entry[3]} if entry[3].strip("0.") else {}
        draft.add_link(entry[1], entry[2], installed, where)
    else:
        draft.add_traffic(entry[1], entry[2], exact(entry[4]), where)


def read_repetita(text: str, reading: Reading) -> Draft:
    """A .graph or a .demands file. Both name a node by its position in the .graph, from 0."""
    draft = Draft(reading, axes="probably degrees", directed=True)
    sections = _repetita_sections(text, reading)
    nodes = sections.get("NODES", [])
    # The Topology Zoo's labels were made unique by a number in front, as in 0_Seattle.
    is_numbered = all(re.match(r"[0-9]+_.", row["label"]) for row, _ in nodes)
    for index, (row, where) in enumerate(nodes):
        label = row["label"].partition("_")[2] if is_numbered else row["label"]
        draft.add_node(str(index), attributes_of((row | {"label": label}).items()), where)
    for row, where in sections.get("EDGES", []):
        figures = {title: exact(value) for title, value in row.items() if title != "label"}
        draft.add_link(row["src"], row["dest"], figures, where)
    for row, where in sections.get("DEMANDS", []):
        draft.add_traffic(row["src"], row["dest"], exact(row["bw"]), where)
    draft.by_position = not nodes
    if nodes and not draft.traffic:
        draft.traffic_warnings.append(
            "a .graph file holds no traffic, so it is uniform. Give its .demands file as --demands."
        )
    # The sets from the Topology Zoo give microseconds, and those from Rocketfuel milliseconds.
    delays = [row.get("delay", "") for row, _ in sections.get("EDGES", [])]
    is_long = any(re.match(r"[1-9][0-9]{3}|[5-9][0-9]{2}", delay) for delay in delays)  # 500 up
    unit, other = ("us", "ms") if is_long else ("ms", "us")
    draft.delay_unit = unit
    draft.delay_doubt = (
        f"REPETITA's files differ in the unit of delay. Assumed {unit}, by the figures' size. "
        f"Give --length delay_{unit} or --length delay_{other}."
    )
    return draft


def _repetita_sections(text: str, reading: Reading) -> dict[str, list[tuple[dict[str, str], str]]]:
    """Each section's rows, by the titles on its second line, with their places."""
    sections: dict[str, list[tuple[dict[str, str], str]]] = {}
    counts: dict[str, tuple[str, str]] = {}
    name = ""
    titles: list[str] = []
    for line, where in _lines(text):
        cells = line.split()
        if start := re.fullmatch(r"(NODES|EDGES|DEMANDS)(?:\s+([0-9]{1,9}))?", line.upper()):
            name, titles = start[1], []
            if name in sections:
                raise reading.error(f"a second {name} section starts here. Keep one.", where)
            sections[name], counts[name] = [], (start[2], where)
        elif name and not titles:
            titles = [cell.lower() for cell in cells]
            if missing := [title for title in _REPETITA_COLUMNS[name] if title not in titles]:
                raise reading.error(f"the titles under {name} lack {missing[0]}. Add it.", where)
        elif name:
            if len(cells) != len(titles):
                shape = quoted(" ".join(titles))
                raise reading.error(f"cannot read {quoted(line)}. Write: {shape}", where)
            sections[name].append((dict(zip(titles, cells, strict=True)), where))
    for name, (count, where) in counts.items():
        if count and int(count) != len(sections[name]):
            raise reading.error(
                f"{name} announces {count} rows, but {len(sections[name])} follow. "
                "Check that the file is whole.",
                where,
            )
    return sections


def read_edge_list(text: str, reading: Reading) -> list[DraftLink]:
    """What networkx.write_edgelist writes: two nodes and a dictionary on each line."""
    links = []
    for line, where in _lines(text):
        edge = _EDGE.fullmatch(line) if len(line) <= MAX_ROW_LENGTH else None
        ends = line.split()
        data: object = {}
        if edge:
            ends = edge[1].split(None if edge[2] == " " else edge[2])
            try:
                with warnings.catch_warnings(action="ignore"):  # about escapes in strings
                    data = ast.literal_eval(_NUMPY_NUMBER.sub(r"\1", edge[3]))
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                data = None
        if len(ends) != 2 or not isinstance(data, dict) or (not edge and "{" in line):
            raise reading.error(
                f"cannot read {quoted(line)}. An edge list has lines such as A B {{'km': 100}}. "
                "If names hold spaces, write it with delimiter=';'.",
                where,
            )
        links.append(DraftLink(ends[0].strip(), ends[1].strip(), filled(data.items()), where))
        check_count(len(links), MAX_DEMANDS, "lines of edges", reading.origin)
    return links


def _lines(text: str) -> Iterator[tuple[str, str]]:
    """Each line that is neither blank nor a comment, and its place."""
    for number, whole in enumerate(text.split("\n"), 1):
        if (line := whole.strip()) and not line.startswith("#"):
            yield line, f"line {number}"
