"""GML, as it is found in the wild.

NetworkX's parser is not used because it refuses repeated labels, parallel links without
`multigraph 1`, nodes without labels, text outside ASCII and bare words, and gives no line numbers
for nodes and links.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from codedpath.topo.readers.draft import (
    MAX_GML_KEYS,
    MAX_NESTING,
    Draft,
    Reading,
    attributes_of,
    check_count,
    filled,
)
from codedpath.topo.readers.names import quoted

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+|\n')
_ENTITY = re.compile(r"&#?\w{1,10};")
_REAL = re.compile(r"[+-]?[0-9]*\.[0-9]*[0-9](?:[eE][+-]?[0-9]{1,2})?")


@dataclass
class _Block:
    """A key whose value is in brackets, with the pairs read so far."""

    key: str
    where: str
    pairs: list[tuple[str, object]] = field(default_factory=list)


def read_gml(text: str, reading: Reading) -> Draft:
    draft = Draft(reading)
    stack = [_Block("", "")]
    graphs = 0
    tokens = _tokens(text, reading)
    for token, where in tokens:
        check_count(len(stack[-1].pairs), MAX_GML_KEYS, "keys in a block", reading.origin)
        if token == "]" and len(stack) > 1:
            block = stack.pop()
            if len(stack) == 2 and stack[1].key == "graph":
                _add(draft, block)
            else:
                if block.key == "graph":
                    draft.add_properties(block.pairs)
                stack[-1].pairs.append((block.key, attributes_of(block.pairs)))
            continue
        value, _ = next(tokens, ("]", ""))
        if not (token[0].isalpha() or token[0] == "_") or value == "]":
            raise reading.error(
                f"expected a GML key and its value at {quoted(token)}. "
                "Check the quotes and brackets.",
                where,
            )
        key = token.lower()
        if value != "[":
            stack[-1].pairs.append((token, _value(key, value)))
            continue
        graphs += key == "graph" and len(stack) == 1
        if graphs > 1:
            raise reading.error("a second graph starts here. Keep one graph in a file.", where)
        if len(stack) > MAX_NESTING:
            raise reading.error("the brackets nest too deeply. Check that they close.", where)
        stack.append(_Block(key, where))
    if len(stack) > 1:
        raise reading.error(
            f"the bracket of {quoted(stack[-1].key)} never closes. Check that the file is whole.",
            stack[-1].where,
        )
    draft.add_properties(pair for pair in stack[0].pairs if pair[0] != "graph")
    draft.notes += re.findall(r"(?m)^[ \t]*#.*", text[: 2**16])
    return draft


def _tokens(text: str, reading: Reading) -> Iterator[tuple[str, str]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == '"':
            raise reading.error("a quote never closes. Check the quotes.", f"line {line}")
        if token[0] not in "#\n":
            yield token, f"line {line}"
        line += token.count("\n")


def _value(key: str, token: str) -> object:
    if token.startswith('"'):
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    is_name = key in ("id", "label", "name", "source", "target")
    return float(token) if not is_name and _REAL.fullmatch(token) else token


def _add(draft: Draft, block: _Block) -> None:
    attributes = attributes_of(block.pairs)

    def required(key: str) -> str:
        if not isinstance(value := attributes.pop(key, None), str):
            raise draft.reading.error(f"this {block.key} has no {key}. Add it.", block.where)
        return value

    if block.key == "node":
        if isinstance(graphics := attributes.get("graphics"), dict):
            attributes = {axis: graphics[axis] for axis in "xy" if axis in graphics} | attributes
        # NetworkX writes a list as one key repeated.
        if len(position := [value for key, value in block.pairs if key == "pos"]) > 1:
            attributes["pos"] = position
        if "id" not in attributes:
            attributes["id"] = attributes.get("label")
        draft.add_node(required("id"), attributes, block.where)
    elif block.key == "edge":
        draft.add_link(required("source"), required("target"), filled(block.pairs), block.where)
    else:
        draft.add_properties([(block.key, attributes)])
