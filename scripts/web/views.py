"""What the page is sent. Each record at the top of a topic replaces the one before it."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field, computed_field

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.result import Timeline
from codedpath.scripts.measure.settings import LabSettings, Trial
from codedpath.scripts.video.frames import FrameCounts
from codedpath.topo.network import Ends, Route
from codedpath.topo.storage import Record

DelayBin = tuple[float, float | None, float | None, int]
"""A tenth of a second: seconds ago, the least and greatest delay in ms, and the packets lost."""


class SchemeView(Record):
    """What the registry says of a scheme, on the page's plan."""

    name: str
    title: str
    explanation: str
    colour: str
    spare: float | None
    coded: bool
    needs_detection: bool
    uses_controller: bool
    sends_ahead: bool
    """Whether its spare route carries traffic before any cut."""
    has_rounds: bool
    """Whether "Why it works" can show its rounds."""
    refused: str | None
    """Why it cannot run on this plan."""
    own_controller: bool = False


class Setup(Record):
    """Topic `setup`: what never changes."""

    plan: Plan
    positions: list[tuple[float, float]]
    span_delays_ms: list[float]
    length_note: str
    schemes: list[SchemeView]
    bfd_choices_ms: list[int]
    settings: LabSettings
    trial: Trial
    simulated_because: str | None
    x_choices_ms: Sequence[float] = ()


class Controls(Record):
    """Topic `controls`: what the user has asked for."""

    selected: int
    schemes: tuple[str, str]
    bfd_ms: int
    silent: bool = False
    """Whether the next cut keeps the carrier up."""
    controllers: bool = True
    cuts: dict[int, bool] = Field(default_factory=dict)
    """Whether each cut span's cut is silent, by the span's position."""
    failed_nodes: tuple[int, ...] = ()
    measuring: bool = False
    busy: str | None = None
    x_ms: float = 0
    """The time that a switch takes to configure."""
    video: bool = False
    """Whether the video plays. The labs then keep to real time, and cuts are not timed."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def scheme(self) -> str:
        """The second lab's."""
        return self.schemes[1]


class FlowRoutes(Record):
    """One flow's primary under one scheme, and what protects it."""

    primary: Route
    kind: Literal["tree", "backup", "detours"] | None
    spans: Sequence[Ends]
    """Those of that tree or backup, or of the detours round each span of the primary."""
    mates: Sequence[Route] = ()
    """The other primaries that share the tree."""


class RouteView(Record):
    """Topics `routes0` and `routes1`: the selected connection, as a lab's scheme carries it."""

    scheme: str
    connection: int
    flows: tuple[FlowRoutes, FlowRoutes]
    """From the connection's first end, and from its second."""
    members: Sequence[int] = ()
    """The connections of its two-way group, if it is in one."""


class VideoCut(Record):
    """The latest cut span or failed node while the video played."""

    ends: Ends | None
    node: str | None
    silent: bool
    controller: bool
    hits_primary: bool
    frames: FrameCounts = FrameCounts()
    """Since then."""


class VideoView(Record):
    """The video that one lab carries, from the connection's first end to its second."""

    connection: int
    frames: FrameCounts
    packets_per_s: int
    slow: float
    """1, unless the user's settings keep the lab from real time."""
    cut: VideoCut | None


class LiveView(Record):
    """Topics `live0` and `live1`: a lab's counts, and the selected flow's recent delay."""

    scheme: str
    dead_because: str | None = None
    delivered: int = 0
    lost: int = 0
    wrong: int = 0
    decoded: int = 0
    flows_down: int = 0
    """The flows whose latest probe was lost."""
    unrecoverable: Sequence[int] = ()
    """The connections that the scheme cannot carry past the faults in force, by the plan."""
    frames: Sequence[tuple[int, int]] = ()
    """Each span's running count of frames, from its first end and from its second."""
    delays: Sequence[DelayBin] = ()
    marks: Sequence[tuple[float, str]] = ()
    """Seconds ago, and "cut" or "repair"."""
    video: VideoView | None = None


class FlowStrip(Record):
    """One affected flow's packets around a cut, in ms after it."""

    connection: int
    ends: Ends
    primary: Route
    recovery_route: Route | None
    sent_ms: list[float]
    arrivals_ms: list[float | None]
    """When each of those packets arrived, if it did."""
    arrived_ms: list[float]
    """The same times, in order."""
    lost_ms: list[float]
    """When each lost packet should have arrived."""
    late_ms: list[float]
    """The same for the packets that missed their time during the pause, and came after it."""
    pause_ms: tuple[float, float] | None
    """None if the flow was not restored."""
    cut_earlier: bool = False
    """Whether an earlier fault had taken its primary."""
    set_ms: dict[str, float] = Field(default_factory=dict)
    """When each switch had the flow's new rules."""


class CutSummary(Record):
    """One cut span or failed node in one lab, in a few figures."""

    number: int
    ends: Ends | None
    node: str | None
    scheme: str
    silent: bool
    controller: bool
    other_cuts: int
    window_s: float
    slow: float
    affected: int
    timed: int
    """The affected flows, less those that end at the failed node. The figures below are theirs."""
    unrecovered: int
    lost: int
    """Of all flows, as in the result and its report."""
    gap_ms: float | None
    restoration_ms: float | None
    delay_ms: float | None
    """These three are the worst of the flows that recovered."""
    predicted_gap_ms: float | None
    valid: bool
    invalid_because: tuple[str, ...] = ()
    down_already: int = 0
    """Flows that an earlier fault had left down. What they sent is part of `lost`."""
    remarks: tuple[str, ...] = ()
    resolution_ms: float | None = None
    lost_at_failed_nodes: int = 0
    """The part of `lost` that was sent to or from a failed node."""


class ReplayEvent(Record):
    """A port-status or a confirmed flow-mod, in ms after the cut."""

    kind: str
    at_ms: float
    node: str | None


class LastCut(Record):
    """Topics `cut0` and `cut1`."""

    summary: CutSummary
    timeline: Timeline
    first_packet_ms: float | None
    last_flow_ms: float | None
    """When the first and the last affected flow were restored."""
    dead_spans: list[int]
    earlier_spans: list[int]
    """The spans that this fault took, and those that were down already."""
    events: list[ReplayEvent]
    strips: list[FlowStrip]
    cut_at: float | None = None
    """Where the span was cut, from the summary's first end. None if all of it went dark."""
    end_ms: float = 0
    """When the probes ended."""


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
    members: Sequence[int] = ()
    """The connections of its group, in the order of their slots."""
    wanted: int = 0
    outcome: Literal["primary", "decoded", "missing"] = "missing"
    steps: Sequence[RoundStep] = ()
    samples: dict[int, str] = Field(default_factory=dict)
    """The same few bytes of each block, as its sender had them."""
    unheard: Sequence[int] = ()
    """The blocks that their primaries did not bring."""
