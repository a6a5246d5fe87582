"""A running lab's slow factor and BFD interval, where the user has left them to the machine."""

from collections.abc import Callable
from itertools import takewhile

from codedpath.controller.schemes import Scheme
from codedpath.scripts.measure.automatic import Use, at_least, factor_for_bfd, resolve
from codedpath.scripts.measure.deployment import Deployment
from codedpath.scripts.measure.result import Health
from codedpath.scripts.measure.settings import LIVE_ONLY, MAX_SLOW, SILENT_BFD_MS, LabSettings
from codedpath.scripts.measure.validity import DELAY_ERROR_LIMIT_MS
from codedpath.topo.errors import JobError

FIXED = tuple(name for name in LIVE_ONLY if name != "slow")
"""The settings that cannot change while a lab is up."""
_SAFE_BFD_MS, _BOLD_BFD_MS = (20, 30, 50, 100, 300, 1000), (15, 10, 7, 5, 3, 2, 1)


class Pacing:
    """What one lab has learnt about the pace that its machine can keep."""

    def __init__(self) -> None:
        self._bfd_wall_ms = 0.0
        """The least BFD interval in real time, once a shorter one has failed."""
        self.searched_at: float | None = None
        """The fixed slow factor at which BFD's interval has been searched for."""

    def settings(
        self, running: Deployment, scheme: Scheme, asked: LabSettings, use: Use, factor: float
    ) -> LabSettings:
        """`asked`, with what is fixed for this lab. Under `auto`, it runs at least this slowly."""
        chosen = {name: getattr(running.settings, name) for name in FIXED}
        if asked.slow == "auto" and not scheme.own_controller:
            usual = resolve(asked, running.given_plan, scheme, use)
            chosen["slow"] = max(factor, usual.slow)
            if usual.bfd_ms and self._bfd_wall_ms:
                chosen["slow"] = max(chosen["slow"], at_least(self._bfd_wall_ms / usual.bfd_ms))
        return asked.model_copy(update=chosen)

    def slow_down_for_bfd(self, tried: Deployment, scheme: Scheme, asked: LabSettings) -> bool:
        """Note that BFD did not settle. Returns whether `settings` will now go slower."""
        slow = tried.settings.slow
        if asked.slow != "auto" or scheme.own_controller or slow >= MAX_SLOW:
            return False
        self._bfd_wall_ms = 3 * (tried.settings.bfd_ms or 1) * slow
        return True

    def must_search(self, fixed_slow: float) -> bool:
        """A clock that is fixed too fast for BFD's usual interval leaves it to the machine."""
        return fixed_slow < factor_for_bfd(SILENT_BFD_MS) and fixed_slow != self.searched_at


def lowest_bfd_ms(health_at: Callable[[int], Health | None]) -> int:
    """The lowest interval with no false alarm. `health_at` gives None if BFD never settles."""

    def holds(interval_ms: int) -> bool:
        health = health_at(interval_ms)
        if health is None or health.false_alarms:
            return False
        # An interval whose own messages swamp the switches would slow the scheme down.
        return health.delay_error.median_ms <= DELAY_ERROR_LIMIT_MS

    # From a safe interval downwards, since sessions that flap take seconds to come back.
    safe_ms = next(filter(holds, _SAFE_BFD_MS), None)
    if safe_ms is None:
        raise JobError("Every BFD interval raised false alarms. Free the machine, or use --slow.")
    if safe_ms != _SAFE_BFD_MS[0]:
        return safe_ms
    return min([safe_ms, *takewhile(holds, _BOLD_BFD_MS)])
