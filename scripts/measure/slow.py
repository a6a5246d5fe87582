"""`--slow auto`: how much slower than real time a lab must run to keep up with a load."""

from collections.abc import Sequence
from statistics import mean

from codedpath.hosts.agent_file import FAST
from codedpath.hosts.configuration.wiring import frames_per_second
from codedpath.scripts.measure.automatic import at_least, factor_for_bfd
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.validity import COMFORTABLE_CORES

PACKET_S, FRAME_S, SPAN_S = 30e-6, 40e-6, 30e-6
"""About what a lab spends on a probe, on a frame between two agents, and on each span crossed."""
SCAPY_PACKET_S, SCAPY_FRAME_S = 700e-6, 900e-6
"""What Scapy adds to the first two."""
HICCUP_MS = 5.0
"""How late the processes of an idle lab may run, in real time."""
REACTION_MS = 4.0
"""About how long Open vSwitch takes to act on a cut, in real time. It adds to a restoration."""
REACTION_SHARE = 0.4
"""The part of the tolerance that this may take."""


def asked_cores(deployment: Deployment, flows: Sequence[Flow]) -> float:
    """An estimate of the CPU that the probes would take in real time."""
    rates_pps = {(flow.connection.id, flow.source): flow.rate_pps for flow in flows}
    frames = frames_per_second(deployment.wiring, rates_pps)
    share = mean(config.agent != FAST for config in deployment.wiring.nodes.values())
    packet_s, frame_s = PACKET_S + share * SCAPY_PACKET_S, FRAME_S + share * SCAPY_FRAME_S
    return (
        sum(rates_pps.values()) * packet_s + frames.sent * frame_s + frames.span_crossings * SPAN_S
    )


def first_factor(deployment: Deployment, cores: float, tolerance_ms: float) -> float:
    """The least factor that leaves the CPU room, and shrinks a hiccup to within the tolerance.

    Only the schemes that detect a cut wait for the switches. So that this does not count against
    them, they run slower still, unless the trial is light enough for real time.
    """
    wanted = max(cores / COMFORTABLE_CORES, HICCUP_MS / tolerance_ms)
    if deployment.needs_detection and wanted > 1:
        wanted = max(wanted, REACTION_MS / (REACTION_SHARE * tolerance_ms))
    return max(at_least(wanted), factor_for_bfd(deployment.settings.bfd_ms))
