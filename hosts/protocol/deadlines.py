"""How long to wait for an input: the timetable's time, plus the lag that the input has shown.

Switches, agents and their queues take time that no plan knows. Waiting too little makes sums leave
in pieces, each of which is late again further on. Waiting too long delays decoding whenever an
input is idle. So a late input pushes its deadline back by a small step, and the deadline comes
forward again unless the input often comes just in time. A hiccup leaves little behind, and a
steady lag is never probed.
"""

from typing import Final

from codedpath.hosts.configuration.records import MAX_QUEUE_MS, TICK_MS, CodingSettings

STEP_MS: Final = TICK_MS / 2
"""A step for long rounds. It is always half of the agent's tick."""
REVIEW_ROUNDS: Final = 16
"""How many of a group's busy rounds pass between two steps forward."""
REVIEW_MS: Final = 250.0
"""The most time that passes between them, as long as the group has any traffic."""
CLOSE_CALLS: Final = 3
"""This many between two reviews keep a deadline where it is."""


class Deadline:
    """When one input of a group, a link's sum or the primaries' packets, counts as overdue."""

    def __init__(self, planned_ns: int, lag_ns: int, settings: CodingSettings) -> None:
        self.due_ns = self._planned_ns = planned_ns
        """Counted from the round's end."""
        self._early_ns = 0
        """An input that comes before then would be on time with the next earlier deadline too."""
        self._latest_ns = planned_ns
        """The latest that the input has come since the last review."""
        self._max_ns, self._tick_ns = settings.patience_ns(MAX_QUEUE_MS), settings.tick_ns
        self._step_ns = round(self._tick_ns * STEP_MS / TICK_MS)
        self._lag_ns = self._close_calls = 0
        self._move(lag_ns)

    def note(self, arrival_ns: int, at_worst_ns: int) -> bool:
        """Take an arrival. Returns whether the deadline moved.

        `at_worst_ns` is when it would have come, had it been sent at the very end of its round.
        """
        if at_worst_ns > self._latest_ns:
            self._latest_ns = at_worst_ns
        if at_worst_ns < self._early_ns:
            return False
        self._close_calls += 1
        if arrival_ns < self.due_ns:
            return False
        return self._move(self._step_ns * (2 if self._close_calls >= CLOSE_CALLS else 1))

    def review(self) -> bool:
        """Returns whether the deadline moved."""
        unused_ns = self._early_ns - self._latest_ns
        close_calls, self._close_calls, self._latest_ns = self._close_calls, 0, self._planned_ns
        return close_calls < CLOSE_CALLS and self._move(-max(self._step_ns, unused_ns // 2))

    def _move(self, by_ns: int) -> bool:
        before_ns = self.due_ns
        self._lag_ns = max(0, min(self._max_ns, self._lag_ns + by_ns))
        self.due_ns = self._planned_ns + self._lag_ns + -self._lag_ns % self._tick_ns
        self._early_ns = self.due_ns - (self._tick_ns if self._lag_ns else 0)
        return self.due_ns != before_ns
