"""The core's timers. Many actions fall on the same instant, so they are filed by instant."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any, TypeVar

T = TypeVar("T")
Action = tuple[Callable[[Any], None], Any]


class Timers:
    """An agent's clock reading, and the actions that wait for a later one."""

    __slots__ = (
        "_actions",
        "_behind_ns",
        "_measured_ns",
        "_most_behind_ns",
        "instants",
        "now_ns",
        "soon",
    )

    def __init__(self, now_ns: int, most_behind_ns: int = 0) -> None:
        self.now_ns = now_ns
        """The time of the event that the core is handling."""
        self.soon: list[Action] = []
        """For the next `run`, when all inputs of this instant are in. They must not add to it."""
        self.instants: list[int] = []
        """A heap."""
        self._actions: dict[int, list[Action]] = {}
        self._most_behind_ns = most_behind_ns
        self._behind_ns = self._measured_ns = 0

    @property
    def behind_ns(self) -> int:
        """How late a recent action ran, less the time that has passed since."""
        return max(0, self._behind_ns - (self.now_ns - self._measured_ns))

    def at(self, due_ns: int, action: Callable[[T], None], argument: T) -> None:
        actions = self._actions.get(due_ns)
        if actions is None:
            self._actions[due_ns] = [(action, argument)]
            heappush(self.instants, due_ns)
        else:
            actions.append((action, argument))

    def run(self, now_ns: int) -> None:
        self.now_ns = now_ns
        instants = self.instants
        if instants and now_ns - instants[0] > self.behind_ns:
            self._behind_ns = min(now_ns - instants[0], self._most_behind_ns)
            self._measured_ns = now_ns
        if self.soon:
            for action, argument in self.soon:
                action(argument)
            self.soon.clear()
        while instants and instants[0] <= now_ns:
            for action, argument in self._actions.pop(heappop(instants)):
                action(argument)
