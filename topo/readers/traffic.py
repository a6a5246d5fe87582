"""Demands: from a file's traffic figures, uniform, or by the gravity model."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import combinations

from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Demand, Ends, Network
from codedpath.topo.readers.draft import MAX_CONNECTIONS, Draft, Reading
from codedpath.topo.readers.names import clean_name, counted, name_key, quoted, some
from codedpath.topo.readers.quantities import Cell, read_column
from codedpath.topo.storage import Record


class Volume(Record):
    """The traffic from `ends[0]` to `ends[1]`, in the file's own unit."""

    ends: Ends
    amount: float
    where: str


class Traffic(Record):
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


class NodeFinder:
    """Looks a reference up as written, or else in any letter case if that fits only one node."""

    def __init__(self, nodes: Mapping[str, str], reading: Reading) -> None:
        self._nodes, self._reading = nodes, reading
        uses = Counter(map(name_key, nodes))
        self._loose = {name_key(key): nodes[key] for key in nodes if uses[name_key(key)] == 1}

    def __call__(self, reference: str, where: str) -> str:
        found = self._nodes.get(reference, self._loose.get(name_key(reference)))
        if found is None:
            known = map(clean_name, self._nodes)
            cure = suggestion(clean_name(reference), known) if self._nodes else "List the nodes."
            raise self._reading.error(f"there is no node {quoted(reference)}. {cure}", where)
        return found


def parts_of(network: Network) -> list[list[str]]:
    """The sets of nodes that can reach each other, in the network's order."""
    import networkx as nx  # slow to import

    position = network.node_index.__getitem__
    return [sorted(part, key=position) for part in nx.connected_components(network.graph())]


_COUNT_WORDS = ("", "unit", "units", "connection", "connections")
_MANY_A_PAIR = 10
_AMOUNTS = (1e-100, 1e100)  # sums and ratios of these cannot overflow


def read_traffic(draft: Draft, find: NodeFinder) -> Traffic:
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
            volumes.append(Volume(ends=ends, amount=amount, where=entry.where))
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
    needs = {
        ends: max(1, math.ceil(round(min(volume / chosen, 1e15), 9)))
        for ends, volume in pairs.items()
    }
    total = sum(needs.values())
    if total > MAX_CONNECTIONS:
        cure = "Give a larger --unit" if len(pairs) <= MAX_CONNECTIONS else "List fewer pairs"
        raise InputError(
            f"{reading.origin} needs {total:,} connections at a unit of {chosen:g}, over the "
            f"limit of {MAX_CONNECTIONS:,}. {cure}."
        )
    if not traffic.counts_connections or needs != pairs:
        reading.warn(
            f"one connection carries a volume of {chosen:g}, and each pair is rounded up: "
            f"{counted(total, 'connection')} for {counted(len(pairs), 'pair')}."
            + (" Change this with --unit." if unit is None else "")
        )
    elif traffic.kind_is_guessed and unit is None and total > _MANY_A_PAIR * len(pairs):
        reading.warn(
            f"read the figures as connections, {total:,} in all. If they are volumes, give --unit."
        )
    return tuple(Demand(ends=ends, units=count) for ends, count in needs.items())


def default_unit(volumes: list[float]) -> float:
    """The mean volume, rounded up to 1, 2 or 5 times a power of ten.

    That gives at most two connections a pair on average, whatever unit the file counts in.
    """
    mean = math.fsum(volumes) / len(volumes)
    power = math.floor(math.log10(mean))
    steps = (float(f"{step}e{power}") for step in (1, 2, 5, 10))
    return next(step for step in steps if step >= mean * (1 - 1e-12))


def _pair_volumes(network: Network, traffic: Traffic, reading: Reading) -> dict[Ends, float]:
    """A connection runs both ways, so a pair needs the larger of its two directions."""
    part_of = {node: index for index, part in enumerate(parts_of(network)) for node in part}
    directed: dict[Ends, list[Volume]] = defaultdict(list)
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
        (loops if a == b else directed[a, b]).append(volume)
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
    pairs: dict[Ends, float] = {}
    for (a, b), listed in directed.items():
        ends = (a, b) if index[a] < index[b] else (b, a)
        pairs[ends] = max(pairs.get(ends, 0), math.fsum(volume.amount for volume in listed))
    if both := len(directed) - len(pairs):
        reading.warn(
            f"traffic is listed in both directions for {counted(both, 'pair')}. "
            "A connection runs both ways, so the larger direction counts."
        )
    return dict(sorted(pairs.items(), key=lambda item: (index[item[0][0]], index[item[0][1]])))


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
