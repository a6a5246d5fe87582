"""Every setting of a lab and a trial, with its default, its range and its help.

The command line makes its options from these fields. Times and rates are in network time: under
`slow`, the wall clock takes that much longer.
"""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import ConfigDict, Field, ValidationError

from codedpath.topo.errors import InputError
from codedpath.topo.storage import Record, first_problem

ROUND_MS = 0.5
"""Shorter rounds restore at most 0.2 ms sooner on COST 239, and spend more on headers."""
SILENT_BFD_MS = 3
"""BFD's interval for a silent cut, unless one is given. Routers with BFD in hardware offer 3.3."""
MAX_ROUND_MS = 1000
REAL_TIME_PPS = 200
"""The probes' rate under a user's controller, which runs in real time, unless one is given."""
MAX_SLOW = 1000
MAX_WINDOW_S = 3600
IMIX = {64: 7, 576: 4, 1500: 1}
"""The simple Internet mix: how often each size of IP packet comes."""

Datapath = Literal["auto", "userspace", "kernel"]


def setting(default: Any, text: str, option: str = "", unset: str = "", **limits: Any) -> Any:
    """A field that is also an option.

    `option` is its flag and the name of its value, such as "--rate PPS", where the field's own
    name and type would not do. `unset` says what the default of None means.
    """
    extra = {"option": option, "unset": unset}
    return Field(default, description=text, json_schema_extra=dict(extra), **limits)


class LabSettings(Record):
    """How a plan is run, in a lab or in the simulator."""

    round_ms: float | None = setting(
        None,
        "The length of a coding round. Under --unit-mbps, the default holds a full packet.",
        unset="0.5; serve 1, up 5",
        ge=0.05,
        le=MAX_ROUND_MS,
    )
    x_ms: float = setting(1.0, "Modelled: the time a switch takes to configure.", ge=0, le=10_000)
    rule_ms: float = setting(
        0.0, "Modelled: a switch's time for each rule, one after another.", ge=0, le=1000
    )
    compute_ms: float = setting(
        0.0, "Modelled: the built-in controller's time for each connection.", ge=0, le=1000
    )
    node_ms: float = setting(
        0.0, "Modelled: each node's time for a packet or a message: the paper's M.", ge=0, le=100
    )
    controller_at: str | None = setting(
        None, "Where the controller sits.", "--controller-at NODE", "the most central node"
    )
    control_delay: bool = setting(True, "Modelled: control messages travel at fibre speed.")
    bfd_ms: int | None = setting(
        None,
        "BFD's interval, for schemes that must detect a silent cut. 0 turns it off.",
        unset="off, unless a cut is silent; up 50",
        ge=0,
        le=10_000,
    )
    ambulance: bool = setting(False, "Give a failed connection its group's whole tree.")
    hitless: bool = setting(False, "Hold packets so that a cut causes no pause.")
    unit_mbps: float | None = setting(
        None,
        "Make each connection a circuit of this rate, and limit spans to what the plan reserves.",
        "--unit-mbps RATE",
        "no limits",
        ge=0.01,
        le=10_000,
    )
    slow: Annotated[float, Field(ge=1, le=MAX_SLOW)] | Literal["auto"] = setting(
        "auto",
        "Stretch every delay and timer by this factor. auto picks it for each trial.",
        "--slow FACTOR|auto",
    )
    agent: str = setting(
        "fast",
        "The hosts' agent: the fast one, the readable one in Scapy, or your copy of that.",
        "--agent fast|scapy|FILE.py",
    )
    agent_at: str | None = setting(
        None,
        "Run --agent on these hosts only, and the fast agent on the rest.",
        "--agent-at NODE,NODE",
        "every host",
    )
    datapath: Datapath = setting("auto", "Open vSwitch's datapath. auto is the userspace one.")
    agent_processes: int | None = setting(
        None,
        "Share the agents among this many processes.",
        "--agent-processes N",
        "one for each core but one",
        ge=1,
    )
    ryu_manager: str | None = setting(
        None, "Run the controller under this stock ryu-manager.", "--ryu-manager PATH", "os-ken"
    )
    app: str | None = setting(
        None, "Run your own Ryu or os-ken app as the controller.", "--app FILE.py"
    )
    controller: str | None = setting(
        None,
        "Use a controller that already runs: remote[,ip=IP][,port=PORT] or tcp:IP:PORT.",
        "--controller ADDRESS",
    )

    @property
    def factor(self) -> float:
        """`slow` as a number. Until a trial picks one, `auto` is real time."""
        return 1.0 if self.slow == "auto" else self.slow


