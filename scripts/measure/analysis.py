"""From per-packet records to a flow's loss, gap and restoration (after RFC 6413 and 6414)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from codedpath.scripts.measure.flows import Flow
from codedpath.scripts.measure.records import Packets
from codedpath.scripts.measure.result import FlowResult


def analyse_flow(
    flow: Flow,
    packets: Packets,
    *,
    repair_us: int | None,
    path_delay_ms: float,
    predicted_gap_ms: float | None,
    shaped: int = 0,
    end_failed: bool = False,
) -> FlowResult:
    """Measure one flow across a cut at time 0. `repair_us` is None if there was no repair."""
    repair = math.inf if repair_us is None else repair_us
    sent_us = packets.sent_us
    first = packets.first_arrivals()
    times = list(first.values())
    interval_us = 1e6 / flow.rate_pps if flow.rate_pps else 0

    def less_interval(pause: tuple[int, int] | None) -> float | None:
        return _ms(max(0, pause[1] - pause[0] - interval_us)) if pause else None

    def median_delay(start: float, end: float) -> float | None:
        delays = [at - sent_us[n] for n, at in first.items() if start <= sent_us[n] and at < end]
        return _ms(median(delays)) if delays else None

    # A flow has recovered once a packet sent after the cut arrives before the repair. Later
    # pauses are not the cut's, and would let any hiccup of the lab pose as the restoration.
    recovered = next((at for n, at in first.items() if sent_us[n] >= 0 and at < repair), None)
    pause = None
    if recovered is not None:
        pause = _longest([(a, b) for a, b in pairwise(times) if 0 < b <= recovered])
    missing = [at for number, at in enumerate(sent_us) if number not in first]
    during_ms, at_repair = median_delay(0, repair), 0
    if recovered is not None:
        # A packet that was still on the backup can be lost to the repair too.
        since = repair - 1000 * (during_ms or 0)
        since = max(since, next(sent_us[n] for n, at in first.items() if sent_us[n] >= 0))
        at_repair = sum(at >= since for at in missing)
    shaped = min(shaped, len(missing))
    return FlowResult(
        connection=flow.connection.id,
        source=flow.source,
        target=flow.target,
        affected=flow.affected,
        rate_pps=flow.rate_pps,
        sent=len(sent_us),
        lost=len(missing),
        lost_at_repair=0 if shaped else at_repair,  # a record does not tell which loss is which
        shaped=shaped,
        end_failed=end_failed,
        duplicated=len(packets.arrived) - len(first),
        reordered=_overtaken(list(first)),
        corrupted=packets.corrupted,
        gap_ms=less_interval(pause),
        restoration_ms=_ms(pause[1]) if pause and flow.affected else None,
        predicted_gap_ms=predicted_gap_ms,
        longest_pause_ms=less_interval(_longest(list(pairwise(times)))),
        path_delay_ms=path_delay_ms,
        delay_before_ms=median_delay(-math.inf, 0),
        delay_during_ms=during_ms,
        delay_after_ms=median_delay(repair, math.inf),
        packets=packets,
    )


def _longest(pauses: Sequence[tuple[int, int]]) -> tuple[int, int] | None:
    return max(pauses, key=lambda pause: pause[1] - pause[0], default=None)


def _overtaken(numbers: Sequence[int]) -> int:
    """Packets that arrived after one with a higher number, as RFC 4737 counts reordering."""
    highest, count = -1, 0
    for number in numbers:
        count += number < highest
        highest = max(highest, number)
    return count


def _ms(us: float) -> float:
    return round(us / 1000, 3)
