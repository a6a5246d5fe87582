"""The protection schemes: what each asks of the agents, the switches and the controller.

To add your own, subclass one in a file of yours and name it as `--scheme my_file.py:MyScheme`.
"""

import math
import runpy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal, Protocol

from codedpath.controller import rules
from codedpath.controller.program import ControlPlane, Detour, Fibre, Program, Rule
from codedpath.controller.signalling import control_delays, setup_times
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan
from codedpath.planning.routing import dedicated_backup
from codedpath.planning.timing import decode_ms
from codedpath.topo.emulation.ports import span_port
from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Ends, Route, span_key, spans_of


class ControlSettings(Protocol):
    @property
    def x_ms(self) -> float: ...
    @property
    def controller_at(self) -> str | None: ...
    @property
    def control_delay(self) -> bool: ...
    @property
    def slow(self) -> float: ...


@dataclass(frozen=True)
class Outage:
    """One flow meeting one cut: all that a prediction may depend on."""

    plan: Plan
    program: Program
    connection: Connection
    primary: Route
    """In the flow's direction."""
    span: Ends
    detection_ms: float
    """How long the switches take to notice. Infinite if they never do."""
    round_ms: float
    hitless: bool

    @property
    def head_ms(self) -> float:
        """The primary's delay from the source to the cut span."""
        return self.plan.network.delay_ms(self.primary[: self._hop + 1])

    @property
    def tail_ms(self) -> float:
        """How long packets that had passed the cut span keep arriving."""
        return self.plan.network.delay_ms(self.primary[self._hop + 1 :])

    @property
    def _hop(self) -> int:
        return spans_of(self.primary).index(span_key(*self.span))


class Scheme:
    """Nothing recovers: the control that shows the cut is real, and the base of the others."""

    name = "none"
    protection: Literal["coded", "duplicate", "none"] = "none"
    """What the agents do."""
    needs_detection = False
    """Whether the switches must notice a cut."""
    uses_controller = False
    """Whether X and the controller's position can matter."""
    sequential = False

    def rules(self, plan: Plan, lane: Lane) -> Sequence[Rule]:
        """The static rules that carry one lane."""
        return rules.along(plan.network, lane)

    def detour(self, plan: Plan, connection: Connection, lanes: list[Lane]) -> Detour | None:
        """What the controller sets up while a connection's primary is down."""
        return None

    def spare(self, plan: Plan) -> float | None:
        return 0.0

    def predict_gap_ms(self, outage: Outage) -> float | None:
        """The modelled gap, or None if the flow is not expected to recover."""
        return None


class Cpp(Scheme):
    name = "cpp"
    protection = "coded"

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.cpp

    def predict_gap_ms(self, outage: Outage) -> float | None:
        plan, connection = outage.plan, outage.connection
        if connection.id not in plan.group_of:
            return None
        if outage.hitless:
            return 0.0
        decode = decode_ms(plan, connection.id, outage.primary[-1])
        return max(0, decode - plan.network.delay_ms(outage.primary)) + outage.round_ms


class OnePlusOne(Scheme):
    name = "one-plus-one"
    protection = "duplicate"

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.one_plus_one

    def predict_gap_ms(self, outage: Outage) -> float | None:
        network = outage.plan.network
        backup = dedicated_backup(network, outage.connection.primary)
        if backup is None:
            return None
        longer_ms = network.delay_ms(backup) - network.delay_ms(outage.primary)
        return 0.0 if outage.hitless else max(0, longer_ms)


class _Shared(Scheme):
    """The schemes that move traffic on to the plan's shared backups."""

    needs_detection = True

    def backup(self, plan: Plan, connection: Connection) -> Route | None:
        return connection.spp_backup

    def spare(self, plan: Plan) -> float | None:
        return plan.spare.spp

    def predict_gap_ms(self, outage: Outage) -> float | None:
        backup = self.backup(outage.plan, outage.connection)
        if backup is None:
            return None
        backup = rules.oriented(backup, outage.primary[0])
        arrival_ms = self._departure_ms(outage, backup) + outage.plan.network.delay_ms(backup)
        gap_ms = outage.detection_ms + arrival_ms - outage.tail_ms
        return max(0, gap_ms) if math.isfinite(gap_ms) else None

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        """How long after detection the first packet that gets through enters the backup."""
        raise NotImplementedError


