"""The result file: one trial, with all that is needed to run it again."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, field_validator

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.faults import Cut, Faults
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.settings import Settings
from codedpath.topo.network import Ends
from codedpath.topo.storage import Record, read_record, write_record
from codedpath.topo.viewed import Viewed, views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 1


class Phases(Record):
    """The parts of one outage, in milliseconds. They add up to the flow's restoration."""

    detection: NonNegativeFloat
    """From the cut until the switch notices."""
    news: NonNegativeFloat
    """Until its report reaches the controller."""
    computing: NonNegativeFloat
    """Until the controller sends the connection's orders."""
    installation: NonNegativeFloat
    """Until the first packet leaves that finds every switch set."""
    first_packet: NonNegativeFloat
    """Until that packet arrives."""


class FlowResult(Record):
    """One direction of one connection. A flow that never recovered has no gap or restoration."""

    connection: int
    source: str = Field(validation_alias="from", serialization_alias="from")
    target: str = Field(validation_alias="to", serialization_alias="to")
    affected: bool
    end_failed: bool = False
    """Whether one of its own ends failed, against which nothing protects."""
    rate_pps: float | None = None
    sent: NonNegativeInt
    lost: NonNegativeInt
    lost_at_repair: NonNegativeInt = 0
    """The part of `lost` that was under way at the repair, or sent later, once the flow had
    recovered."""
    shaped: NonNegativeInt = 0
    """The part of `lost` that the flow's own source dropped, for exceeding the unit rate."""
    duplicated: NonNegativeInt
    reordered: NonNegativeInt
    corrupted: NonNegativeInt
    gap_ms: NonNegativeFloat | None = None
    restoration_ms: NonNegativeFloat | None = None
    interrupted: bool | None = None
    """Whether an affected flow lost packets or paused for longer than one probe interval. If not,
    its restoration is 0."""
    not_within_ms: float | None = None
    """For a flow that did not recover though it might have: how long it was watched."""
    phases_ms: Phases | None = None
    predicted_gap_ms: float | None = None
    longest_pause_ms: float | None = None
    """Like the gap, but over the whole trial."""
    path_delay_ms: float | None = None
    """Modelled: the primary's length at the speed of light in fibre, and its nodes' time."""
    delay_before_ms: float | None = None
    delay_during_ms: float | None = None
    delay_after_ms: float | None = None
    packets: Packets = Packets()

    @property
    def lost_at_cut(self) -> int:
        return self.lost - self.lost_at_repair - self.shaped


class SpanUse(Record):
    """What one direction of a span carried in a trial, headers included."""

    source: str = Field(validation_alias="from", serialization_alias="from")
    target: str = Field(validation_alias="to", serialization_alias="to")
    limit_mbps: float
    carried_mbps: float
    protection_mbps: float | None = None
    """The part of `carried_mbps` on trees and backups."""
    dropped: NonNegativeInt
    """Frames that found the span's queue full."""


class TrialEvent(Record):
    """Something that the controller saw or did, at milliseconds of network time after the cut."""

    kind: str
    ms: float
    span: Ends | None = None
    node: str | None = None
    connection: int | None = None


class Timeline(Record):
    """Milliseconds of network time after the cut. None is something that did not happen."""

    carrier_down_ms: float | None = None
    port_status_ms: float | None = None
    """When the switch's first port-status really arrived, before any modelled delay."""
    flows_installed_ms: float | None = None
    repair_ms: float | None = None


class Lateness(Record):
    """How late a kind of event came, in network time."""

    median_ms: float = 0
    p99_ms: float = 0
    max_ms: float = 0


class Health(Record):
    """How well the lab itself kept up. Validity is judged on this alone."""

    delay_line: Lateness | None = Lateness()
    """None on the kernel datapath, where netem does not tell how late it is."""
    agents: Lateness = Lateness()
    probes: Lateness = Lateness()
    controller: Lateness | None = None
    """None under a scheme that does not use it."""
    switches: Lateness | None = None
    switch_reaction_ms: float | None = None
    """In real time: the longest that Open vSwitch's own work on the cut or the repair held it up.
    It is in the flows' times, and not in `switches`."""
    delay_error: Lateness = Lateness()
    """One-way delay less the path's modelled delay, of packets that the cut could not touch."""
    drops: dict[str, int] = Field(default_factory=dict)
    """Packets that a full queue of the lab dropped, by the kind of process that owns it."""
    cut_late_ms: float = 0
    """How long after its planned instant the cut, its carrier loss or the repair came."""
    false_alarms: int = 0
    """Spans that a switch reported down though they were not cut."""
    cpu_s: dict[str, float] = Field(default_factory=dict)


