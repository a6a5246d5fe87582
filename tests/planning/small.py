"""Small random networks, and brute-force answers that share nothing with the solvers."""

import functools
import itertools
import math
import random
from collections import Counter
from pathlib import Path

import networkx as nx

from codedpath.controller.schemes import scheme_named
from codedpath.planning.diversity.part import DiversityPart
from codedpath.planning.numbering import Numbering
from codedpath.planning.part import SearchOptions
from codedpath.planning.pcycle.part import PCyclePart
from codedpath.planning.plan import Plan, Risk
from codedpath.planning.risk_routing import avoid_risks
from codedpath.planning.risks import node_risks
from codedpath.planning.routing import route_demands
from codedpath.topo.network import MS_PER_KM, Demand, Network, Node, Span, span_key, spans_of

PLANS = Path(__file__).parents[1] / "plans"


def network_of(text):
    """From words such as 'AB3': a span of 3 km between A and B."""
    spans = [Span(ends=(word[0], word[1]), km=float(word[2:])) for word in text.split()]
    names = sorted({end for span in spans for end in span.ends})
    return Network(name="small", nodes=[Node(name=name) for name in names], spans=spans)


def demands_of(text):
    return [Demand(ends=(word[0], word[1]), units=int(word[2:] or 1)) for word in text.split()]


def random_network(draw, nodes, spans):
    """A ring with chords. Half of them have whole lengths, with ties."""
    names = draw.sample("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[:nodes], nodes)
    ring = {span_key(*ends) for ends in itertools.pairwise([*names, names[0]])}
    chords = sorted(set(itertools.combinations(sorted(names), 2)) - ring)
    chosen = sorted(ring) + draw.sample(chords, min(len(chords), spans - nodes))
    whole = draw.random() < 0.5
    return network_of(
        " ".join(
            f"{a}{b}{100 * draw.randint(1, 5) if whole else draw.uniform(50, 500)}"
            for a, b in chosen
        )
    )


def random_risks(draw, network):
    """Two ducts of two spans, and some of the nodes."""
    ducts = [Risk(name=name, spans=draw.sample(list(network.span_index), 2)) for name in "12"]
    return (*ducts, *draw.sample(node_risks(network), draw.randint(0, len(network.nodes))))


def add_diversity(plan, **options):
    return DiversityPart().add(plan, SearchOptions(**options))


def add_p_cycles(plan, **options):
    return PCyclePart().add(plan, SearchOptions(**options))


def needed_spare(plan, scheme):
    return scheme_named(scheme).spare(plan)


def trees_km(plan):
    return sum(plan.network.km(span) for group in plan.groups for span in group.tree)


class Case:
    def __init__(self, seed, nodes=None, spans=None, connections=7, risky=False):
        draw = random.Random(seed)
        nodes = nodes or draw.randint(4, 6)
        self.network = network = random_network(draw, nodes, spans or nodes + draw.randint(1, 3))
        pairs = list(itertools.combinations(network.node_index, 2))
        counts = Counter(draw.choices(pairs, k=connections) if connections else pairs)
        self.demands = [Demand(ends=ends, units=units) for ends, units in counts.items()]
        self.connections, _ = route_demands(network, self.demands)
        self.risks, self.exposed = random_risks(draw, network) if risky else (), []
        self.connections, self.exposed = avoid_risks(network, self.connections, self.risks)
        self.rule = ("strict", "extended")[seed % 2]
        self.limits = {"max_path_km": None, "max_decode_ms": None}
        if seed % 6 in (2, 3):
            least = max(
                network.delay_ms(c.primary + c.spp_backup[-2::-1]) for c in self.connections
            )
            self.limits["max_decode_ms"] = least * draw.choice([1, 1.1])
        if seed % 12 in (3, 4, 5):
            least = max(network.km(c.spp_backup) for c in self.connections)
            self.limits["max_path_km"] = least * draw.choice([1, 1.2])
        self.numbering = Numbering(
            network,
            self.connections,
            self.rule,
            **self.limits,
            risks=self.risks,
            exposed=self.exposed,
        )
        self.problem = self.numbering.problem

    def plan_of(self, columns):
        return Plan(
            rule=self.rule,
            method="test",
            network=self.network,
            connections=self.connections,
            groups=self.numbering.groups(columns),
            risks=self.risks,
            exposed=self.exposed,
        )

    def failures(self, c):
        """The sets of spans that take a connection's primary, and that it must survive."""
        waived = {entry.risk for entry in self.exposed if entry.connection == c.id}
        risks = (r.spans for r in self.risks if r.name not in waived and r.node not in c.ends)
        sets = (frozenset(span_key(*span) for span in spans) for spans in risks)
        own = spans_of(c.primary)
        return {frozenset([span]) for span in own} | {s for s in sets if not s.isdisjoint(own)}

    @functools.cached_property
    def cheapest_tree_km(self):
        """For every set of connection ids that can be a group."""
        network, cheapest = self.network, {}
        for size in range(1, len(network.nodes)):
            for spans in itertools.combinations(network.span_index, size):
                tree = nx.Graph(spans)
                if nx.is_tree(tree):
                    km = sum(network.km(span) for span in spans)
                    for group in self._groups_on(set(spans), dict(nx.shortest_path(tree))):
                        cheapest[group] = min(km, cheapest.get(group, km))
        return cheapest

    def _groups_on(self, spans, paths):
        network, groups = self.network, [((), set(), set())]
        km = functools.cache(lambda a, b: network.km(paths[a][b]))
        for c in self.connections:
            a, b = c.ends
            if a not in paths or b not in paths:
                continue
            primary = set(spans_of(c.primary))
            avoided = set().union(*self.failures(c))
            if avoided & (spans if self.rule == "strict" else set(spans_of(paths[a][b]))):
                continue
            if km(a, b) <= (self.limits["max_path_km"] or math.inf) + 1e-7:
                groups += [
                    ((*g, c), used | primary, near | avoided)
                    for g, used, near in groups
                    if not used & avoided and not near & primary
                ]
        limit_ms = self.limits["max_decode_ms"]
        for group, _, _ in groups[1:]:
            ends = [(end, network.km(c.primary)) for c in group for end in c.ends]
            if not limit_ms or all(
                (primary_km + km(e, s)) * MS_PER_KM <= limit_ms + 1e-9
                for (e, primary_km), (s, _) in itertools.permutations(ends, 2)
            ):
                yield frozenset(c.id for c in group)

    def optimum_km(self):
        @functools.cache
        def least(left):
            first = min(left, default=None)
            return (
                0
                if first is None
                else min(
                    km + least(left - group)
                    for group, km in self.cheapest_tree_km.items()
                    if first in group and group <= left
                )
            )

        return least(frozenset(c.id for c in self.connections))

    def spp_optimum(self):
        """The least capacity, and the least total length of backups that reach it."""
        network, choices = self.network, []
        for c in self.connections:
            graph = network.graph()
            graph.remove_edges_from(set().union(*self.failures(c)))
            limit_km = (self.limits["max_path_km"] or math.inf) + 1e-7
            paths = nx.all_simple_paths(graph, *c.ends)
            choices.append([path for path in paths if network.km(path) <= limit_km])
        return min(
            (round(self.spp_km(backups), 6), sum(map(network.km, backups)))
            for backups in itertools.product(*choices)
        )

    def spp_km(self, backups):
        load = Counter(
            (span, cut)
            for c, backup in zip(self.connections, backups, strict=True)
            for span in spans_of(backup)
            for cut in self.failures(c)
        )
        most = {span: count for (span, _), count in reversed(load.most_common())}
        return sum(self.network.km(span) * count for span, count in most.items())
