"""Demands: from a file's traffic figures, uniform, or by the gravity model."""

import math
import random
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from pydantic import Field

from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Demand, Ends, Network
from codedpath.topo.readers.draft import (
    MAX_CONNECTIONS,
    NO_NEEDS,
    Draft,
    DraftLink,
    Needs,
    Reading,
    columns_of,
    titles_of,
)
from codedpath.topo.readers.lengths import measures_length
from codedpath.topo.readers.names import clean_name, counted, field_key, name_key, quoted, some
from codedpath.topo.readers.needs import read_needs, states_needs
from codedpath.topo.readers.quantities import (
    RATE,
    Cell,
    ExactText,
    is_figures,
    is_number,
    read_column,
    unit_columns,
)
from codedpath.topo.storage import Record

_COUNT_WORDS = ("", "unit", "units", "connection", "connections")
_MANY_A_PAIR = 10
_AMOUNTS = (1e-100, 1e100)  # sums and ratios of these cannot overflow

# These match a whole `field_key`. The earlier kind is preferred.
_COUNT = re.compile("(?:numberof|num|n)?(?:units?|connections?|count|lightpaths|wavelengths)")
_VOLUME = re.compile(
    rf"(?:volume|(?:offered)?traffic|(?:path)?bandwidth|bw|rate|load)(?:in)?(?:{RATE})?"
    rf"|(?:demands?)?(?:in)?(?:{RATE})"
)
_EITHER = re.compile("demands?(?:value|units)?|value|amount|weight")
_DEMAND_KINDS = (_COUNT, _VOLUME, _EITHER)
_SAYS_DEMAND = re.compile("demand|traffic|^volume|^(?:numberof)?(?:units|connections|lightpaths)$")
_BANDWIDTH = re.compile(
    rf"bandwidth|capacity|^(?:link)?(?:bw|cap|speed|(?:bit|data)?rate|{RATE})(?:raw|{RATE})?$"
)


class Volume(Record):
    """The traffic from `ends[0]` to `ends[1]`, in the file's own unit."""

    ends: Ends
    amount: float
    where: str
    needs: Needs = NO_NEEDS


class Traffic(Record):
    """A file's traffic figures, before they are rounded to connections."""

    origin: str
    volumes: tuple[Volume, ...]
    counts_connections: bool
    kind_is_guessed: bool = False
    """The file does not say whether its figures are connections or volumes."""


class Topology(Record):
    """A network, with what else its file says about traffic."""

    network: Network
    traffic: Traffic | None = None
    populations: dict[str, float] | None = None
    ids: dict[str, str] = Field(default_factory=dict)
    """Each node's name by its id in the file, in the file's order."""
    traffic_warnings: tuple[str, ...] = ()
    """For a user who names no other traffic: what the file's lacks, or what was not read."""


class NodeFinder:
    """Looks a reference up as written, or else in any letter case if that fits only one node."""

    def __init__(self, nodes: Mapping[str, str], reading: Reading) -> None:
        self._nodes, self._reading = nodes, reading
        uses = Counter(map(name_key, nodes))
        self._loose = {name_key(key): nodes[key] for key in nodes if uses[name_key(key)] == 1}

    def get(self, reference: str) -> str | None:
        return self._nodes.get(reference, self._loose.get(name_key(reference)))

    def __call__(self, reference: str, where: str) -> str:
        if (found := self.get(reference)) is None:
            known = map(clean_name, self._nodes)
            cure = suggestion(clean_name(reference), known) if self._nodes else "List the nodes."
            raise self._reading.error(f"there is no node {quoted(reference)}. {cure}", where)
        return found


def parts_of(network: Network) -> list[list[str]]:
    """The sets of nodes that can reach each other, in the network's order."""
    import networkx as nx  # slow to import

    position = network.node_index.__getitem__
    return [sorted(part, key=position) for part in nx.connected_components(network.graph())]


def measures_demand(title: str) -> bool:
    """Whether a column or attribute of this name can give demands."""
    return any(kind.fullmatch(field_key(title)) for kind in _DEMAND_KINDS)