class Spp1(_Shared):
    name = "spp1"
    uses_controller = True

    def detour(self, plan: Plan, connection: Connection, lanes: list[Lane]) -> Detour | None:
        backup = self.backup(plan, connection)
        return rules.detour(plan.network, lanes, backup) if backup else None

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        network, program = outage.plan.network, outage.program
        span = network.span_index[span_key(*outage.span)]
        delays = control_delays(program, {span})
        planned = rules.oriented(backup, outage.connection.ends[0])
        shape = Detour(
            primary=(span,),
            switches=tuple(network.node_index[node] for node in planned),
            spans=tuple(network.span_index[key] for key in spans_of(planned)),
            entries=(),
            rules=(),
        )
        ready = setup_times(program, shape, delays)
        news_ms = min(delays[switch] for switch in program.fibres[span].ends)
        # A packet may leave before a far switch is ready, as long as it arrives after.
        return news_ms + max(
            ready[network.node_index[node]] - network.delay_ms(backup[: hops + 1])
            for hops, node in enumerate(backup)
        )


class Spp2(Spp1):
    name = "spp2"
    sequential = True


class FastFailover(_Shared):
    """Crankback uses the primary's own idle way back, so it needs no more capacity than SPP."""

    name = "fast-failover"

    def rules(self, plan: Plan, lane: Lane) -> Sequence[Rule]:
        assert lane.connection is not None
        backup = self.backup(plan, plan.connection_by_id[lane.connection])
        if backup is None:
            return super().rules(plan, lane)
        return rules.with_crankback(plan.network, lane, backup)

    def _departure_ms(self, outage: Outage, backup: Route) -> float:
        return outage.head_ms


_SCHEMES = {kind.name: kind for kind in (Cpp, Spp1, Spp2, OnePlusOne, FastFailover, Scheme)}
SCHEME_NAMES = tuple(_SCHEMES)


def scheme_named(name: str | Scheme) -> Scheme:
    """A built-in scheme, or the class that `FILE.py:CLASS` names. That file is run."""
    if isinstance(name, Scheme):
        return name
    if name.casefold() in _SCHEMES:
        return _SCHEMES[name.casefold()]()
    file, _, wanted = name.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"There is no scheme {name!r}. {suggestion(name, SCHEME_NAMES)}")
    if not Path(file).is_file():
        raise InputError(f"There is no file {file} to take the scheme {wanted!r} from.")
    try:
        kind = runpy.run_path(file).get(wanted)
    except Exception as error:
        raise InputError(f"{file} failed to load: {error!r}. Mend it and try again.") from error
    if not (isinstance(kind, type) and issubclass(kind, Scheme)):
        raise InputError(f"{file} has no subclass of codedpath.Scheme called {wanted!r}.")
    scheme = kind()
    if scheme.name in _SCHEMES:
        scheme.name = wanted  # so that its results never pass for those of its base
    return scheme


def compile_program(
    plan: Plan, scheme: Scheme, settings: ControlSettings, lanes: Sequence[Lane]
) -> Program:
    """All that the controller needs to run a scheme on a plan."""
    network = plan.network
    primaries = defaultdict(list)
    for lane in lanes:
        if lane.kind == "primary":
            primaries[lane.connection].append(lane)
    detours = (scheme.detour(plan, each, primaries[each.id]) for each in plan.connections)
    return Program(
        switches=len(network.nodes),
        fibres=tuple(
            Fibre((network.node_index[a], network.node_index[b]), span_port(index), span.delay_ms)
            for index, span in enumerate(network.spans)
            for a, b in pairwise(span.ends)
        ),
        control=ControlPlane(
            at=network.node_index[controller_node(plan, settings.controller_at)],
            x_ms=settings.x_ms,
            delayed=settings.control_delay,
            slow=settings.slow,
        ),
        rules=tuple(rule for lane in lanes for rule in scheme.rules(plan, lane)),
        detours=tuple(detour for detour in detours if detour),
        sequential=scheme.sequential,
    )


def controller_node(plan: Plan, wanted: str | None) -> str:
    """The node that the user named, or else the one with the least total delay to the others."""
    if wanted is not None:
        return plan.network.node_named(wanted)
    import networkx as nx  # slow to import

    reach = dict(nx.all_pairs_dijkstra_path_length(plan.network.graph(), weight="km"))
    return str(min(reach, key=lambda node: (-len(reach[node]), sum(reach[node].values()))))
