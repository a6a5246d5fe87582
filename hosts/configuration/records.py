"""What an agent is told. Plain data, so that an agent needs neither the plan nor its libraries.

Fields in `_ms` are network time. Fields in `_ns` are the agent's own clock, stretched by `slow`.
"""

from dataclasses import dataclass
from typing import Final, Literal

Protection = Literal["coded", "diversity", "duplicate", "none"]
LaneKind = Literal["primary", "backup", "tree"]

SPAN_QUEUE_MS: Final = 50.0
"""The longest that a frame may wait for a limited span, unless slow circuits need more."""
HISTORY_MS: Final = 500.0
"""How long a round is kept, and a missing packet awaited, beyond the time that it should take."""
HISTORY_QUEUES: Final = 4
"""The history grows by this many times as much as a span's queue does."""
TICK_MS: Final = 0.5
"""The step of the timetable's grid for long rounds. Sums on a grid share wake-ups and frames."""
LONG_ROUND_MS: Final = 5.0
"""With shorter rounds than this, the timetable's grid and slack shrink in proportion."""
MAX_LAG_MS: Final = 20.0
"""How far behind the timetable a lab's input may run in real time, and still count as usual."""
LEAST_HOLD_MS: Final = 1.0
"""The least margin of hitless delivery. A valid trial's packets may be this late at any `slow`."""
MAX_QUEUE_MS: Final = 250.0
"""The most that an agent adds to the timetable for an input that keeps coming late, as one does
behind the queue that TCP builds."""
MAX_BEHIND_MS: Final = 20.0
"""The most that an agent which runs late supposes each agent before it to be late too."""
MARGIN_MS: Final = 2.0
"""How much later than its deadline a round may be before an end asks for a packet again."""
MAX_WORDS: Final = 4096
"""The most code words that an agent keeps for one group, unless its history has more."""
MAX_HELD_PACKETS: Final = 16384
"""The most packets that an end holds behind a missing one, and again for paced delivery, unless
its unit rate admits more in its recovery time."""
NO_SLOT: Final = -1


@dataclass(frozen=True)
class CodingSettings:
    """The settings that all agents of a lab share."""

    protection: Protection = "coded"
    round_ms: float = 5.0
    ambulance: bool = False
    hitless: bool = False
    slow: float = 1.0
    unit_mbps: float | None = None
    """The rate of IP packets that each end admits. None admits everything at once."""
    host_macs: bool = False
    """Whether frames go from host address to host address, for a controller that knows no lanes."""
    queue_ms: float = SPAN_QUEUE_MS
    """The longest that a frame may wait for a limited span. `wire` works it out."""
    lags: bool = True
    """Whether the agents run on a real machine, which takes time that no plan knows."""

    def patience_ns(self, network_ms: float) -> int:
        """A wait that must outlast the spans' queues, and so grows with them."""
        longer_ms = HISTORY_QUEUES * (self.queue_ms - SPAN_QUEUE_MS)
        return self.ns(network_ms * (1 + longer_ms / HISTORY_MS))

    @property
    def hold_margin_ms(self) -> float:
        """What hitless delivery allows for lag. Lag is the machine's, so `slow` shrinks it."""
        lag_ms = MAX_LAG_MS / self.slow if self.lags else 0.0
        return max(LEAST_HOLD_MS, lag_ms)

    def ns(self, network_ms: float) -> int:
        """How long a span of network time lasts on an agent's clock."""
        return round(network_ms * self.slow * 1e6)

    def scaled_ns(self, network_ms: float) -> int:
        """The same for a margin of the timetable, which is stated for long rounds."""
        return max(1, self.ns(network_ms * min(1.0, self.round_ms / LONG_ROUND_MS)))

    @property
    def tick_ns(self) -> int:
        """The step in which an agent follows lag. Lag is the machine's, so `slow` makes it finer
        in network time, down to the timetable's own grid. Long queues make it coarser."""
        step_ns = max(round(TICK_MS * 1e6), self.scaled_ns(TICK_MS))
        return round(step_ns * self.queue_ms / SPAN_QUEUE_MS)


