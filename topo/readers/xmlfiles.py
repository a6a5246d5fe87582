"""The XML formats: GraphML, SNDlib XML and Net2Plan. Entities are refused, never expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import StringIO
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl, InputSource

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from codedpath.topo.readers.draft import (
    MAX_LINKS,
    MAX_NESTING,
    MAX_NODES,
    MAX_XML_TAGS,
    Draft,
    Reading,
    attributes_of,
    check_count,
)
from codedpath.topo.readers.quantities import exact

_LIMITS = {"node": MAX_NODES, "edge": MAX_LINKS, "link": MAX_LINKS}
_BARE_DOCTYPE = re.compile(r"<!DOCTYPE[^<>\[]*>")


@dataclass(slots=True)
class Element:
    """Tags and attribute names are in lower case, and tags have no namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def where(self) -> str:
        return f"line {self.line}"

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def named(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def below(self, tag: str) -> Iterator["Element"]:
        """The descendants with this tag, at any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.below(tag)

    def required(self, name: str, reading: Reading) -> str:
        """An attribute, or the text of a child."""
        value = self.attributes.get(name) or next((c.text for c in self.named(name)), "")
        if not value:
            raise reading.error(f"this {self.tag} has no {name}. Add it.", self.where)
        return value


class _Builder(ContentHandler):
    def __init__(self, parser: DefusedExpatParser, reading: Reading, skipped_lines: int) -> None:
        super().__init__()
        self.parser, self.reading, self.skipped_lines = parser, reading, skipped_lines
        self.stack = [Element("", {}, 0)]
        self.counts = dict.fromkeys(_LIMITS, 0)

    @property
    def line(self) -> int:
        return int(self.parser.getLineNumber()) + self.skipped_lines

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag = name.rpartition(":")[2].lower()
        element = Element(tag, {key.lower(): value for key, value in attrs.items()}, self.line)
        if tag in _LIMITS:
            self.counts[tag] += 1
            check_count(self.counts[tag], _LIMITS[tag], f"{tag}s", self.reading.origin)
        if len(self.stack) > MAX_NESTING:
            raise self.reading.error("the elements nest too deeply. Flatten them.", element.where)
        self.stack[-1].children.append(element)
        self.stack.append(element)

    def endElement(self, name: str) -> None:
        self.stack.pop()

    def characters(self, content: str) -> None:
        self.stack[-1].pieces.append(content)


def parse_xml(text: str, reading: Reading) -> Element:
    check_count(text.count("<"), MAX_XML_TAGS, "XML tags", reading.origin)
    body = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    # Old GraphML names an outside DTD. Left in, it would make expat drop unknown entities silently.
    body = _BARE_DOCTYPE.sub(lambda doctype: "\n" * doctype[0].count("\n"), body, count=1)
    parser = DefusedExpatParser(forbid_dtd=True)
    builder = _Builder(parser, reading, skipped_lines)
    parser.setContentHandler(builder)
    source = InputSource()
    source.setCharacterStream(StringIO(body))
    try:
        parser.parse(source)
    except DefusedXmlException:
        raise reading.error(
            "the DOCTYPE holds declarations, and XML entities are never expanded. "
            "Remove the DOCTYPE and write the text in place.",
            f"line {builder.line}",
        ) from None
    except SAXParseException as error:
        raise reading.error(
            f"the XML is broken ({error.getMessage()}). Correct it, or export the file again.",
            f"line {(error.getLineNumber() or 1) + builder.skipped_lines}",
        ) from None
    return builder.stack[0].children[0]


def read_graphml(root: Element, reading: Reading) -> Draft:
    graphs = root.named("graph")
    if len(graphs) > 1:
        raise reading.error("a second graph starts here. Keep one in a file.", graphs[1].where)
    for hyperedge in root.below("hyperedge"):
        raise reading.error("a span has two ends. Write this hyperedge as edges.", hyperedge.where)
    keys = {key.required("id", reading): key for key in root.named("key")}
    titles = {key_id: key.attributes.get("attr.name", key_id) for key_id, key in keys.items()}
    defaults = {
        kind: attributes_of(
            (titles[key_id], default.text)
            for key_id, key in keys.items()
            if key.attributes.get("for", "all") in (kind, "all")
            for default in key.named("default")
        )
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str, object]:
        stated = ((data.required("key", reading), data.text) for data in element.named("data"))
        return defaults[element.tag] | attributes_of(
            (titles.get(key_id, key_id), text) for key_id, text in stated
        )

    draft = Draft(reading)
    ends = {edge.attributes.get(end) for edge in root.below("edge") for end in ("source", "target")}
    for node in root.below("node"):
        node_id = node.required("id", reading)
        is_only_a_group = node.named("graph") and node_id not in ends
        if not is_only_a_group:
            draft.add_node(node_id, _drawn(node) | attributes(node), node.where)
    for edge in root.below("edge"):
        source, target = edge.required("source", reading), edge.required("target", reading)
        draft.add_link(source, target, attributes(edge), edge.where)
    return draft


def _drawn(node: Element) -> dict[str, object]:
    found: list[tuple[str, object]] = []
    for data in node.named("data"):
        found += [("name", label.text) for label in data.below("nodelabel")][:1]
        found += [
            (axis, box.attributes.get(axis)) for box in data.below("geometry") for axis in "xy"
        ]
    return attributes_of(found)


def read_sndlib_xml(root: Element, reading: Reading) -> Draft:
    draft = Draft(reading, axes="probably degrees")
    for nodes in root.below("nodes"):
        if nodes.attributes.get("coordinatestype", "").lower() == "pixel":
            draft.axes = "plane"
        for node in nodes.named("node"):
            point = attributes_of((axis, value.text) for axis in "xy" for value in node.below(axis))
            draft.add_node(node.required("id", reading), point, node.where)
    for link in root.below("link"):
        source, target = link.required("source", reading), link.required("target", reading)
        others = attributes_of((child.tag, child.text) for child in link.children)
        draft.add_link(source, target, others, link.where)
    for demand in root.below("demand"):
        source, target = demand.required("source", reading), demand.required("target", reading)
        volume = exact(demand.required("demandvalue", reading))
        draft.add_traffic(source, target, volume, demand.where)
    return draft
