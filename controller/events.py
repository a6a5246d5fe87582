"""What the controller reports of its work, the same in the lab and the simulator."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ControlEvent:
    """A switch reported a span's port, or confirmed a backup's rules, at `at_ns`."""

    kind: Literal["port-down", "port-up", "installed"]
    at_ns: int
    """On the back end's clock."""
    span: int | None = None
    switch: int | None = None
    """Its node's index."""
