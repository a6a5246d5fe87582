"""A virtual clock. Events of the same instant run in the order in which they were planned."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVarTuple

Arguments = TypeVarTuple("Arguments")


def ns(ms: float) -> int:
    return round(ms * 1e6)


class Clock:
    """The simulator's time, and the events that wait for it."""

    def __init__(self) -> None:
        self.now_ns = 0
        self._events: list[tuple[int, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()

    def at(self, due_ns: int, action: Callable[[*Arguments], object], *args: *Arguments) -> None:
        heappush(self._events, (due_ns, next(self._order), action, args))

    def advance_to(self, until_ns: int) -> None:
        events = self._events
        while events and events[0][0] <= until_ns:
            due_ns, _, action, args = heappop(events)
            if due_ns > self.now_ns:
                self.now_ns = due_ns
            action(*args)
        self.now_ns = max(self.now_ns, until_ns)
