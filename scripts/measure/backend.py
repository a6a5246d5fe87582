"""What a trial needs of a network. `Lab` and `Simulator` are the two back ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from codedpath.controller.events import ControlEvent
from codedpath.controller.schemes import Scheme
from codedpath.hosts.probes.streams import Events, Stream
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.faults import Damage, NetworkChange
from codedpath.topo.emulation.dataplane.load import Load, SpanCounters
from codedpath.topo.emulation.stamp import Stamp
from codedpath.topo.network import Ends


@dataclass(frozen=True)
class Snapshot:
    """Running totals. Subtract two to get those of a trial."""

    counters: dict[str, dict[str, int]]
    """Each agent's, by node."""
    traffic: dict[Ends, SpanCounters]
    """By (from, to), for each direction of each span."""
    shaped: dict[tuple[int, str], int]
    """What each end has dropped for exceeding the unit rate, by its connection and node."""
    loads: dict[str, Load] = field(default_factory=dict)
    """How late each kind of process ran. The simulator has none."""
    cpu_s: dict[str, float] = field(default_factory=dict)
    reaction: Load = field(default_factory=Load)
    """How long the switches' own work on a cut or a repair held them up."""


class ProbeControl(Protocol):
    """The probes of all hosts."""

    def start(self, streams: Sequence[Stream]) -> None:
        """Replace whatever is running with these streams."""

    def pace(self, intervals_ns: Sequence[int], until_ns: int) -> None:
        """Go on at these intervals, with no break in the packets' numbers. 0 stops a stream."""

    def awaited(self) -> int:
        """How many streams' last packets have not arrived."""

    def take(self) -> list[Events]:
        """What has happened to each stream since the last call."""


class Backend(Protocol):
    """A running network. Times in `_ns` are on its own clock, which `slow` stretches."""

    simulated: bool
    deployment: Deployment

    @property
    def scheme(self) -> Scheme: ...

    @property
    def probes(self) -> ProbeControl: ...

    @property
    def slow_auto(self) -> bool:
        """Whether a trial may choose the slow factor."""

    def set_slow(self, factor: float) -> None:
        """Only called under `slow_auto`."""

    def reconfigure(self, scheme: str | Scheme | None = None, **settings: Any) -> None:
        """Run another scheme or other settings. The agents and the controller start afresh."""

    def prepare(self, silent: bool) -> None:
        """Start or stop BFD for cuts of this kind, unless its interval was given."""

    def check(self) -> None:
        """Wait until traffic flows, as it may not just after `reconfigure`."""

    def now_ns(self) -> int: ...

    def wait(self, until_ns: int) -> None: ...

    def settle(self) -> None:
        """Wait until BFD and the controller have nothing more to do."""

    def apply(self, change: NetworkChange) -> Stamp:
        """Make a change now."""

    def book(self, changes: Sequence[tuple[int, NetworkChange]]) -> None:
        """Make each change at its instant, however busy the caller is."""

    def stamps(self) -> list[Stamp]:
        """When the booked changes really happened, as far as they have."""

    def damage(self) -> Damage: ...

    def watch(self, period_ns: int) -> None:
        """Have every process show this often that it is not stalled. 0 ends that."""

    def snapshot(self) -> Snapshot: ...

    def traffic(self) -> dict[Ends, SpanCounters]:
        """That part of a snapshot alone, which is quick enough to ask for under load."""

    def control_events(self, since_ns: int) -> list[ControlEvent]: ...

    def round_trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None: ...

    def remarks(self) -> tuple[str, ...]:
        """What has been noticed of a user's controller so far."""

    def provenance(self) -> tuple[dict[str, str | int], dict[str, str]]:
        """What a result records of the machine, and of the software's versions."""
