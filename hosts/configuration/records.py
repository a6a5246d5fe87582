"""What an agent is told. Plain data, so that an agent needs neither the plan nor its libraries.

Fields in `_ms` are network time. Fields in `_ns` are the agent's own clock, stretched by `slow`.
"""

from dataclasses import dataclass
from typing import Final, Literal

Protection = Literal["coded", "diversity", "duplicate", "none"]
LaneKind = Literal["primary", "backup", "tree"]

HISTORY_MS: Final = 500.0
"""How long a round is kept, and a missing packet awaited, beyond the time that it should take."""
TICK_MS: Final = 0.5
"""Deadlines fall on a grid of this step, so that sums share wake-ups and frames."""
MAX_LAG_MS: Final = 20.0
"""How far behind the timetable an input may run before hitless delivery shows a pause."""
MAX_QUEUE_MS: Final = 250.0
"""The most that an agent adds to the timetable for an input that keeps coming late, as one does
behind the queue that TCP builds."""
MAX_BEHIND_MS: Final = 20.0
"""The most that an agent which runs late supposes each agent before it to be late too."""
MARGIN_MS: Final = 2.0
"""How much later than its deadline a round may be before an end asks for a packet again."""
MAX_WORDS: Final = 4096
"""The most code words that an agent keeps for one group."""
MAX_HELD_PACKETS: Final = 16384
"""The most packets that an end holds behind a missing one, and again for hitless delivery."""


@dataclass(frozen=True)
class CodingSettings:
    protection: Protection = "coded"
    round_ms: float = 5.0
    ambulance: bool = False
    hitless: bool = False
    slow: float = 1.0
    unit_mbps: float | None = None
    """The rate of IP packets that each end admits. None admits everything at once."""
    host_macs: bool = False
    """Whether frames go from host address to host address, for a controller that knows no lanes."""

    def ns(self, network_ms: float) -> int:
        """How long a span of network time lasts on an agent's clock."""
        return round(network_ms * self.slow * 1e6)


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
    connection: int
    address: str
    peer_address: str
    send_macs: tuple[bytes, ...]
    """The primary lane to the peer, then the backup lane if there is one."""
    receive_macs: tuple[bytes, ...]
    recovery_ns: int
    """The longest that a packet should take across a single cut. 0 if nothing protects it."""


@dataclass(frozen=True)
class MemberConfig:
    """An end's place in its group. Ends are numbered by slot, and a slot's peer is `slot ^ 1`."""

    connection: int
    slot: int
    asks: bool
    """Whether it asks for packets that it cannot decode. The strict rule needs only the code."""
    exposed: bool
    """Whether one cut can take its primary and split its tree. Never under the strict rule."""
    rivals: frozenset[int]
    """The slots whose primaries cross this connection's path through the tree."""
    round_trip_ns: int
    """To the peer and back through the tree."""


@dataclass(frozen=True)
class LinkConfig:
    """The part of a tree between this agent and the next one."""

    neighbour: str
    send_mac: bytes
    receive_mac: bytes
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


@dataclass(frozen=True)
class NodeConfig:
    node: str
    settings: CodingSettings
    source_mac: bytes
    """A digest of the wiring. Frames with any other source are foreign."""
    ends: tuple[EndConfig, ...]
    groups: tuple[GroupConfig, ...]
