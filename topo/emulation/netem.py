"""The spans' fibres in the kernel: a netem queue delays each direction.

What arrives at one end of a span is redirected to leave by the other, through that queue. A cut
swaps the queue for a black hole, which also drops the frames that were in it. The queue hangs
under a root that stays, because swapping a root stops the whole interface for a while.
"""

import socket
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from codedpath.topo.emulation.dataplane.delay_line import MAX_IN_FLIGHT
from codedpath.topo.emulation.dataplane.load import Load, SpanCounters
from codedpath.topo.emulation.dataplane.shaper import SpanLimit
from codedpath.topo.emulation.port_queues import PortQueues
from codedpath.topo.emulation.ports import fibre_interface
from codedpath.topo.emulation.spans import sleep_until
from codedpath.topo.linux import qdiscs, sockets
from codedpath.topo.linux.children import run

_FIRST_BAND = 0x0001_0001  # the class that tc calls 1:1


class Netem:
    """The fibres of all spans, on the kernel datapath."""

    def __init__(self, spans: int, fibres_pid: int) -> None:
        self._fibres_pid = fibres_pid
        self._ports: dict[tuple[int, int], str] = {}
        self._port_queues = PortQueues()
        self._delays_ns: Sequence[int] = ()
        self._dark: set[tuple[int, int]] = set()
        self._past_drops = 0
        self._outlets: dict[tuple[int, int], int] = {}
        script = []
        with sockets.network_of(fibres_pid):
            self._qdiscs = qdiscs.Qdiscs()
            for span in range(spans):
                for side in (0, 1):
                    inlet, outlet = fibre_interface(span, side), fibre_interface(span, 1 - side)
                    self._outlets[span, side] = socket.if_nametoindex(outlet)
                    script += [
                        f"qdisc add dev {outlet} root handle 1: prio bands 2 priomap{' 0' * 16}",
                        f"qdisc add dev {inlet} ingress",
                        f"filter add dev {inlet} ingress protocol all u32 match u32 0 0"
                        f" action mirred egress redirect dev {outlet}",
                    ]
            run(["tc", "-batch", "-"], script=script)

    def join(self, switch_ports: Sequence[Sequence[str]]) -> None:
        """Name each span's two switch ports, in the caller's network. Limits and loss act there."""
        self._ports = {(span, side): switch_ports[span][side] for span, side in self._outlets}

    def set_limits(self, limits: Mapping[tuple[int, int], SpanLimit]) -> None:
        """Limit these directions, each named by its span and the side that it starts at."""
        self._port_queues.set_limits({self._ports[key]: limit for key, limit in limits.items()})

    def set_loss(self, span: int, fraction: float) -> None:
        self._port_queues.set_loss([self._ports[span, side] for side in (0, 1)], fraction)

    def set_jitter(self, most_ns: int) -> None:
        self._port_queues.set_jitter(self._ports.values(), most_ns)

    def traffic(self) -> dict[tuple[int, int], SpanCounters]:
        """What has entered each direction's fibre, and what its port's queues have dropped."""
        queues = self._port_queues.counters()
        lines = Path(f"/proc/{self._fibres_pid}/net/dev").read_text().splitlines()[2:]
        received = {name: rest for name, *rest in (x.replace(":", " ").split() for x in lines)}
        traffic = {}
        for direction, port in self._ports.items():
            size, frames = map(int, received[fibre_interface(*direction)][:2])
            spare, dropped = queues[port, "protection_bytes"], queues[port, "dropped"]
            traffic[direction] = SpanCounters(frames, size, spare, dropped)
        return traffic

    def set_delays(self, delays_ns: Sequence[int]) -> None:
        """Give each span, by index, its one-way delay."""
        self._delays_ns = delays_ns
        for direction in self._outlets.keys() - self._dark:
            self._qdiscs.send([self._queue(*direction)])
            self._qdiscs.netem_drops()

    def darken(self, span: int, sides: Sequence[int], at_ns: int) -> int:
        """Cut the directions that start at `sides`. Returns the instant from which it holds."""
        lit = [(span, side) for side in sides if (span, side) not in self._dark]
        self._dark.update(lit)
        return self._swap([qdiscs.blackhole(self._outlets[d], _FIRST_BAND) for d in lit], at_ns)

    def light(self, span: int, at_ns: int) -> int:
        """Repair both directions. Returns the instant from which it holds."""
        dark = self._dark & {(span, 0), (span, 1)}
        self._dark -= dark
        return self._swap([self._queue(*direction) for direction in dark], at_ns)

    def load(self) -> Load:
        """Only what full queues dropped: netem does not tell how late it releases frames."""
        self._qdiscs.ask_for_all()
        return Load(drops=self._past_drops + self._qdiscs.netem_drops())

    def close(self) -> None:
        self._qdiscs.close()

    def _queue(self, span: int, side: int) -> bytes:
        outlet = self._outlets[span, side]
        return qdiscs.netem(outlet, _FIRST_BAND, self._delays_ns[span], MAX_IN_FLIGHT)

    def _swap(self, requests: Sequence[bytes], at_ns: int) -> int:
        sleep_until(at_ns)
        if requests:
            self._qdiscs.send(requests)
        done_ns = time.monotonic_ns()
        self._past_drops += self._qdiscs.netem_drops(len(requests))
        return done_ns
