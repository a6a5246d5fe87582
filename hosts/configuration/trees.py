"""A group's tree as its agents see it: ends and branch nodes, joined by one-way links."""

from dataclasses import dataclass
from functools import cached_property

from codedpath.planning.plan import DiversityGroup, Plan
from codedpath.topo.network import Ends, Route, neighbours_on, spans_of


@dataclass(frozen=True)
class CodedFlow:
    """A flow whose blocks go into a group's sums. Its position in the group is its slot."""

    connection: int
    primary: Route

    @property
    def source(self) -> str:
        return self.primary[0]

    @property
    def target(self) -> str:
        return self.primary[-1]


class Tree:
    """The tree of a `cpp` group, which carries sums both ways.

    A link is named by its route. Nodes that the tree merely passes lie inside a link.
    """

    def __init__(self, plan: Plan, group: int) -> None:
        self.connections = [plan.connection_by_id[c] for c in plan.groups[group].connections]
        flows = [CodedFlow(c.id, c.primary[::step]) for c in self.connections for step in (1, -1)]
        self._join(group, flows, plan.groups[group].tree)

    def _join(self, group: int, flows: list[CodedFlow], spans: tuple[Ends, ...]) -> None:
        self.group, self.flows = group, flows
        self.slot_nodes = [flow.source for flow in flows]
        ends = {end for flow in flows for end in (flow.source, flow.target)}
        self.links_from: dict[str, list[Route]] = _links(spans, ends)

    def carries(self, link: Route) -> bool:
        """Whether sums travel this way."""
        return True

    def feeders(self, link: Route) -> list[Route]:
        """The links whose sums go into this one."""
        return [other[::-1] for other in self.links_from[link[0]] if other != link]

    def onward(self, link: Route) -> list[Route]:
        """The links that this one's sum goes into."""
        return [other for other in self.links_from[link[-1]] if other[-1] != link[0]]

    @cached_property
    def beyond(self) -> dict[Route, set[str]]:
        """The agents on the far side of each link."""
        found: dict[Route, set[str]] = {}
        for links in self.links_from.values():
            for link in links:
                reached = [link]
                for each in reached:
                    reached += self.onward(each)
                found[link] = {each[-1] for each in reached}
        return found

    @cached_property
    def links(self) -> list[Route]:
        """Every link that carries sums, each after those that feed it."""
        return sorted(filter(self.carries, self.beyond), key=lambda link: -len(self.beyond[link]))

    @cached_property
    def depths(self) -> dict[Route, int]:
        """For each link, the most links on a path through the tree that ends with it."""
        depths: dict[Route, int] = {}
        for link in self.links:
            depths[link] = 1 + max((depths[feeder] for feeder in self.feeders(link)), default=0)
        return depths

    def path(self, source: str, target: str) -> list[Route]:
        """The links from one agent to another."""
        path = []
        while source != target:
            path.append(next(k for k in self.links_from[source] if target in self.beyond[k]))
            source = path[-1][-1]
        return path


class DiversityTree(Tree):
    """The tree of a `diversity` group, which carries sums only towards the flows' one target."""

    def __init__(self, group: int, planned: DiversityGroup) -> None:
        self.root = planned.to
        self._join(group, [CodedFlow(f.connection, f.primary) for f in planned.flows], planned.tree)

    def carries(self, link: Route) -> bool:
        return self.root in self.beyond[link]


def spans_along(links: list[Route]) -> set[Ends]:
    return {span for link in links for span in spans_of(link)}


def _links(spans: tuple[Ends, ...], ends: set[str]) -> dict[str, list[Route]]:
    neighbours = neighbours_on(spans)
    # A twig that leads to no end would carry sums that nobody reads.
    while twigs := [n for n, others in neighbours.items() if len(others) == 1 and n not in ends]:
        for other in neighbours.pop(twigs[0]):
            neighbours[other].remove(twigs[0])
    agents = [node for node, others in neighbours.items() if node in ends or len(others) > 2]

    def follow(route: Route) -> Route:
        while route[-1] not in agents:
            route += (next(node for node in neighbours[route[-1]] if node != route[-2]),)
        return route

    return {node: [follow((node, other)) for other in neighbours[node]] for node in agents}
