"""What a report keeps of each result: everything but its packets, so that thousands fit."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from pydantic import ConfigDict

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.result import Health, Result
from codedpath.scripts.report.outcome import (
    FlowOutcome,
    not_within_ms,
    outcomes,
    phases_ms,
    resolution_ms,
)
from codedpath.scripts.report.resultfile import ResultFile
from codedpath.scripts.report.wording import counted
from codedpath.scripts.sweep.manifest import plan_digest
from codedpath.topo.network import Ends, span_key

UNIFORM = "uniform"


@dataclass(frozen=True)
class TrialSummary:
    """One trial's figures and circumstances. Every table and chart is made from these."""

    __pydantic_config__ = ConfigDict(arbitrary_types_allowed=True)

    identity: str
    """The same for every copy of one trial, and different for every other trial."""
    source: ResultFile
    plan_id: str
    network: str
    scheme: str
    simulated: bool
    valid: bool
    invalid_because: tuple[str, ...]
    cut: Cut | None
    settings: dict[str, object]
    """Only those that the file records."""
    machine: str
    versions: str
    outcomes: list[FlowOutcome]
    sent: int
    lost: int
    bystanders_lost: int
    wrong: int
    """Packets that came twice or damaged."""
    spare: float | None = None
    symmetric_spare: float | None = None
    not_within_ms: float | None = None
    """Set if the flows that were not restored may only have been later than this."""
    phases_ms: dict[str, float] = field(default_factory=dict)
    """Of the slowest flow's outage."""
    remarks: tuple[str, ...] = ()
    started: str | None = None
    advice: str | None = None
    health: Health | None = None
    bystander_gaps_ms: tuple[float, ...] = ()
    """Of the flows that no cut touched."""
    longest_bystander_pause_ms: float | None = None
    traffic: str = ""
    """`uniform`, or else the number of connections."""
    network_spans: int = 0
    unprotected: int = 0
    """In a comparison: the connections that have no second path, and are left out."""
    length_note: str = ""
    """Says which span lengths were assumed, if any were."""
    plan_point: str | None = None
    """In a comparison, the plan's place from `cheapest` to `fastest`."""
    plan_seed: int | None = None
    resolution_ms: float | None = None
    lost_at_repair: int = 0
    reordered: int = 0
    shaped: int = 0
    """Packets that their own connection dropped, as more than its rate. They are not `lost`."""
    discarded: int = 0
    measured_spare: float | None = None
    span_drops: int = 0
    added_delay_ms: float | None = None
    """The median flow's delay before the cut, less that of its fibre."""
    slow_factor: float | None = None
    """The factor that was used."""
    twin: tuple[FlowOutcome, ...] = ()
    """The same flows in the same trial, simulated."""

    @property
    def span(self) -> Ends | None:
        if self.cut is None:
            return None
        return self.cut.ends if self.cut.one_way else span_key(*self.cut.ends)

    @property
    def cut_kind(self) -> str:
        if self.cut is None:
            return "none"
        return "one-way" if self.cut.one_way else "silent" if self.cut.silent else "carrier"

    @property
    def datapath(self) -> str:
        if self.simulated:
            return "the simulator"
        name = self.settings.get("datapath", "auto")
        return "an unrecorded datapath" if name == "auto" else f"the {name} datapath"

    @property
    def from_result(self) -> bool:
        """Whether its source is a result file, which may hold its packets, and not a CSV file."""
        return self.source.path.suffix.lower() != ".csv"

    @property
    def lost_at_cut(self) -> int:
        return self.lost - self.lost_at_repair


