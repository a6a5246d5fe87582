"""Learns which routes a user's app has chosen, by watching probes cross the spans."""

import contextlib
import logging
import random
import socket
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from codedpath.controller.schemes import OwnApp
from codedpath.scripts.lab.controller_process import app_state
from codedpath.scripts.measure.flows import Flow, flows_of
from codedpath.scripts.measure.probing import drain, streams_of
from codedpath.scripts.measure.settings import Trial
from codedpath.topo.errors import JobError
from codedpath.topo.linux import sockets
from codedpath.topo.network import Ends, Network, Route

if TYPE_CHECKING:
    from codedpath.scripts.lab.lab import Lab

log = logging.getLogger(__name__)

STEADY_S = 2.0
"""For how long the routes must hold. Link discovery takes about a second to find a span again."""
PATIENCE_S = 45.0
"""A spanning-tree app waits 30 s before it forwards."""
_ROUND_MS = 200
_PROBES = Trial(background_rate_pps=50, size_bytes=48, before_s=0.02, cut_s=1e-6, after_s=0)


def await_routes(lab: "Lab", app: OwnApp) -> None:
    """Probe every flow until each arrives and no route changes. They are then in `app.routes`."""
    damaged = bool(lab.damage().spans(lab.plan.network))
    flows, deadline = flows_of(lab.plan, _PROBES, None), time.monotonic() + PATIENCE_S
    if (slow := lab.deployment.settings.factor) > 1 and not app.warned_of_slow:
        app.warned_of_slow = True
        log.warning(
            "At slow %g, the app's own computing and timers count %g times less than they take. "
            "To count them in full, give --slow 1 --rate 200.",
            slow,
            slow,
        )
    while True:
        routes = _probe(lab, flows)
        lab.runtime.require_alive()
        if routes != app.routes or not app.routes_since_ns:
            app.routes, app.routes_since_ns = routes, lab.now_ns()
            log.info("The app carries traffic between %d pairs of hosts", len(routes))
        changes_ns = [e.at_ns for e in lab.control_events(0) if e.kind != "installed"]
        steady_s = (lab.now_ns() - max([app.routes_since_ns, *changes_ns])) / 1e9
        missing = [flow for flow in flows if (flow.source, flow.target) not in routes]
        late = time.monotonic() > deadline
        # Under faults, the app may be right to carry less. An app may also never stop rerouting.
        if (damaged or not missing) and (steady_s >= STEADY_S or late):
            return
        if late:
            pid = lab.runtime.status().controller_pid
            raise JobError(
                f"After {PATIENCE_S:.0f} s, {app.name} still carries nothing on {len(missing)} of "
                f"{len(flows)} flows, such as {missing[0].source} to {missing[0].target}. It must "
                "install a table-miss rule, and forward by Ethernet address: the frames are not "
                "IP or ARP." + (app_state(pid, lab.home.folder, app.app) if pid and app.app else "")
            )
        time.sleep(0.2)


def _probe(lab: "Lab", flows: Sequence[Flow]) -> dict[Ends, Route]:
    """The route of each flow that a probe crosses, by source and target."""
    network, switches_pid = lab.plan.network, lab.runtime.places().switches_pid
    with sockets.network_of(switches_pid):
        capture = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(sockets.ETH_P_ALL))
    with capture:
        sockets.enlarge(capture)
        lab.probes.start(streams_of(lab.deployment, flows, _PROBES, lab.now_ns(), random.Random(0)))
        longest_ms = max(network.delay_ms(flow.primary) for flow in flows)
        drain(lab, 4 * longest_ms + _ROUND_MS / lab.deployment.settings.factor + 50)
        arrived = [flow for flow, got in zip(flows, lab.probes.take(), strict=True) if got.arrived]
        with sockets.network_of(switches_pid):  # where the interfaces have their names
            crossed = _spans_crossed(network, capture)
    import networkx as nx  # slow to import

    graph, routes = network.graph(), {}
    for flow in arrived:
        hosts = map(network.numbering.agent_host, (flow.target, flow.source))
        macs = b"".join(host.mac_bytes for host in hosts)
        # Where an app floods, the copy that arrives first has taken the shortest of those ways.
        with contextlib.suppress(nx.NetworkXException):
            seen = graph.edge_subgraph(crossed[macs])
            routes[flow.source, flow.target] = tuple(
                nx.shortest_path(seen, flow.source, flow.target, "km")
            )
    return routes


def _spans_crossed(network: Network, capture: socket.socket) -> dict[bytes, set[Ends]]:
    """By a frame's destination and source."""
    spans = {network.numbering.span_interfaces(span.ends)[0]: span.ends for span in network.spans}
    crossed = defaultdict(set)
    with contextlib.suppress(BlockingIOError):
        for _ in range(100_000):
            macs, (interface, *_) = capture.recvfrom(12, socket.MSG_DONTWAIT)
            if interface in spans:
                crossed[macs].add(spans[interface])
    return crossed
