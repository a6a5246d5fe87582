"""The formats with an entry on each line: SNDlib's native one, REPETITA's, and edge lists."""

import re

from codedpath.topo.readers.draft import Draft, Reading, attributes_of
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
    "LINKS": (re.compile(rf"{_ENDS}.*"), "id ( source target ) ..."),
    "DEMANDS": (
        re.compile(rf"{_ENDS}\s*{_WORD}\s+{_WORD}(?:\s+\S+)?"),
        "id ( source target ) routing_unit value max_path_length",
    ),
}


def read_sndlib_native(text: str, reading: Reading) -> Draft:
    draft = Draft(reading, axes="probably degrees")
    section, opened, depth = "", "", 0
    for number, whole in enumerate(text.split("\n"), 1):
        line, where = re.split(r"(?:^|\s)#", whole, maxsplit=1)[0].strip(), f"line {number}"
        if not line or (not depth and line.startswith("?")):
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
        draft.add_link(entry[1], entry[2], {}, where)
    else:
        draft.add_traffic(entry[1], entry[2], exact(entry[4]), where)