def is_bandwidth(title: str) -> bool:
    """Whether a link's attribute of this name is the rate that the link can carry."""
    key = field_key(title)
    return bool(_BANDWIDTH.search(key)) and not _SAYS_DEMAND.search(key) and "unit" not in key


def says_demand(title: str) -> bool:
    return bool(_SAYS_DEMAND.search(field_key(title)))


def note_unused_demands(draft: Draft) -> None:
    """Remember the attributes of a network's links and nodes that look like demands."""
    columns = columns_of(draft.links)
    for key, title in titles_of(draft.links).items():
        if _SAYS_DEMAND.search(key) and is_figures(columns[key].values()):
            draft.skip_demands(f"the links' {title!r}", "with this same file to use them")
    for key in sorted({key for node in draft.nodes.values() for key in node.attributes}):
        if re.search("demand|traffic", key):
            draft.skip_demands(f"the nodes' {quoted(key)}")


def has_demand_column(links: Sequence[DraftLink]) -> bool:
    return any(map(_SAYS_DEMAND.search, titles_of(links)))


def add_demand_rows(draft: Draft, rows: Sequence[DraftLink], where: str = "") -> None:
    """Add pairs of nodes as traffic. One of their attributes must stand out as the demand."""
    reading, columns, needs = draft.reading, columns_of(rows), read_needs(draft, rows)
    titles = {key: title for key, title in titles_of(rows).items() if not states_needs(title)}
    rates = {
        index: unit
        for _, units in unit_columns(rows)
        for index, unit in units.items()
        if re.fullmatch(RATE, unit)
    }
    figures = [key for key in titles if is_figures(columns[key].values())]
    known = [key for key in titles if key in figures or not (rates and "unit" in key)]
    alike = [key for key in figures if _SAYS_DEMAND.search(key)]
    matches = ([key for key in known if kind.fullmatch(key)] for kind in _DEMAND_KINDS)
    named = [key for keys in matches for key in keys[:2]]
    # Beside a column that says demand, a bandwidth is the link's own.
    named = [key for key in named if not (alike and is_bandwidth(key))]
    kind = next((kind for kind in _DEMAND_KINDS if any(map(kind.fullmatch, named))), None)
    keys = [key for key in named if kind and kind.fullmatch(key)] or alike or figures or known
    if len(keys) > 1 or any(key != "weight" and measures_length(titles[key]) for key in keys):
        raise reading.error(
            f"cannot tell which column holds the demands (found: {some(titles[k] for k in keys)}). "
            "Call it units for connections, or volume for traffic.",
            where,
        )
    if not keys:
        reading.warn("there is no column of units. Assumed one connection a row.", where)
        draft.counts = "connections"
        for row, asked in zip(rows, needs, strict=True):
            draft.add_traffic(row.source, row.target, 1, row.where, asked)
        return
    key = keys[0]
    if key and not kind:
        reading.warn(f"read the column {titles[key]!r} as the demands.", where)
    if others := [titles[other] for other in alike if other != key]:
        reading.warn(
            f"the demands come from {titles[key]!r}. To use {some(map(repr, others))}, make it the "
            "only such column.",
            where,
        )
    unused = [other for other in known if other not in (key, *alike, "source", "target")]
    if filled := [titles[other] for other in unused if any(map(str, columns[other].values()))]:
        reading.warn(
            f"ignored the demands' {', '.join(map(repr, filled))}. Beside its ends and its "
            "traffic, a demand may have protection and max_ms.",
            where,
        )
    says_rate = re.search(
        rf"(?<![a-z])(?:{RATE})\b", "\n".join([titles[key], *draft.notes]).lower()
    )
    is_volume = kind is _VOLUME or says_rate
    draft.counts = "connections" if kind is _COUNT else "volumes" if is_volume else "unstated"
    for index, row in enumerate(rows):
        value, unit = columns[key].get(index, ""), rates.get(index)
        if unit and is_number(str(value)):
            text = f"{value} {unit}"
            value = ExactText(text) if isinstance(value, ExactText | float) else text
        draft.add_traffic(row.source, row.target, value, row.where, needs[index])


