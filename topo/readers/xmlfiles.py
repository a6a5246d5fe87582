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

from codedpath.topo.errors import suggestion
from codedpath.topo.readers.draft import (
    MAX_LINKS,
    MAX_NESTING,
    MAX_NODES,
    MAX_XML_TAGS,
    Draft,
    Reading,
    attributes_of,
    check_count,
    filled,
)
from codedpath.topo.readers.names import name_key, quoted, some
from codedpath.topo.readers.quantities import exact

_LIMITS = {"node": MAX_NODES, "edge": MAX_LINKS, "link": MAX_LINKS}
_NOT_READ = {"gexf": "Gephi's GEXF", "kml": "KML", "mxfile": "a draw.io drawing", "svg": "SVG"}
_BARE_DOCTYPE = re.compile(r"<!DOCTYPE[^<>\[]*>")


@dataclass(slots=True)
class Element:
    """An XML element and its line. Names are in lower case, and tags have no namespace."""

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
    """Makes the tree of elements from the parser's events, within the limits."""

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


def read_xml(text: str, reading: Reading) -> Draft:
    if re.match(r"\s*<(?:!doctype )?html", text, re.IGNORECASE):
        raise reading.error("this is a web page. Download the raw file that it shows.")
    root = parse_xml(text, reading)
    if root.tag == "graphml":
        return read_graphml(root, reading)
    if root.tag == "network":
        is_net2plan = any(root.named(tag) for tag in ("layer", "physicaltopology", "demandset"))
        return (read_net2plan if is_net2plan else read_sndlib_xml)(root, reading)
    known = f" It is {_NOT_READ[root.tag]}." if root.tag in _NOT_READ else ""
    raise reading.error(
        f"XML that starts with {quoted(root.tag)} is not supported.{known} "
        "Use GraphML, SNDlib XML or Net2Plan.",
        root.where,
    )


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
        kind: filled(
            (titles[key_id], default.text)
            for key_id, key in keys.items()
            if key.attributes.get("for", "all") in (kind, "all")
            for default in key.named("default")
        )
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str, object]:
        stated = ((data.required("key", reading), data.text) for data in element.named("data"))
        return defaults.get(element.tag, {}) | filled(
            (titles.get(key_id, key_id), text) for key_id, text in stated
        )

    draft = Draft(reading)
    for whole in (root, *graphs):
        draft.add_properties(attributes(whole).items())
        draft.notes += [note.text for note in whole.named("desc")]
    draft.notes += [f"{titles[i]} {note.text}" for i in keys for note in keys[i].named("desc")]
    ends = {edge.attributes.get(end) for edge in root.below("edge") for end in ("source", "target")}
    for node in root.below("node"):
        node_id = node.required("id", reading)
        is_only_a_group = node.named("graph") and node_id not in ends
        if not is_only_a_group:
            draft.add_node(
                node_id, _drawn(node) | attributes_of(attributes(node).items()), node.where
            )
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
    draft = Draft(reading, axes="probably degrees", capacity_is_volume=True)
    for nodes in root.below("nodes"):
        if nodes.attributes.get("coordinatestype", "").lower() == "pixel":
            draft.axes = "plane"
        for node in nodes.named("node"):
            point = attributes_of((axis, value.text) for axis in "xy" for value in node.below(axis))
            draft.add_node(node.required("id", reading), point, node.where)
    for link in root.below("link"):
        source, target = link.required("source", reading), link.required("target", reading)
        others = filled(
            (f"{child.tag} {child.attributes.get('unit', '')}".strip(), child.text)
            for child in link.children
        )
        for module in link.named("preinstalledmodule"):
            others |= filled(("capacity", size.text) for size in module.named("capacity"))
        draft.add_link(source, target, others, link.where)
    for demand in root.below("demand"):
        source, target = demand.required("source", reading), demand.required("target", reading)
        volume = exact(demand.required("demandvalue", reading))
        draft.add_traffic(source, target, volume, demand.where)
    return draft


