"""Delivery to programs: each packet at most once and in order, whichever way it came.

The exception is a scheme that leaves protection to the switches. A real network would hand over
a packet that a later one has overtaken, and so does the agent.

A sender numbers its packets from 0, and names its epoch: the time at which it started.
"""

from collections import deque
from typing import Final

from codedpath.hosts.configuration.records import HISTORY_MS, CodingSettings, EndConfig
from codedpath.hosts.protocol.stats import AgentStats
from codedpath.hosts.protocol.timers import Timers

PACE_SPEEDUP: Final = 2
PACE_GAP_MS: Final = 0.05
"""Packets that were decoded or held leave twice as fast as they were sent, or this far apart if
that is faster. All at once, they would overflow the program's socket."""
PACE_BURST_MS: Final = 0.5
"""So much of that pace may leave at once."""


class Delivery:
    """The receiving half of one end: it drops repeats, restores the order and sets the pace."""

    def __init__(
        self,
        config: EndConfig,
        settings: CodingSettings,
        timers: Timers,
        deliveries: list[bytes],
        stats: AgentStats,
    ) -> None:
        self._timers, self._deliveries, self._stats = timers, deliveries, stats
        self._started_ns = timers.now_ns
        self._recovery_ns = config.recovery_ns
        self._patience_ns = config.recovery_ns + settings.patience_ns(HISTORY_MS)
        self._max_held = config.max_held
        self._hitless_ns = config.recovery_ns if settings.hitless else 0
        self._epoch = -1
        self._next = 0
        self._joining = False
        """The sender started first, so the first number that is meant for us is not known yet."""
        self._first = 0
        """The lowest number that may be meant for us."""
        self._held: dict[int, tuple[int, bytes]] = {}
        self._waits: deque[tuple[int, int]] = deque()
        """Until when the packets below a held number are awaited, in order of both."""
        self._watching = False
        self._paced: deque[tuple[int, bytes]] = deque()
        """Packets that are in order, with the time at which each may leave."""
        self._reorders = settings.protection == "none"
        self._gap_ns, self._burst_ns = settings.ns(PACE_GAP_MS), settings.ns(PACE_BURST_MS)
        self._paced_sent_ns = self._pace_ns = self._slowest_ns = 0
        """When the last paced packet was sent, its turn, and its turn at the slowest pace."""

    def accept(self, epoch: int, number: int, sent_ns: int, packet: bytes) -> bool:
        """Take a packet from a primary or a backup. Returns whether it was new."""
        if number != self._next or epoch != self._epoch:
            return self._accept_unexpected(epoch, number, sent_ns, packet)
        self._next = number + 1
        if self._hitless_ns or self._paced:
            self._pace(sent_ns, packet)
        else:
            self._deliveries.append(packet)
            self._stats.packets_out += 1
        if self._held:
            self._drain()
        return True

    def accept_recovered(self, epoch: int, number: int, sent_ns: int, packet: bytes) -> bool:
        """The same for a packet from the tree, which brings a whole block at once."""
        if number != self._next or epoch != self._epoch:
            return self._accept_unexpected(epoch, number, sent_ns, packet)
        self._next = number + 1
        self._pace(sent_ns, packet)
        if self._held:
            self._drain()
        return True

    def _accept_unexpected(self, epoch: int, number: int, sent_ns: int, packet: bytes) -> bool:
        if epoch < self._epoch:
            return False
        if epoch > self._epoch:
            if self._held:
                self._give_up(max(self._held))
            self._waits.clear()
            self._epoch, self._joining, self._first = epoch, epoch < self._started_ns, 0
            # While joining, no number is expected, so every packet meets the check below.
            self._next = -1 if self._joining else 0
        if self._joining:
            young = self._timers.now_ns < self._started_ns + self._patience_ns
            if young and sent_ns < self._started_ns:
                # The agent that ran here before may have delivered it.
                self._stats.stale_frames += 1
                self._first = max(self._first, number + 1)
                if self._first in self._held:
                    self._give_up(self._first)
                return False
            if number == self._first or not self._recovery_ns:
                self._first = self._next = number
                self._joining = False
        if number < self._next or number in self._held:
            self._stats.overtaken_packets += not self._recovery_ns
            # The flow has one lane, which refuses repeats of all that came since this agent began.
            if not self._reorders or (epoch < self._started_ns and number < self._first):
                return False
            self._stats.lost_packets -= 1
            self._deliver(packet)
            return True
        self._held[number] = sent_ns, packet
        if number == self._next:
            self._drain()
        elif not self._recovery_ns:
            self._give_up(number)  # nothing can bring what is missing
        else:
            self._await_below(number)
        return True

    def _await_below(self, number: int) -> None:
        if len(self._held) > self._max_held:
            self._give_up(min(self._held))
        stats = self._stats
        stats.held_packets_high_water = max(stats.held_packets_high_water, len(self._held))
        if self._held and (not self._waits or number > self._waits[-1][1]):
            self._waits.append((self._timers.now_ns + self._patience_ns, number))
            if not self._watching:
                self._watch(None)

    def _watch(self, _: None) -> None:
        waits = self._waits
        while waits and waits[0][0] <= self._timers.now_ns:
            self._give_up(waits.popleft()[1])
        self._watching = bool(waits)
        if waits:
            self._timers.at(waits[0][0], self._watch, None)

    def _give_up(self, number: int) -> None:
        """Stop waiting for anything below a number that has arrived."""
        while self._held and self._next <= number:
            # Most holes are short, and the search through all that is held is not.
            nearby = range(self._next, self._next + 16)
            lowest = next((n for n in nearby if n in self._held), None)
            lowest = min(self._held) if lowest is None else lowest
            if not self._joining:
                self._stats.lost_packets += lowest - self._next
            self._next, self._joining = lowest, False
            self._drain()

    def _drain(self) -> None:
        while (entry := self._held.pop(self._next, None)) is not None:
            self._next += 1
            self._pace(*entry)
        while self._waits and self._waits[0][1] < self._next:
            self._waits.popleft()

    def _deliver(self, packet: bytes) -> None:
        self._deliveries.append(packet)
        self._stats.packets_out += 1

    def _pace(self, sent_ns: int, packet: bytes) -> None:
        paced, stats, now_ns = self._paced, self._stats, self._timers.now_ns
        if self._hitless_ns:
            # A sender whose clock is ahead must not make us hold a packet longer than promised.
            due_ns = min(sent_ns, now_ns) + self._hitless_ns
            waiting = min(len(paced) + 1, self._max_held)
            stats.hitless_packets_high_water = max(stats.hitless_packets_high_water, waiting)
        else:
            due_ns = self._turn_ns(now_ns, sent_ns)
            if due_ns <= now_ns and not paced:
                self._deliver(packet)
                return
            due_ns += -due_ns % (self._burst_ns // 2)  # one wake-up serves several
        paced.append((due_ns, packet))
        if len(paced) == 1:
            self._timers.at(due_ns, self._release, None)
        elif len(paced) > self._max_held:
            self._deliver(paced.popleft()[1])

    def _turn_ns(self, now_ns: int, sent_ns: int) -> int:
        if self._pace_ns < now_ns:
            self._pace_ns = self._slowest_ns = now_ns
        gap_ns, self._paced_sent_ns = max(0, sent_ns - self._paced_sent_ns), sent_ns
        self._slowest_ns += self._gap_ns
        self._pace_ns = min(self._pace_ns + gap_ns // PACE_SPEEDUP, self._slowest_ns)
        return self._pace_ns - self._burst_ns

    def _release(self, _: None) -> None:
        paced = self._paced
        while paced and paced[0][0] <= self._timers.now_ns:
            self._deliver(paced.popleft()[1])
        if paced:
            self._timers.at(paced[0][0], self._release, None)
