"""A simulated agent: the real core, which can also be stalled, stopped and restarted."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict

from codedpath.hosts.configuration.records import NodeConfig
from codedpath.hosts.protocol.core import Core
from codedpath.hosts.protocol.stats import merged
from codedpath.scripts.simulation.clock import Clock

__all__ = ["SimulatedAgent", "merged"]


class SimulatedAgent:
    """Drives one Core from the simulator's clock."""

    def __init__(
        self,
        config: NodeConfig,
        clock: Clock,
        offset_ns: int,
        send: Callable[[bytes], None],
        deliver: Callable[[bytes], None],
        make_core: Callable[[NodeConfig, int, int], Core] = Core,
    ) -> None:
        """The agent's own clock reads `offset_ns` more than the simulator's."""
        self._config, self._clock, self._offset_ns = config, clock, offset_ns
        self._send, self._deliver = send, deliver
        self._make_core = make_core
        self.core = make_core(config, offset_ns, 0)
        self.running = True
        self._earlier: list[dict[str, int]] = []
        self._earlier_shaped: Counter[int] = Counter()
        self._alarm_ns: int | None = None
        self._stalled_until_ns = -1
        self._queue: list[tuple[Callable[[bytes], None], bytes]] = []

    def on_frame(self, frame: bytes) -> None:
        if self._clock.now_ns < self._stalled_until_ns or self._queue:
            self._queue.append((self.on_frame, frame))
        elif self.running:
            self.core.on_frame(self._clock.now_ns + self._offset_ns, frame)
            self._drain()

    def on_packet(self, packet: bytes) -> None:
        if self._clock.now_ns < self._stalled_until_ns or self._queue:
            self._queue.append((self.on_packet, packet))
        elif self.running:
            self.core.on_packet(self._clock.now_ns + self._offset_ns, packet)
            self._drain()

    def stall(self, for_ns: int) -> None:
        """Do nothing for a while. Frames and packets queue, as they would in the kernel."""
        self._stalled_until_ns = max(self._stalled_until_ns, self._clock.now_ns + for_ns)
        self._clock.at(self._stalled_until_ns, self._resume)

    def stop(self) -> None:
        self.running = False
        self._queue.clear()

    def restart(self) -> None:
        """Replace the core with one that remembers nothing."""
        self._earlier = [self.counters()]
        self._earlier_shaped.update(self.core.shaped())
        self.core = self._make_core(self._config, self._clock.now_ns + self._offset_ns, 0)
        self.running, self._stalled_until_ns = True, -1
        self._queue.clear()

    def counters(self) -> dict[str, int]:
        """Those of `AgentStats`, over all of this agent's lives."""
        return merged([*self._earlier, asdict(self.core.stats())])

    def shaped(self) -> dict[int, int]:
        """The packets that each end's shaper dropped, by connection, over the same."""
        return {c: count + self._earlier_shaped[c] for c, count in self.core.shaped().items()}

    def _resume(self) -> None:
        if self._clock.now_ns >= self._stalled_until_ns:
            queue, self._queue, self._alarm_ns = self._queue, [], None
            for handle, data in queue:
                handle(data)
            self._work()

    def _ring(self, alarm_ns: int) -> None:
        if alarm_ns == self._alarm_ns:
            self._alarm_ns = None
            self._work()

    def _work(self) -> None:
        if self.running and self._clock.now_ns >= self._stalled_until_ns:
            self.core.on_time(self._clock.now_ns + self._offset_ns)
            self._drain()

    def _drain(self) -> None:
        core = self.core
        if core.deliveries:
            for packet in core.deliveries:
                self._deliver(packet)
            core.deliveries.clear()
        if core.frames:
            for frame in core.frames:
                self._send(frame)
            core.frames.clear()
        if (deadline_ns := core.deadline_ns) is not None:
            alarm_ns = deadline_ns - self._offset_ns
            if self._alarm_ns is None or alarm_ns < self._alarm_ns:
                self._alarm_ns = alarm_ns
                self._clock.at(alarm_ns, self._ring, alarm_ns)
