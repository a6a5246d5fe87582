"""Whether the lab kept up with a trial. The rule sees the lab's health, and never the outcome."""

import math
from collections.abc import Sequence
from statistics import median

from codedpath.scripts.measure.result import Health, Lateness
from codedpath.scripts.measure.settings import MAX_SLOW, Settings

FINEST_MS, COARSEST_MS = 0.5, 5.0
DELAY_ERROR_LIMIT_MS = 3.0
"""For the median, where the tolerance is coarser than this."""
COMFORTABLE_CORES = 0.6
"""The CPU use that advice aims at."""


def tolerance_ms(rate_pps: float) -> float:
    """How late any part of the lab may be: one probe interval, which is the trial's resolution."""
    return min(max(1000 / rate_pps, FINEST_MS), COARSEST_MS)


def lateness_of(values_ms: Sequence[float]) -> Lateness:
    if not values_ms:
        return Lateness()
    ordered = sorted(values_ms)
    return Lateness(
        median_ms=round(median(ordered), 3),
        p99_ms=round(ordered[math.ceil(0.99 * len(ordered)) - 1], 3),
        max_ms=round(ordered[-1], 3),
    )


def faults(health: Health, limit_ms: float = COARSEST_MS) -> tuple[str, ...]:
    """Why a run is invalid. Empty if it is valid."""
    reasons = [
        f"a full queue of the {part.replace('_', ' ')} dropped {count} packets"
        for part, count in health.drops.items()
        if count
    ]
    for part in ("delay_line", "agents", "probes", "controller", "switches"):
        if (late := getattr(health, part)) and late.max_ms > limit_ms:
            reasons.append(f"the {part.replace('_', ' ')} ran up to {late.max_ms:.1f} ms late")
    error = health.delay_error
    if error.median_ms > min(limit_ms, DELAY_ERROR_LIMIT_MS):
        reasons.append(f"packets took {error.median_ms:.1f} ms longer than their fibre")
    # A packet meets several processes on its way, and each may be a little late.
    elif error.max_ms > 2 * limit_ms:
        reasons.append(f"some packets took {error.max_ms:.1f} ms longer than their fibre")
    if health.cut_late_ms > limit_ms:
        reasons.append(f"the cut or its repair came {health.cut_late_ms:.1f} ms late")
    if health.false_alarms:
        reasons.append(f"{health.false_alarms} whole spans were reported down")
    return tuple(reasons)


OWN_CONTROLLER_ADVICE = (
    "Free the machine, or lower --rate. --slow FACTOR helps too, but shrinks your controller's own "
    "time."
)


def advice(health: Health, settings: Settings, asked_cores: float, slow_auto: bool = False) -> str:
    """What to change after an invalid run. `asked_cores` is the CPU use that its load needs."""
    factor = max(2, math.ceil(asked_cores / COMFORTABLE_CORES))
    slower = min(settings.slow * factor, MAX_SLOW)
    text = f"Try --slow auto, or --slow {slower:g}."
    if slow_auto:
        text = f"--slow auto went no further than {settings.slow:g}. Try a lower --rate"
        text += f", or --slow {slower:g}." if slower > settings.slow else "."
    if health.false_alarms and settings.bfd_ms:
        return f"{text} For the false alarms, try --bfd-ms {2 * settings.bfd_ms}."
    if asked_cores < COMFORTABLE_CORES:
        return f"The load was light, so other work on the machine may be the cause. {text}"
    return text
