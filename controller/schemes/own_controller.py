"""What every controller of a user's has in common as a scheme: its routes are seen, not planned."""

from collections.abc import Mapping, Sequence

from codedpath.controller.program import Rule
from codedpath.controller.schemes.base import Scheme, Units
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route, spans_of
from codedpath.topo.switch import Host


class OwnController(Scheme):
    """The user's controller makes all the rules. The lab watches the spans to learn its routes."""

    description = "your own controller"
    explanation = (
        "Whatever the controller does. The switches tell it of the cut, and wait for its rules."
    )
    colour, marker = "#222222", "<"
    needs_detection = True
    uses_controller = True
    own_controller = True

    def __init__(self) -> None:
        self.flow_routes: dict[tuple[int, str], Route] = {}
        """What the lab last saw, by connection and source."""
        self.routes_since_ns = 0
        self.usual_spans: set[Ends] = set()
        """Those that its routes took, when they last held steady in a whole network."""
        self.remarks: list[str] = []
        """What the lab has noticed of it, or had to do for it. Each result repeats them."""

    @property
    def routes(self) -> dict[Ends, Route]:
        """What the lab last saw, by source and target."""
        return {(route[0], route[-1]): route for route in self.flow_routes.values()}

    def learn(self, flow_routes: Mapping[tuple[int, str], Route], now_ns: int) -> None:
        self.flow_routes, self.routes_since_ns = dict(flow_routes), now_ns
        self._known = None

    @property
    def spans_used(self) -> set[Ends]:
        return {span for route in self.flow_routes.values() for span in spans_of(route)}

    def carries(self, plan: Plan, connection: Connection) -> bool:
        """Only between switches whose hosts can send each other IPv4."""
        a, b = (plan.network.numbering.ordinary_hosts(end) for end in connection.ends)
        return bool(a and b) and _has_route(a[0], b[0]) and _has_route(b[0], a[0])

    def primary(self, plan: Plan, connection: Connection, source: str) -> Route:
        seen = self.flow_routes.get((connection.id, source))
        return seen or super().primary(plan, connection, source)

    def static_rules(self, plan: Plan, lanes: Sequence[Lane]) -> Sequence[Rule]:
        return ()

    def spare(self, plan: Plan) -> float | None:
        return None

    def spare_units(self, plan: Plan) -> Units:
        raise InputError("The plan reserves nothing for your controller. Leave out --unit-mbps.")

    def survives(self, plan: Plan, connection: Connection, down: frozenset[Ends]) -> bool:
        """The controller is given the benefit of the doubt wherever a path is left."""
        import networkx as nx  # slow to import

        graph = plan.network.graph()
        graph.remove_edges_from(down)
        return bool(nx.has_path(graph, *connection.ends))


def _has_route(source: Host, target: Host) -> bool:
    if not (source.address and target.address) or source.address.ip == target.address.ip:
        return False
    return bool(source.gateway) or target.address.ip in source.address.network
