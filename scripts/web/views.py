"""What the page is sent. Each record at the top of a topic replaces the one before it."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Timeline
from codedpath.scripts.measure.trial import LabSettings, Trial
from codedpath.topo.network import Ends, Route
from codedpath.topo.storage import Record


class SchemeView(Record):
    name: str
    title: str
    colour: str
    spare: float | None
    coded: bool
    needs_detection: bool
    uses_controller: bool


class Setup(Record):
    """Topic `setup`: what never changes."""

    plan: Plan
    positions: list[tuple[float, float]]
    schemes: list[SchemeView]
    bfd_choices_ms: list[int]
    settings: LabSettings
    trial: Trial
    simulated_because: str | None


class Controls(Record):
    """Topic `controls`: what the user has asked for, once both labs have done it."""

    selected: int
    scheme: str
    bfd_ms: int
    silent: bool = False
    """Whether the next cut keeps the carrier up."""
    controllers: bool = True
    cuts: dict[int, bool] = Field(default_factory=dict)
    """Whether each cut span's cut is silent, by the span's position."""
    busy: str | None = None


class LiveView(Record):
    """Topics `live0` and `live1`: a lab's counts, and the selected flow's recent delay."""

    scheme: str
    dead_because: str | None = None
    delivered: int = 0
    lost: int = 0
    wrong: int = 0
    decoded: int = 0
    flows_down: int = 0
    delays: Sequence[tuple[float, float | None, float | None, int]] = ()
    """For each tenth of a second: seconds ago, the least and greatest delay in ms, and losses."""
    marks: Sequence[tuple[float, str]] = ()
    """Seconds ago, and "cut" or "repair"."""


class FlowStrip(Record):
    """One affected flow's packets around a cut, in ms after it."""

    connection: int
    ends: Ends
    arrived_ms: list[float]
    lost_ms: list[float]
    """When each lost packet should have arrived."""
    late_ms: list[float]
    """The same for the packets that missed their time during the pause, and came after it."""
    pause_ms: tuple[float, float] | None


class CutSummary(Record):
    number: int
    ends: Ends
    scheme: str
    silent: bool
    controller: bool
    other_cuts: int
    window_s: float
    affected: int
    timed: int
    """The affected flows that carried the burst. The figures below are theirs."""
    unrecovered: int
    lost: int
    gap_ms: float | None
    """The longest of the flows that recovered."""
    predicted_gap_ms: float | None
    valid: bool | None
    """None while the measurement runs."""
    invalid_because: tuple[str, ...] = ()


class LastCut(Record):
    """Topics `cut0` and `cut1`."""

    summary: CutSummary
    timeline: Timeline
    first_packet_ms: float | None
    last_flow_ms: float | None
    """When the first and the last affected flow were restored."""
    strips: list[FlowStrip]


class CutHistory(Record):
    """Topics `history0` and `history1`: the cuts whose results can be downloaded."""

    cuts: list[CutSummary]


class RoundStep(Record):
    """One line of a round's sum. Blocks are named by slot."""

    kind: Literal["link", "arrives", "knows", "decodes"]
    route: Route
    slots: list[int]
    cancelled: Sequence[int] = ()
    """Blocks that went into this sum twice."""
    added: Sequence[int] = ()
    """Blocks that the ends at the route's first node put in."""
    size_bytes: int | None = None
    sample: str | None = None
    """A few of the real bytes, in hexadecimal."""


class RoundView(Record):
    """Topic `round`: one real round, on its way to the selected connection's second end."""

    connection: int
    round: int | None
    """None if the agents had no round to show."""
    wanted: int = 0
    outcome: Literal["primary", "decoded", "missing"] = "missing"
    steps: Sequence[RoundStep] = ()
    samples: dict[int, str] = Field(default_factory=dict)
    """The same few bytes of each block, as its sender had them."""
    unheard: Sequence[int] = ()
    """The blocks that their primaries did not bring."""