def read_traffic(draft: Draft, find: Callable[[str, str], str]) -> Traffic:
    reading = draft.reading
    cells = [Cell(entry.volume, entry.where) for entry in draft.traffic]
    quantities = read_column(cells, "demand", reading, draft.usual_mark)
    volumes = []
    units: set[str] = set()
    for entry, (amount, unit) in zip(draft.traffic, quantities, strict=True):
        if amount:
            units.add("" if unit in _COUNT_WORDS else unit)
        if amount < 0:
            fault = "is negative. Write 0 or more"
        elif amount and not _AMOUNTS[0] < amount < _AMOUNTS[1]:
            fault = "is out of range. Use another unit"
        elif len(units) > 1:
            fault = "has another unit than those before it. Use one unit throughout"
        else:
            ends = find(entry.source, entry.where), find(entry.target, entry.where)
            volumes.append(Volume(ends=ends, amount=amount, where=entry.where, needs=entry.needs))
            continue
        raise reading.error(f"the demand {quoted(entry.volume)} {fault}.", entry.where)
    whole = all(volume.amount.is_integer() for volume in volumes)
    counts = draft.counts == "connections" or (draft.counts == "unstated" and whole)
    return Traffic(
        origin=reading.origin,
        volumes=tuple(volumes),
        counts_connections=counts and not any(units),
        kind_is_guessed=draft.counts == "unstated",
    )


def to_demands(
    topology: Topology, traffic: Traffic, unit: float | None, reading: Reading
) -> tuple[Demand, ...]:
    """Each pair gets its volume divided by `unit`, rounded up."""
    pairs = _pair_volumes(topology.network, traffic, reading)
    if not pairs:
        raise reading.error("no demand is above zero. Add one, or give --demands uniform.")
    chosen = unit or (1.0 if traffic.counts_connections else default_unit(list(pairs.values())))
    # The rounding keeps 2.1 / 0.3, which is 7.000000000000001, from becoming 8.
    counts = {
        key: max(1, math.ceil(round(min(volume / chosen, 1e15), 9)))
        for key, volume in pairs.items()
    }
    total, pair_count = sum(counts.values()), len({ends for ends, _ in pairs})
    if total > MAX_CONNECTIONS:
        cure = "Give a larger --unit" if len(pairs) <= MAX_CONNECTIONS else "List fewer pairs"
        raise InputError(
            f"{reading.origin} needs {total:,} connections at a unit of {chosen:g}, over the "
            f"limit of {MAX_CONNECTIONS:,}. {cure}."
        )
    if not traffic.counts_connections or counts != pairs:
        reading.warn(
            f"one connection carries a volume of {chosen:g}, and each pair is rounded up: "
            f"{counted(total, 'connection')} for {counted(pair_count, 'pair')}."
            + (" Change this with --unit." if unit is None else "")
        )
    elif traffic.kind_is_guessed and unit is None and total > _MANY_A_PAIR * len(pairs):
        reading.warn(
            f"read the figures as connections, {total:,} in all. If they are volumes, give --unit."
        )
    return tuple(
        Demand(ends=ends, units=count, **needs._asdict()) for (ends, needs), count in counts.items()
    )


def default_unit(volumes: list[float]) -> float:
    """The mean volume, rounded up to 1, 2 or 5 times a power of ten.

    That gives at most two connections a pair on average, whatever unit the file counts in.
    """
    mean = math.fsum(volumes) / len(volumes)
    power = math.floor(math.log10(mean))
    steps = (float(f"{step}e{power}") for step in (1, 2, 5, 10))
    return next(step for step in steps if step >= mean * (1 - 1e-12))


