"""All that a lab or the simulator is told to run, worked out before anything starts."""

from dataclasses import dataclass, replace
from typing import Literal

from codedpath.controller.labels import working_macs
from codedpath.controller.program import Program
from codedpath.controller.schemes import Scheme, compile_program
from codedpath.hosts.agent_file import FAST, AgentFile
from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.configuration.wiring import Wiring, wire
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.timing import with_node_time
from codedpath.scripts.measure.automatic import MEASURING, Use, resolve
from codedpath.scripts.measure.faults import Cut, NetworkChange
from codedpath.scripts.measure.settings import LabSettings, ResolvedSettings
from codedpath.topo.emulation.dataplane.shaper import SpanLimit
from codedpath.topo.emulation.stamp import SpanCut
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route

HostTraffic = Literal["agents", "arp", "static-arp"]
"""What hosts send: their agents' frames, or their own IPv4, with ARP or with neighbours given."""


@dataclass(frozen=True)
class Deployment:
    """A plan under one scheme: each agent's configuration, and the controller's program.

    It holds the scheme's name and not its class, so that it can go to another process.
    """

    given_plan: Plan
    plan: Plan
    """The same, with delays that count `node_ms`."""
    scheme: str
    uses_controller: bool
    needs_detection: bool
    asked: LabSettings
    use: Use
    settings: ResolvedSettings
    wiring: Wiring
    program: Program
    limits_mbps: dict[Ends, float]
    """For each direction of each span, headers included. Empty without a unit rate."""
    traffic: HostTraffic = "agents"

    def span_limits(self) -> dict[Ends, SpanLimit]:
        working, slow = working_macs(self.wiring.lanes), self.settings.factor
        queue_ns = self.wiring.settings.ns(self.wiring.settings.queue_ms)
        return {
            hop: SpanLimit(mbps * 1e6 / 8 / slow, queue_ns, frozenset(working[hop]))
            for hop, mbps in self.limits_mbps.items()
        }

    def span_cut(self, cut: Cut, change: NetworkChange, ends: Ends) -> SpanCut:
        """One cut of a change, on the back end's clock. `ends` are the span's sides 0 and 1."""
        sides = (ends.index(cut.ends[0]),) if cut.one_way else (0, 1)
        light_ms, ns = change.last_light_ms(self.plan.network), self.wiring.settings.ns
        if ends not in light_ms:
            return SpanCut(sides, cut.drops_carrier)
        there, back = ns(light_ms[ends]), ns(light_ms[ends[::-1]])
        node_ns = ns(self.settings.node_ms)
        return SpanCut(sides, cut.drops_carrier, (there, back), (there + node_ns, back + node_ns))

    def addresses(self, connection: Connection) -> Ends:
        """The addresses of a connection's ends, in their order."""
        if self.traffic != "agents":
            a, b = map(self.plan.network.numbering.agent_host, connection.ends)
            return str(a.ip), str(b.ip)
        end = self.wiring.end(connection.id, connection.ends[0])
        return end.address, end.peer_address

    def primaries(self) -> dict[int, tuple[Route, ...]]:
        """Each connection's, from each of its ends. A user's controller chooses its own."""
        if self.traffic != "agents":
            return {connection.id: () for connection in self.plan.connections}
        lanes = [lane for lane in self.wiring.lanes if lane.kind == "primary"]
        routes = {(lane.connection, lane.route[0]): lane.route for lane in lanes}
        return {c.id: tuple(routes[c.id, end] for end in c.ends) for c in self.plan.connections}


def deploy(
    plan: Plan, scheme: Scheme, asked: LabSettings, use: Use = MEASURING, *, simulated: bool = False
) -> Deployment:
    settings = resolve(asked, plan, scheme, use)
    asked = asked.model_copy(update={"agent": settings.agent})  # for commands typed elsewhere
    if scheme.own_controller and settings.agent != FAST:
        raise InputError("Under your own controller, hosts are ordinary ones. Leave out --agent.")
    given, plan = plan, with_node_time(plan, settings.node_ms)
    coding = CodingSettings(
        protection=scheme.protection,
        round_ms=settings.round_ms,
        ambulance=settings.ambulance,
        hitless=settings.hitless,
        slow=settings.factor,
        unit_mbps=settings.unit_mbps,
        lags=not simulated,
        host_macs=scheme.app is not None,
    )
    wiring = _with_agents(wire(scheme.routes_for(plan), coding), plan, settings)
    program = compile_program(plan, scheme, settings, wiring.lanes)
    limits_mbps = {}
    if settings.unit_mbps:
        units, mbps = (
            scheme.reserved_units(plan),
            settings.unit_mbps * (1 + wiring.header_allowance),
        )
        hops = [hop for span in plan.network.spans for hop in (span.ends, span.ends[::-1])]
        limits_mbps = {hop: units[hop] * mbps for hop in hops}
    needs = scheme.uses_controller, scheme.needs_detection
    traffic: HostTraffic = "arp" if scheme.own_controller else "agents"
    return Deployment(
        given,
        plan,
        scheme.name,
        *needs,
        asked,
        use,
        settings,
        wiring,
        program,
        limits_mbps,
        traffic,
    )


def _with_agents(wiring: Wiring, plan: Plan, settings: LabSettings) -> Wiring:
    if settings.agent == FAST:
        if settings.agent_at is not None:
            raise InputError("--agent-at says where another agent runs. Give --agent too.")
        return wiring
    AgentFile(settings.agent).require(wiring.nodes.values())
    nodes = list(wiring.nodes)
    if settings.agent_at is not None:
        nodes = [plan.network.node_named(name.strip()) for name in settings.agent_at.split(",")]
    chosen = {node: replace(wiring.nodes[node], agent=settings.agent) for node in nodes}
    return replace(wiring, nodes=wiring.nodes | chosen)
