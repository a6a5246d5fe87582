"""Where the controller stands, and whom it cannot help because no path leads to their switches."""

import math
from collections.abc import Collection

from codedpath.controller.program import ControlPlane, Fibre, Program
from codedpath.controller.signalling import control_delays
from codedpath.planning.plan import Plan
from codedpath.planning.routing import central_node
from codedpath.topo.network import Ends, Network


def controller_node(plan: Plan, wanted: str | None) -> str:
    """The node that the user named, or else the one with the least total delay to the others."""
    return central_node(plan.network) if wanted is None else plan.network.node_named(wanted)


def fibres_of(network: Network) -> tuple[Fibre, ...]:
    index, port = network.node_index, network.numbering.port
    return tuple(
        Fibre((index[a], index[b]), (port(a, b), port(b, a)), network.delay_ms((a, b)))
        for span in network.spans
        for a, b in [span.ends]
    )


def out_of_reach(plan: Plan, at: str | None = None, down: Collection[Ends] = ()) -> set[int]:
    """The connections in a part of the network that neither the controller nor a standby is in.

    `at` is the controller's node, and `down` holds the keys of the spans that are cut.
    """
    network = plan.network
    unused = (0,) * len(network.nodes)
    control = ControlPlane(network.node_index[controller_node(plan, at)], 0, delayed=True, slow=1)
    program = Program(unused, unused, fibres_of(network), control, rules=())
    delays = control_delays(program, {network.span_index[key] for key in down})
    return {
        connection.id
        for connection in plan.connections
        if all(math.isinf(delays[network.node_index[end]]) for end in connection.ends)
    }
