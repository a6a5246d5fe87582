"""What the controller reports of its work, the same in the lab and the simulator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

FAILURE_MARK = "codedpath failure: "
"""In the controller's log, the rest is a message for the user."""


@dataclass(frozen=True)
class ControlEvent:
    """A switch reported a span's port, or confirmed a backup's rules, at `at_ns`."""

    kind: Literal["port-down", "port-up", "installed"]
    at_ns: int
    """On the back end's clock."""
    span: int | None = None
    switch: int | None = None
    """Its node's index."""
