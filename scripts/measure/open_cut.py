"""A cut that lasts until a user's controller has recovered, since nothing predicts when it will."""

from collections.abc import Sequence

from codedpath.hosts.probes.streams import Events
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.flows import Flow

LIMIT_S = 60.0
"""The longest that such a cut lasts. A spanning tree takes up to 50 s."""
HOLD_MS = 500
"""For how long every flow must have run without loss before the cut is repaired."""
_POLL_NS = 100_000_000


def await_recovery(backend: Backend, flows: Sequence[Flow], cut_ns: int) -> list[Events]:
    """Wait until each flow that still has a path has run for `HOLD_MS`, or for `LIMIT_S`.

    Returns what the probes have reported so far.
    """
    plan, slow = backend.deployment.plan, backend.deployment.settings.factor
    damage = backend.damage()
    cut_off = backend.scheme.unrecoverable(plan, damage.spans(plan.network).keys(), damage.nodes)
    hold_ns, limit_ns = round(HOLD_MS * slow * 1e6), cut_ns + round(LIMIT_S * slow * 1e9)
    if damage.controller_stopped:
        limit_ns = cut_ns + hold_ns  # the switches recover by themselves at once, or not at all
    awaited = [n for n, flow in enumerate(flows) if flow.affected]
    awaited = [n for n in awaited if flows[n].connection.id not in cut_off]
    seen, arrived = [Events() for _ in flows], [set[int]() for _ in flows]
    backend.wait(cut_ns + hold_ns)
    while True:
        for index, news in enumerate(backend.probes.take()):
            seen[index].extend(news)
            arrived[index].update(news.arrived)
        now_ns = backend.now_ns()
        if now_ns >= limit_ns or all(
            has_held(seen[n], arrived[n], cut_ns, hold_ns, now_ns) for n in awaited
        ):
            return seen
        backend.snapshot()  # which fails if the controller has gone
        backend.wait(now_ns + _POLL_NS)


def has_held(events: Events, arrived: set[int], cut_ns: int, hold_ns: int, now_ns: int) -> bool:
    """Whether a flow still arrives, and has lost nothing of `hold_ns` of sending since the cut."""
    if not events.arrived or events.arrived_ns[-1] < now_ns - hold_ns:
        return False
    number = events.arrived[-1]
    since_ns = events.sent_ns[number] - hold_ns
    while number in arrived and events.sent_ns[number] >= cut_ns:
        if events.sent_ns[number] <= since_ns:
            return True
        number -= 1
    return False
