"""From a plan and a scheme to the program that the controller runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from codedpath.controller.program import ControlPlane, Program
from codedpath.controller.reach import controller_node, fibres_of
from codedpath.controller.schemes.base import Scheme
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Plan


class ControlSettings(Protocol):
    """The part of a lab's settings that the controller uses."""

    @property
    def x_ms(self) -> float: ...
    @property
    def rule_ms(self) -> float: ...
    @property
    def compute_ms(self) -> float: ...
    @property
    def controller_at(self) -> str | None: ...
    @property
    def control_delay(self) -> bool: ...
    @property
    def slow(self) -> float | str: ...


def compile_program(
    plan: Plan, scheme: Scheme, settings: ControlSettings, lanes: Sequence[Lane]
) -> Program:
    """All that the controller needs to run a scheme on a plan."""
    scheme.require(plan)
    network = plan.network
    numbering, index = network.numbering, network.node_index
    primaries = defaultdict(list)
    for lane in lanes:
        if lane.kind == "primary":
            primaries[lane.connection].append(lane)
    detours = {each.id: scheme.detour(plan, each, primaries[each.id]) for each in plan.connections}
    return Program(
        datapath_ids=tuple(map(numbering.datapath_id, index)),
        host_ports=tuple(numbering.agent_host(node).port for node in index),
        fibres=fibres_of(network),
        control=ControlPlane(
            at=network.node_index[controller_node(plan, settings.controller_at)],
            x_ms=settings.x_ms,
            rule_ms=settings.rule_ms,
            compute_ms=settings.compute_ms,
            delayed=settings.control_delay,
            slow=1.0 if isinstance(settings.slow, str) else settings.slow,
        ),
        rules=tuple(scheme.static_rules(plan, lanes)),
        detours=tuple(replace(each, connection=n) for n, each in detours.items() if each),
        sequential=scheme.sequential,
        app=scheme.app,
        remote=scheme.remote,
    )
