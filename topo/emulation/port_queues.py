"""Rate limits, loss and jitter on the kernel datapath: queues at each switch's port to a span.

A port that needs any of them gets this tree. Unlike the fibre's own queue, it outlasts a cut.

    1: netem     loss and jitter. It also frees the sender's socket buffer, so no agent blocks
    2: prio      BFD and LLDP pass, and all else goes on to
    3: tbf       the rate
    4: prio      working frames first
    5:, 6: bfifo the bounded queues of working and of protection frames
"""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from codedpath.topo.emulation.dataplane.delay_line import MAX_IN_FLIGHT
from codedpath.topo.emulation.dataplane.shaper import LABELLED, NOT_TRAFFIC, SpanLimit
from codedpath.topo.emulation.ports import SPAN_MTU
from codedpath.topo.linux.children import run

_LARGEST_FRAME = SPAN_MTU + 18
_TWO_BANDS = f"prio bands 2 priomap{' 1' * 16}"  # a frame that no filter takes goes second
_WORKING, _PROTECTION = "5:", "6:"


class PortQueues:
    """The queues of the switch ports, by name, in the caller's network namespace."""

    def __init__(self) -> None:
        self._limits: dict[str, SpanLimit] = {}
        self._loss: dict[str, float] = {}
        self._jitter_ns = 0
        self._past: Counter[tuple[str, str]] = Counter()

    def set_limits(self, limits: Mapping[str, SpanLimit]) -> None:
        if limits == self._limits:
            return
        self._past = self.counters()
        script = [f"qdisc del dev {port} root" for port in self._limits]
        impaired = [port for port in self._limits if self._jitter_ns or self._loss.get(port)]
        script += self._impair({*impaired, *limits})
        script += [line for port, limit in limits.items() for line in _limit(port, limit)]
        run(["tc", "-batch", "-"], script=script)
        self._limits = dict(limits)

    def set_loss(self, ports: Iterable[str], fraction: float) -> None:
        changed = [port for port in ports if self._loss.get(port, 0) != fraction]
        if changed:
            self._loss |= dict.fromkeys(changed, fraction)
            run(["tc", "-batch", "-"], script=self._impair(changed))

    def set_jitter(self, ports: Iterable[str], most_ns: int) -> None:
        if most_ns != self._jitter_ns:
            self._jitter_ns = most_ns
            run(["tc", "-batch", "-"], script=self._impair(ports))

    def counters(self) -> Counter[tuple[str, str]]:
        """Each port's "protection_bytes" and "dropped" frames, under all limits so far."""
        counts = self._past.copy()
        for queue in json.loads(run(["tc", "-s", "-json", "qdisc"])) if self._limits else ():
            if queue["kind"] == "bfifo" and queue["handle"] in (_WORKING, _PROTECTION):
                counts[queue["dev"], "dropped"] += queue["drops"]
                if queue["handle"] == _PROTECTION:
                    counts[queue["dev"], "protection_bytes"] += queue["bytes"]
        return counts

    def _impair(self, ports: Iterable[str]) -> list[str]:
        # With a rate, however high, netem keeps jittered frames in order.
        half = f"{self._jitter_ns / 2000:.0f}us"
        return [
            f"qdisc replace dev {port} root handle 1: netem limit {MAX_IN_FLIGHT} rate 1tbit"
            f" delay {half} {half} loss {100 * self._loss.get(port, 0):.6f}%"
            for port in ports
        ]


def _limit(port: str, limit: SpanLimit) -> Iterator[str]:
    qdisc, match = f"qdisc add dev {port} parent", f"filter add dev {port} parent"
    rate = round(limit.bytes_per_s)
    # A direction with no capacity has queues that hold nothing.
    room = max(_LARGEST_FRAME, round(rate * limit.queue_ns / 1e9)) if rate else 1
    burst = max(_LARGEST_FRAME, rate // 1000)
    yield f"{qdisc} 1:1 handle 2: {_TWO_BANDS}"
    for ether_type in NOT_TRAFFIC:
        kind = f"u16 0x{ether_type.hex()} 0xffff at -2"
        yield f"{match} 2: protocol all prio 1 u32 match {kind} flowid 2:1"
    yield f"{qdisc} 2:2 handle 3: tbf rate {rate or 10**6}bps burst {burst} limit {room}"
    yield f"{qdisc} 3:1 handle 4: {_TWO_BANDS}"
    yield f"{match} 4: protocol 0x{LABELLED.hex()} prio 1 u32 match u32 0 0 flowid 4:2"
    for mac in sorted(limit.working):
        yield f"{match} 4: protocol all prio 2 u32 match ether dst {mac.hex(':')} flowid 4:1"
    yield f"{qdisc} 4:1 handle {_WORKING} bfifo limit {room}"
    yield f"{qdisc} 4:2 handle {_PROTECTION} bfifo limit {room}"
