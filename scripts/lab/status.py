"""What `codedpath status` shows."""

from typing import Literal

from pydantic import Field

from codedpath.scripts.measure.result import SpanUse
from codedpath.scripts.measure.settings import LabSettings
from codedpath.topo.network import Ends, Route
from codedpath.topo.storage import Record


class ConnectionStatus(Record):
    """A connection, and the address of each of its ends."""

    id: int
    ends: Ends
    addresses: Ends
    primaries: tuple[Route, ...] = ()
    """From its first end, and from its second. Empty where a user's controller chooses them."""


class SpanStatus(Record):
    """Whether a span is cut, and how."""

    ends: Ends
    state: Literal["up", "cut"]
    silent: bool = False
    """Whether the span is cut with its carrier still up."""
    one_way: Ends | None = None
    """The direction that is cut, if only one is."""


class AgentStatus(Record):
    """A node's agent: its process and its counters."""

    node: str
    pid: int
    memory_kb: int
    counters: dict[str, int]
    """Empty if the agent is dead or stalled."""
    predicted: dict[str, int]
    """The predicted bounds of the counters that are high-water marks."""


class Status(Record):
    """The state of a lab that is up."""

    lab: str
    network: str
    scheme: str
    settings: LabSettings
    controller_pid: int | None
    pids: tuple[int, ...]
    faults: tuple[str, ...]
    """One sentence for each process that has died or is stalled."""
    drops: dict[str, int] = Field(default_factory=dict)
    """Packets that the lab could not carry, by the part whose queue was full."""
    failed_nodes: tuple[str, ...] = ()
    unrecoverable: tuple[int, ...] = ()
    """The connections that the scheme cannot carry under the faults in force, by the plan."""
    rates: tuple[SpanUse, ...] = ()
    """Under a unit rate: each direction's limit, its load just now, and its drops so far."""
    connections: tuple[ConnectionStatus, ...]
    spans: tuple[SpanStatus, ...]
    agents: tuple[AgentStatus, ...]
