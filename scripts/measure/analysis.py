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
    other_loss: bool = False,
    crosses: bool = False,
) -> FlowResult:
    """Measure one flow across a cut at time 0. `repair_us` is None if there was no repair.

    `other_loss` says that packets may be lost to something other than the cut. A flow that
    `crosses` a span which is cut only the other way, or was cut earlier, is affected if it ran
    until the cut and then loses packets.
    """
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

    missing = [number for number in range(len(sent_us)) if number not in first]
    shaped = min(shaped, len(missing))
    carried = [n for n, at in first.items() if sent_us[n] >= 0 and at < repair]
    # A packet that was still on its way can be lost to the repair.
    since = repair - max((first[n] - sent_us[n] for n in carried), default=0)
    at_cut = [number for number in missing if sent_us[number] < since]
    if other_loss or shaped:  # a record does not tell which loss is which
        at_cut = [number for number in at_cut if number < min(carried, default=math.inf)]
    # Loss that ended before the cut's own could begin is a hiccup.
    at_cut = [number for number in at_cut if sent_us[number] >= -2000 * path_delay_ms - interval_us]
    # A flow has recovered once a packet arrives that was sent after the cut and after its last
    # loss. Later pauses are not the cut's, and would let any hiccup pose as the restoration.
    last_lost = max(at_cut, default=-1)
    recovered = next((first[number] for number in carried if number > last_lost), None)
    harmed = bool(at_cut) and not (other_loss or shaped) and min(times, default=0) < 0
    affected = flow.affected or (crosses and harmed)
    pause, interrupted, restoration_us = None, True, None
    if recovered is not None:
        steps = [(a, b) for a, b in pairwise(first) if 0 < first[b] <= recovered]
        pause = _longest([(first[a], first[b]) for a, b in steps])
        # The sender's own spacing, which may be random, is no interruption.
        held_us = [(first[b] - first[a]) - (sent_us[b] - sent_us[a]) for a, b in steps]
        interrupted = bool(at_cut) or max(held_us, default=0) > interval_us
    if pause and affected:
        resumed = [at for number, at in first.items() if number > last_lost]
        restoration_us = max(pause[1], resumed[0]) if interrupted else 0
    at_repair = 0
    if recovered is not None and not shaped:
        at_repair = sum(sent_us[number] >= max(since, sent_us[carried[0]]) for number in missing)
    return FlowResult(
        connection=flow.connection.id,
        source=flow.source,
        target=flow.target,
        affected=affected,
        rate_pps=flow.rate_pps,
        sent=len(sent_us),
        lost=len(missing),
        lost_at_repair=at_repair,
        shaped=shaped,
        end_failed=end_failed,
        duplicated=len(packets.arrived) - len(first),
        reordered=_overtaken(list(first)),
        corrupted=packets.corrupted,
        gap_ms=less_interval(pause),
        restoration_ms=None if restoration_us is None else _ms(restoration_us),
        interrupted=interrupted if affected else None,
        predicted_gap_ms=predicted_gap_ms,
        longest_pause_ms=less_interval(_longest(list(pairwise(times)))),
        path_delay_ms=path_delay_ms,
        delay_before_ms=median_delay(-math.inf, 0),
        delay_during_ms=median_delay(0, repair),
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