def read_net2plan(root: Element, reading: Reading) -> Draft:
    """One layer of a .n2p file. In its first version, the file has no layers and no node ids."""
    draft = Draft(reading, axes="probably degrees", directed=True, capacity_is_volume=True)
    nodes = [
        node for parent in (root, *root.named("physicaltopology")) for node in parent.named("node")
    ]
    for index, node in enumerate(nodes):
        stated = node.attributes
        point = [(axis, stated.get(f"{axis}coord")) for axis in "xy"]
        attributes = attributes_of([*_net2plan_attributes(node), *stated.items(), *point])
        draft.add_node(stated.get("id", str(index)), attributes, node.where)
    layer = _net2plan_layer(root, reading)
    links = list(layer.below("link"))
    for link in links:
        stated = link.attributes
        length = stated.get("lengthinkm", stated.get("linklengthinkm", ""))
        capacity = stated.get("capacity", stated.get("linkcapacityinerlangs", ""))
        # Net2Plan writes 0.0 for a length or a capacity that was never set.
        figures = [("lengthInKm", exact(length)), ("capacity", exact(capacity))]
        draft.add_link(
            link.required("originnodeid", reading),
            link.required("destinationnodeid", reading),
            filled([*_net2plan_attributes(link), *(pair for pair in figures if pair[1] != 0)]),
            link.where,
        )
    draft.length_key = "lengthinkm"
    for demand in (*layer.named("demand"), *layer.below("demandentry")):
        name = "offeredtraffic" if demand.tag == "demand" else "offeredtrafficinerlangs"
        source, target = (demand.required(f"{end}nodeid", reading) for end in ("ingress", "egress"))
        draft.add_traffic(source, target, exact(demand.required(name, reading)), demand.where)
    # Net2Plan's traffic matrices have placeholders for nodes, and fit any network of that size.
    draft.by_position = not links and all(
        re.fullmatch(r"(?:Node ?\d+)?", node.attributes.get("name", "")) for node in nodes
    )
    if layer.named("multicastdemand"):
        draft.skip_demands("the multicast traffic")
    speeds = {exact(link.attributes.get("propagationspeedinkmpersecond", "")) for link in links}
    if speeds - {"", "200000", 200_000.0}:
        reading.warn("ignored the links' propagation speeds. Light takes 1 ms for each 200 km.")
    if down := [part for part in (*nodes, *links) if part.attributes.get("isup") == "false"]:
        reading.warn("nodes and links that are marked as down count as up.", down[0].where)
    if links and any(root.below("srg")):
        reading.warn("ignored the shared risk groups. List them in a file for --risks.")
    return draft


def _net2plan_attributes(element: Element) -> list[tuple[str, str | None]]:
    pairs = (child.attributes for child in element.named("attribute"))
    return [(pair.get("key", ""), pair.get("value")) for pair in pairs]


def _net2plan_layer(root: Element, reading: Reading) -> Element:
    """The layer that the user named, or else the lowest, whose links no other layer carries."""
    layers = root.named("layer") or [root]
    names = [layer.attributes.get("name") or layer.attributes.get("id", "") for layer in layers]
    if reading.part:
        if name_key(reading.part) not in (keys := [name_key(name) for name in names]):
            cure = suggestion(reading.part, names)
            raise reading.error(f"there is no layer {quoted(reading.part)}. {cure}")
        return layers[keys.index(name_key(reading.part))]
    # Up to version 3, each layer numbers its links afresh, and a coupling names the upper layer.
    couplings = (child.attributes for child in root.children)
    carried = {c.get("upperlayerid", f"link {c.get('upperlayerlinkid', '')}") for c in couplings}

    def rank(layer: Element) -> tuple[bool, bool, bool]:
        ids = {f"link {link.attributes.get('id')}" for link in layer.named("link")}
        is_lowest = carried.isdisjoint([layer.attributes.get("id"), *ids])
        return bool(ids), is_lowest, layer.attributes.get("isdefaultlayer") == "true"

    chosen = max(range(len(layers)), key=lambda index: rank(layers[index]))
    if others := names[:chosen] + names[chosen + 1 :]:
        reading.warn(
            f"read the layer {quoted(names[chosen])}, not {some(map(quoted, others))}. "
            "Give FILE:LAYER, as the network or as --demands, to read another."
        )
    return layers[chosen]