def summarise(
    result: Result, source: ResultFile | None = None, plan_id: str | None = None
) -> TrialSummary:
    plan_id = plan_id or _plan_id(result)
    identity, unprotected = _identity(result, plan_id), set[int]()
    if result.plan and result.plan_point:
        # They would make every scheme's worst case "never", and so hide the comparison.
        unprotected = {each.connection for each in result.plan.unprotected}
        flows = tuple(flow for flow in result.flows if flow.connection not in unprotected)
        result = result.model_copy(update={"flows": flows})
    bystanders = [flow for flow in result.flows if not flow.affected]
    pauses = [flow.longest_pause_ms for flow in bystanders if flow.longest_pause_ms is not None]
    shaped = sum(flow.shaped for flow in result.flows)
    added_ms = [
        flow.delay_before_ms - flow.path_delay_ms
        for flow in result.flows
        if flow.delay_before_ms is not None and flow.path_delay_ms is not None
    ]
    machine = {**result.machine}
    if "cores" in machine:
        machine["cores"] = f"{machine['cores']} cores"
    names = sorted(machine, key=lambda name: (name != "name", name))
    return TrialSummary(
        identity=identity,
        unprotected=len(unprotected),
        source=source or ResultFile(Path()),
        plan_id=plan_id,
        started=result.started,
        network=result.plan.network.name if result.plan else "unnamed network",
        scheme=result.scheme,
        simulated=result.simulated,
        valid=result.valid,
        invalid_because=result.invalid_because,
        advice=result.advice,
        remarks=result.remarks,
        cut=result.cut,
        spare=result.spare,
        symmetric_spare=result.symmetric_spare,
        not_within_ms=not_within_ms(result),
        phases_ms=phases_ms(result),
        settings=_settings(result),
        machine=", ".join(str(machine[name]) for name in names) or "not recorded",
        versions=", ".join(map(" ".join, sorted(result.versions.items()))) or "not recorded",
        health=result.health,
        outcomes=outcomes(result),
        bystander_gaps_ms=tuple(flow.gap_ms for flow in bystanders if flow.gap_ms is not None),
        longest_bystander_pause_ms=max(pauses, default=None),
        sent=sum(flow.sent for flow in result.flows),
        lost=result.lost - shaped,
        bystanders_lost=sum(flow.lost - flow.shaped for flow in bystanders),
        wrong=sum(flow.duplicated + flow.corrupted for flow in result.flows),
        traffic=_traffic(result.plan) if result.plan else "",
        network_spans=len(result.plan.network.spans) if result.plan else 0,
        length_note=result.plan.network.length_note if result.plan else "",
        plan_point=result.plan_point,
        plan_seed=result.plan_seed,
        resolution_ms=resolution_ms(result),
        lost_at_repair=sum(flow.lost_at_repair for flow in result.flows),
        reordered=sum(flow.reordered for flow in result.flows),
        shaped=shaped,
        slow_factor=result.settings.slow,
        discarded=len(result.discarded),
        measured_spare=result.measured_spare,
        span_drops=sum(use.dropped for use in result.spans),
        added_delay_ms=round(median(added_ms), 3) if added_ms else None,
    )


def _settings(result: Result) -> dict[str, object]:
    """Under `--slow auto` the factor differs from trial to trial, and sets none of them apart."""
    return {
        name: json.dumps(value, sort_keys=True) if isinstance(value, list | dict) else value
        for name, value in result.settings.model_dump(exclude_unset=True).items()
    } | ({"slow": "auto"} if result.slow_auto else {})


def _traffic(plan: Plan) -> str:
    nodes, count = len(plan.network.nodes), len(plan.connections)
    pairs = {frozenset(connection.ends) for connection in plan.connections}
    return UNIFORM if len(pairs) == count == math.comb(nodes, 2) else counted(count, "connection")


def _identity(result: Result, plan_id: str) -> str:
    # A simulation gives the same packets wherever and whenever it runs, so a rerun is a copy.
    ignored = {"started", "machine", "versions", "health"} if result.simulated else set()
    rest = result.model_dump(mode="json", exclude={"flows", "plan", *ignored})
    flows = [(f.connection, f.sent, f.lost, f.gap_ms, f.restoration_ms) for f in result.affected]
    return _digest(json.dumps([rest, flows, plan_id], sort_keys=True))


def _plan_id(result: Result) -> str:
    """A result without its plan is known by its connections."""
    if result.plan:
        return plan_digest(result.plan)
    return _digest(
        ascii(sorted({(f.connection, *span_key(f.source, f.target)) for f in result.flows}))
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
