"""All that a lab is told to run, worked out before any process starts."""

import os
from dataclasses import dataclass

from codedpath.controller.program import Program
from codedpath.controller.schemes import Scheme, compile_program, controller_node
from codedpath.hosts.configuration.records import CodingSettings
from codedpath.hosts.configuration.wiring import Wiring, wire
from codedpath.planning.plan import Connection, Plan
from codedpath.scripts.measure.trial import LabSettings
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends

MAX_NODES, MAX_SPANS = 100, 250
"""Beyond these, Mininet runs out of the descriptors that select() can watch."""


@dataclass(frozen=True)
class Blueprint:
    plan: Plan
    scheme: str
    uses_controller: bool
    needs_detection: bool
    settings: LabSettings
    wiring: Wiring
    program: Program

    def addresses(self, connection: Connection) -> Ends:
        """The addresses of a connection's ends, in their order."""
        ends = self.wiring.nodes[connection.ends[0]].ends
        return next((e.address, e.peer_address) for e in ends if e.connection == connection.id)


def draw(plan: Plan, scheme: Scheme, settings: LabSettings) -> Blueprint:
    network = plan.network
    if len(network.nodes) > MAX_NODES or len(network.spans) > MAX_SPANS:
        raise InputError(
            f"A lab holds up to {MAX_NODES} nodes and {MAX_SPANS} spans, and {network.name} has "
            f"{len(network.nodes)} and {len(network.spans)}. Use `codedpath simulate`."
        )
    # One core is left to the switches.
    processes = settings.agent_processes or max(1, len(os.sched_getaffinity(0)) - 1)
    settings = settings.model_copy(
        update={
            "controller_at": controller_node(plan, settings.controller_at),
            "agent_processes": min(processes, len(network.nodes)),
            "bfd_ms": settings.bfd_ms if scheme.needs_detection else None,
        }
    )
    coding = CodingSettings(
        protection=scheme.protection,
        round_ms=settings.round_ms,
        ambulance=settings.ambulance,
        hitless=settings.hitless,
        slow=settings.slow,
    )
    wiring = wire(plan, coding)
    program = compile_program(plan, scheme, settings, wiring.lanes)
    return Blueprint(
        plan, scheme.name, scheme.uses_controller, scheme.needs_detection, settings, wiring, program
    )
