"""The one place where a setting that was left open gets its value."""

from dataclasses import dataclass

from codedpath.controller.schemes import Scheme, controller_node
from codedpath.hosts.agent_file import agent_named
from codedpath.hosts.configuration.circuit import efficient_round_ms
from codedpath.planning.plan import Plan
from codedpath.scripts.measure import settings
from codedpath.scripts.measure.settings import MAX_SLOW, LabSettings, ResolvedSettings

FACTORS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500, 700, MAX_SLOW)
"""There are few, so that a lab can keep its slow factor from one trial to the next."""
BFD_WALL_MS = 30
"""The shortest BFD interval that a userspace switch holds under load, in real time."""
REAL_TIME_BFD_MS = 50
"""An interval that holds in real time, under traffic that nobody has sized."""


@dataclass(frozen=True)
class Use:
    """What a network is run for, as the values that suit that."""

    round_ms: float
    bfd_ms: int | None = None
    """None runs BFD only while cuts are silent."""
    silent: bool = False
    silent_bfd_ms: int = settings.SILENT_BFD_MS
    needs_routes: bool = True
    """Whether a user's controller must carry every flow, for the lab to count as started."""


MEASURING = Use(round_ms=settings.ROUND_MS)
SERVING = Use(round_ms=1.0)
"""The page's two labs share a machine."""
STAYING_UP = Use(round_ms=5.0, bfd_ms=REAL_TIME_BFD_MS, needs_routes=False)
"""A lab that stays up runs in real time."""


def resolve(
    asked: LabSettings, plan: Plan, scheme: Scheme, use: Use = MEASURING
) -> ResolvedSettings:
    """Under `slow="auto"` the factor is the least that BFD allows. A trial may raise it."""
    # A slowed clock would shrink a user's controller's own work, so that must be asked for.
    real_time = scheme.own_controller and asked.slow == "auto"
    round_ms = asked.round_ms
    if round_ms is None:
        full_packet_ms = efficient_round_ms(asked.unit_mbps) if asked.unit_mbps else 0
        round_ms = min(max(use.round_ms, full_packet_ms), settings.MAX_ROUND_MS)
    bfd_ms = asked.bfd_ms
    # Plain Mininet runs no BFD, and a port that a spanning tree blocks would look cut to it.
    if bfd_ms is None and (use.silent or not scheme.own_controller):
        bfd_ms = use.bfd_ms
    if bfd_ms is None and use.silent:
        bfd_ms = BFD_WALL_MS if real_time else use.silent_bfd_ms
    if not (bfd_ms and scheme.needs_detection):
        bfd_ms = None
    chosen = {
        "round_ms": round_ms,
        "bfd_ms": bfd_ms,
        "agent": agent_named(asked.agent),
        "controller_at": controller_node(plan, asked.controller_at),
        "slow": factor_for_bfd(bfd_ms) if asked.slow == "auto" else asked.slow,
    }
    if real_time:
        chosen["slow"] = 1
    return ResolvedSettings.model_validate(dict(asked) | chosen)


def factor_for_bfd(bfd_ms: int | None) -> float:
    return at_least(BFD_WALL_MS / bfd_ms) if bfd_ms else 1


def at_least(wanted: float) -> float:
    return next((factor for factor in FACTORS if factor >= wanted), MAX_SLOW)