class ResolvedSettings(LabSettings):
    """Lab settings with no choice left open. A `bfd_ms` of None is off here."""

    round_ms: float = Field(default=ROUND_MS, ge=0.05, le=MAX_ROUND_MS)
    slow: float = Field(default=1.0, ge=1, le=MAX_SLOW)


LIVE_ONLY = ("slow", "datapath", "agent_processes", "ryu_manager", "app", "controller")
"""The settings that mean nothing to the simulator."""

CutPlace = Annotated[float, Field(ge=0, le=1)] | Literal["whole"]
_FROM_RECOVERY = "from the predicted recovery"


class Trial(Record):
    """The probes' load, and how long they run before the cut, during it and after the repair."""

    rate_pps: float = setting(
        2000.0,
        f"For each flow that crosses a cut span. Under your own controller, {REAL_TIME_PPS}.",
        "--rate PPS",
        gt=0,
        le=100_000,
    )
    background_rate_pps: float = setting(
        10.0, "For every other flow.", "--background-rate PPS", ge=0, le=100_000
    )
    load: float | None = setting(
        None,
        "In place of the rates: every flow offers this fraction of --unit-mbps.",
        "--load FRACTION",
        gt=0,
        le=10,
    )
    arrivals: Literal["even", "poisson"] = setting("even", "How a flow's probes are spaced.")
    size_bytes: Annotated[int, Field(ge=48, le=1500)] | Literal["imix"] = setting(
        200, "A probe's whole IP packet. imix mixes 64, 576 and 1,500 bytes.", "--size BYTES|imix"
    )
    before_s: float | None = setting(
        None, "Seconds of load before the cut.", unset=_FROM_RECOVERY, gt=0, le=MAX_WINDOW_S
    )
    cut_s: float | None = setting(
        None, "Seconds from cut to repair.", unset=_FROM_RECOVERY, gt=0, le=MAX_WINDOW_S
    )
    after_s: float | None = setting(
        None, "Seconds of load after the repair.", unset=_FROM_RECOVERY, ge=0, le=MAX_WINDOW_S
    )
    cut_at: CutPlace = setting(
        0.5,
        "Where the span is cut, from the first node named. whole darkens all of it at once.",
        "--cut-at FRACTION|whole",
    )
    seed: int = setting(0, "Sets the cut's instant, and the probes' phases, spacing and sizes.")

    @property
    def duration_s(self) -> float:
        """The sum of the windows that are set."""
        return (self.before_s or 0) + (self.cut_s or 0) + (self.after_s or 0)

    @property
    def mean_size_bytes(self) -> float:
        if self.size_bytes != "imix":
            return self.size_bytes
        return sum(size * weight for size, weight in IMIX.items()) / sum(IMIX.values())


class Settings(ResolvedSettings, Trial):
    """Everything that a result was run with. What was left to the trial is a number here."""

    model_config = ConfigDict(extra="allow")

    before_s: float = Field(default=0.5, gt=0, le=MAX_WINDOW_S)
    cut_s: float = Field(default=1.0, gt=0, le=MAX_WINDOW_S)
    after_s: float = Field(default=0.5, ge=0, le=MAX_WINDOW_S)
    cut_at: CutPlace = "whole"
    """A result that does not say is from before cuts had a place."""

    @property
    def resolution_ms(self) -> float:
        """The mean time between two probes of a cut flow. A restoration may be that much long."""
        return 1000 / self.rate_pps


R = TypeVar("R", bound=Record)


def checked(kind: type[R], **values: Any) -> R:
    """Build settings from a user's values, refusing a bad one with an InputError."""
    if unknown := values.keys() - kind.model_fields.keys():
        raise InputError(
            f"Unknown setting {min(unknown)!r}. Choose from: {', '.join(kind.model_fields)}."
        )
    try:
        return kind(**values)
    except ValidationError as error:
        # A field of two kinds is refused once for each, under a name that only pydantic knows.
        where, _, why = first_problem(error).partition(": ")
        problem = f"{where.partition('.')[0]}: {why}" if why else where
        raise InputError(f"Bad setting {problem}.") from None