@dataclass(frozen=True)
class Lane:
    """A one-way path from one agent to another. Its frames have `mac` as their destination.

    Groups whose trees join two agents by the same route share one tree lane.
    """

    mac: bytes
    route: tuple[str, ...]
    kind: LaneKind
    connection: int | None


@dataclass(frozen=True)
class EndConfig:
    """One end of a connection, as its agent knows it."""

    connection: int
    address: str
    peer_address: str
    send_macs: tuple[bytes, ...]
    """The primary lane to the peer, then the backup lane if there is one."""
    receive_macs: tuple[bytes, ...]
    recovery_ns: int
    """The longest that a packet should take across a single cut. 0 if nothing protects it."""
    peer_host_mac: bytes = b""
    """The source of the peer's frames under `host_macs`."""
    max_held: int = MAX_HELD_PACKETS
    host_addresses: tuple[str, str] | None = None
    """What a Mininet topology calls this host and the peer's, on their first connection."""

    @property
    def address_pairs(self) -> list[tuple[str, str]]:
        """Its own address and its peer's, in IPv4 and in IPv6."""
        pair = self.address, self.peer_address
        pairs = [pair, (ipv6_of(pair[0]), ipv6_of(pair[1]))]
        return [*pairs, self.host_addresses] if self.host_addresses else pairs


def ipv6_of(address: str) -> str:
    """An end's IPv6 address, which ends in its IPv4 address: fd64::10.64.0.1."""
    return f"fd64::{address}"


@dataclass(frozen=True)
class MemberConfig:
    """An end's place in a group. Under the one-way code it sends in one and receives in another."""

    connection: int
    slot: int
    """That of the flow which it sends, or NO_SLOT."""
    peer_slot: int
    """That of the flow which it receives, or NO_SLOT."""
    asks: bool = False
    """Whether it asks for packets that it cannot decode. The strict rule needs only the code."""
    exposed: bool = False
    """Whether one cut can take its primary and split its tree. Never under the strict rule."""
    rivals: frozenset[int] = frozenset()
    """The slots whose primaries cross this connection's path through the tree."""
    round_trip_ns: int = 0
    """To the peer and back through the tree."""


@dataclass(frozen=True)
class LinkConfig:
    """The part of a tree between this agent and the next one."""

    neighbour: str
    send_mac: bytes
    receive_mac: bytes
    """Either is empty if no sums travel that way."""
    due_ns: int
    """When the neighbour's sum of a round should be here, counted from the round's end."""
    hops: int
    """The most lanes that a packet crosses on its way into that sum, its primary included."""
    beyond: frozenset[int]
    """The slots that lie on the far side."""


@dataclass(frozen=True)
class GroupConfig:
    """One group, as one of its agents sees it."""

    group: int
    slots: int
    members: tuple[MemberConfig, ...]
    links: tuple[LinkConfig, ...]
    primaries_due_ns: int
    """When the members' peers' packets of a round should be here, counted from the round's end."""
    settled_after_ns: int
    """By when every agent of the group has finished with a round, counted from the same."""
    history_rounds: int
    peer_slots: tuple[int, ...] = ()
    """For each slot, that of the flow the other way. Empty under the one-way code."""
    parts: int = 1
    """Of each round, under a unit rate."""

    @property
    def max_words(self) -> int:
        return max(MAX_WORDS, self.history_rounds * self.parts)


@dataclass(frozen=True)
class NodeConfig:
    """All that one agent is told."""

    node: str
    settings: CodingSettings
    source_mac: bytes
    """A digest of the wiring, so that frames of any other are foreign. Or the host's address."""
    ends: tuple[EndConfig, ...]
    groups: tuple[GroupConfig, ...]
    agent: str = "fast"
    """Which agent the host runs: `fast`, `scapy`, or a file's full path."""
