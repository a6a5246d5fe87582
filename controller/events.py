"""What the controller reports of its work, the same in the lab and the simulator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

FAILURE_MARK = "codedpath failure: "
"""In the controller's log, the rest is a message for the user."""
APP_LOADED, APP_NEEDS_RYU = b"+", b"r"
"""What the process of a user's app tells the lab, once it has tried to load the file."""


@dataclass(frozen=True)
class ControlEvent:
    """A switch reported a span's port, or confirmed rules, at `at_ns`."""

    kind: Literal["port-down", "port-up", "installed"]
    at_ns: int
    """On the back end's clock."""
    span: int | None = None
    switch: int | None = None
    """Its node's index."""
    connection: int | None = None
    """Whose rules were installed, where that is known."""