def _pair_volumes(
    network: Network, traffic: Traffic, reading: Reading
) -> dict[tuple[Ends, Needs], float]:
    """A connection runs both ways, so a pair needs the larger of its two directions.

    Traffic with other needs stays apart.
    """
    part_of = {node: index for index, part in enumerate(parts_of(network)) for node in part}
    directed: dict[tuple[Ends, Needs], list[Volume]] = defaultdict(list)
    loops: list[Volume] = []
    for volume in traffic.volumes:
        a, b = volume.ends
        if not volume.amount:
            continue
        if part_of[a] != part_of[b]:
            raise reading.error(
                f"no path joins {a} and {b}. Add the missing span, or remove the demand.",
                volume.where,
            )
        (loops if a == b else directed[volume.ends, volume.needs]).append(volume)
    if loops:
        reading.warn(
            f"dropped traffic from a node to itself: {some(loop.ends[0] for loop in loops)}.",
            loops[0].where,
        )
    if repeats := [listed[1] for listed in directed.values() if len(listed) > 1]:
        reading.warn(
            f"added up demands that repeat: {some('-'.join(again.ends) for again in repeats)}.",
            repeats[0].where,
        )
    index = network.node_index
    pairs: dict[tuple[Ends, Needs], float] = {}
    for ((a, b), needs), listed in directed.items():
        key = (a, b) if index[a] < index[b] else (b, a), needs
        pairs[key] = max(pairs.get(key, 0), math.fsum(volume.amount for volume in listed))
    if both := len(directed) - len(pairs):
        reading.warn(
            f"traffic is listed in both directions for {counted(both, 'pair')}. "
            "A connection runs both ways, so the larger direction counts."
        )
    order = sorted(
        (index[a], index[b], needs.protection, needs.max_ms or math.inf, ((a, b), needs))
        for (a, b), needs in pairs
    )
    return {key: pairs[key] for *_, key in order}


def uniform(network: Network) -> tuple[Demand, ...]:
    """One connection for each pair of nodes that can reach each other."""
    parts = parts_of(network)
    total = sum(math.comb(len(part), 2) for part in parts)
    if total > MAX_CONNECTIONS:
        raise InputError(
            f"Uniform traffic on {network.name} is {total:,} connections, over the limit of "
            f"{MAX_CONNECTIONS:,}. Give --demands gravity:N or a file of demands."
        )
    return _in_order(network, {pair: 1 for part in parts for pair in combinations(part, 2)})


def between_hosts(network: Network) -> tuple[Demand, ...]:
    """As `uniform`, among the switches to which a Mininet topology gives hosts. It may be empty."""
    hosted = {node.name for node in network.nodes if node.switch and node.switch.hosts}
    if not hosted or math.comb(len(hosted), 2) > MAX_CONNECTIONS:
        return ()
    parts = ([node for node in part if node in hosted] for part in parts_of(network))
    return _in_order(network, {pair: 1 for part in parts for pair in combinations(part, 2)})


def gravity(
    network: Network, count: int, seed: int, populations: Mapping[str, float] | None = None
) -> tuple[Demand, ...]:
    """Draw `count` connections, each pair in proportion to the product of its nodes' masses.

    A mass is the node's population, or without populations a draw from an exponential distribution.
    """
    draw = random.Random(seed)
    mass = populations or {name: draw.expovariate(1) for name in network.node_index}
    # Drawing one end and then the other avoids listing every pair of a large network.
    later: dict[str, tuple[list[str], int]] = {}
    pull: dict[str, float] = {}
    for part in parts_of(network):
        behind = 0.0
        for position in reversed(range(len(part))):
            name = part[position]
            later[name], pull[name] = (part, position + 1), mass[name] * behind
            behind += mass[name]
    counts: Counter[Ends] = Counter()
    for a, times in Counter(draw.choices(list(pull), list(pull.values()), k=count)).items():
        part, start = later[a]
        peers = part[start:]
        counts.update((a, b) for b in draw.choices(peers, [mass[b] for b in peers], k=times))
    return _in_order(network, counts)


def _in_order(network: Network, counts: Mapping[Ends, int]) -> tuple[Demand, ...]:
    index = network.node_index
    pairs = sorted(counts, key=lambda ends: (index[ends[0]], index[ends[1]]))
    return tuple(Demand(ends=ends, units=counts[ends]) for ends in pairs)