class Attempt(Record):
    """A run that was thrown away, because the lab did not keep up."""

    slow: float
    invalid_because: tuple[str, ...]


class Result(Viewed, Record):
    """One trial: what was broken, what each flow saw, and whether the figures can be trusted.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> result = Simulator(plan, "spp1").measure(plan.busiest_span())
    >>> flows = result.to_pandas()
    >>> int(flows.lost.sum()) == result.lost > 0
    True
    >>> figure = result.plot()
    """

    format: int = RESULT_FORMAT
    scheme: str
    simulated: bool = False
    valid: bool = True
    invalid_because: tuple[str, ...] = ()
    advice: str | None = None
    remarks: tuple[str, ...] = ()
    """What the lab noticed of a user's controller, or had to do for it."""
    discarded: tuple[Attempt, ...] = ()
    """The invalid attempts before this one, under `--slow auto`."""
    slow_auto: bool = False
    """Whether the lab chose `settings.slow`."""
    cut: Cut | None
    """The first span that went down. None is a calibration run: the same measures, with no cut."""
    faults: Faults | None = None
    """All that the trial broke."""
    spare: float | None = None
    """The scheme's planned spare capacity."""
    symmetric_spare: float | None = None
    """The same if a span's two directions must be equal. None unless that costs more."""
    measured_spare: float | None = None
    """Under a unit rate: km times bytes carried for protection, over km times the bytes that the
    shortest primaries would carry at the full rate."""
    spans: tuple[SpanUse, ...] = ()
    """Only under a unit rate."""
    settings: Settings
    machine: dict[str, str | int] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=dict)
    started: str | None = None
    timeline: Timeline = Timeline()
    events: tuple[TrialEvent, ...] = ()
    health: Health | None = None
    agents: dict[str, int] = Field(default_factory=dict)
    """The agents' counters over the trial, summed."""
    flows: tuple[FlowResult, ...]
    plan: Plan | None = None
    plan_point: str | None = None
    """In a comparison: which of the scheme's plans this is, such as its cheapest."""
    plan_seed: int | None = None

    @field_validator("settings")
    @classmethod
    def _state_the_cut_s_place(cls, settings: Settings) -> Settings:
        """So that an old result's settings, run again, cut as they did."""
        return settings.model_copy(update={"cut_at": settings.cut_at})

    @property
    def resolution_ms(self) -> float:
        return self.settings.resolution_ms

    @property
    def affected(self) -> list[FlowResult]:
        return [flow for flow in self.flows if flow.affected]

    @property
    def lost(self) -> int:
        return sum(flow.lost for flow in self.flows)

    @property
    def wrong(self) -> int:
        """Packets that arrived twice, out of order or damaged."""
        return sum(flow.duplicated + flow.reordered + flow.corrupted for flow in self.flows)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each flow, and the columns of `flows.csv`."""
        return views().flows_frame(self)

    def plot(self) -> "Figure":
        """Each packet's delay around the cut, and the lost ones."""
        figure: Figure = views().plot(self)
        return figure

    def _in_brief(self) -> str:
        faults = self.faults or Faults(cuts=(self.cut,) if self.cut else ())
        origin = "simulated" if self.simulated else "measured"
        return (
            f"{self.scheme}, {faults.describe()}, {origin if self.valid else 'INVALID'}, "
            f"{len(self.affected):,} of {len(self.flows):,} flows affected, {self.lost:,} lost"
        )


def load_result(path: str | Path) -> Result:
    """Read a result. A damaged one raises `InputError`.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> save_result(Simulator(plan).measure(plan.busiest_span()), "result.json")
    >>> load_result("result.json").lost
    0
    """
    return read_record(Path(path), Result, RESULT_FORMAT)


def save_result(result: Result, path: str | Path) -> None:
    """Write a result, whole or not at all.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> save_result(Simulator(plan).measure(plan.busiest_span()), "result.json")
    """
    write_record(Path(path), result)


def this_machine() -> dict[str, str | int]:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "name": platform.node(),
        "cpu": models[0] if models else platform.machine(),
        "cores": os.cpu_count() or 0,
        "system": f"{platform.system()} {platform.release()}",
    }


def software_versions() -> dict[str, str]:
    return {"codedpath": metadata.version("codedpath"), "python": platform.python_version()}
