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
        "_caught_up_ns",
        "_most_behind_ns",
        "behind_ns",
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
        self.behind_ns = 0
        """As of the last `run`: how late a recent action ran, less the time passed since."""
        self._caught_up_ns = 0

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
        self.behind_ns = self._caught_up_ns - now_ns if self._caught_up_ns > now_ns else 0
        if instants and now_ns - instants[0] > self.behind_ns:
            self.behind_ns = min(now_ns - instants[0], self._most_behind_ns)
            self._caught_up_ns = now_ns + self.behind_ns
        if self.soon:
            for action, argument in self.soon:
                action(argument)
            self.soon.clear()
        while instants and instants[0] <= now_ns:
            for action, argument in self._actions.pop(heappop(instants)):
                action(argument)
