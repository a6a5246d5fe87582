"""`--slow auto`: how much slower than real time a lab must run to keep up with a load."""

from collections.abc import Sequence

from codedpath.controller.schemes import Scheme
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.settings import MAX_SLOW
from codedpath.scripts.measure.validity import COMFORTABLE_CORES

FACTORS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 150, 200, 300, 500, 700, MAX_SLOW)
"""There are few, so that a lab can keep its factor from one trial to the next."""
PACKET_S, HOP_S = 30e-6, 30e-6
"""About what a probe costs a lab at its two hosts, and what a frame costs at each switch."""
HICCUP_MS = 5.0
"""How late the processes of an idle lab may run, in real time."""
BFD_WALL_MS = 30
"""The shortest BFD interval that a userspace switch holds under load, in real time."""


def asked_cores(deployment: Deployment, scheme: Scheme, flows: Sequence[Flow]) -> float:
    """An estimate of the CPU that the probes would take in real time."""
    plan = deployment.plan
    working = sum(scheme.working_units(plan).values())
    # A tree carries a whole frame for each round in which any member sends.
    copies = 1 if scheme.protection == "none" else 1 + (4 if scheme.coded else 1.5)
    mean_hops = working / max(1, len(flows))
    return sum(
        flow.rate_pps * (PACKET_S + HOP_S * (len(flow.primary) + (copies - 1) * (mean_hops + 1)))
        for flow in flows
    )


def first_factor(deployment: Deployment, cores: float, tolerance_ms: float) -> float:
    """The least factor that leaves the CPU room, and shrinks a hiccup to within the tolerance."""
    wanted = max(cores / COMFORTABLE_CORES, HICCUP_MS / tolerance_ms)
    return max(at_least(wanted), factor_for_bfd(deployment.settings.bfd_ms))


def factor_for_bfd(bfd_ms: int | None) -> float:
    return at_least(BFD_WALL_MS / bfd_ms) if bfd_ms else 1


def at_least(wanted: float) -> float:
    return next((factor for factor in FACTORS if factor >= wanted), MAX_SLOW)
