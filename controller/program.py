"""A compiled program: all that the controller needs, as plain data. Switches are node indexes.

The app and all that it imports, this module included, use nothing outside this folder and run on
Python 3.9, so that stock Ryu can load them.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any


@dataclass(frozen=True)
class Rule:
    """Frames for `mac` that come in on `in_port` leave by the first live port of `out_ports`.

    More than one port makes a fast-failover group. A rule with a `label` is for frames with that
    VLAN tag, and may leave `mac` empty to take them all.
    """

    switch: int
    in_port: int
    mac: str
    out_ports: tuple[int, ...]
    label: int = 0
    out_labels: tuple[int, ...] = ()
    """The label that a frame leaves each of `out_ports` with. 0, or nothing, is no label."""

    @property
    def outputs(self) -> list[tuple[int, int]]:
        """Each port, with its label."""
        return list(zip_longest(self.out_ports, self.out_labels, fillvalue=0))


@dataclass(frozen=True)
class Fibre:
    """A span: its switches, its port on each, and its delay."""

    ends: tuple[int, int]
    ports: tuple[int, int]
    delay_ms: float


@dataclass(frozen=True)
class Detour:
    """A backup that the controller sets up while any span of `primary` is down."""

    primary: tuple[int, ...]
    """Span indexes."""
    switches: tuple[int, ...]
    spans: tuple[int, ...]
    entries: tuple[Rule, ...]
    """The rules that turn traffic on to the backup."""
    rules: tuple[Rule, ...]
    """The rules that carry it along the backup."""
    connection: int | None = None


@dataclass(frozen=True)
class ControlPlane:
    """The modelled part of the controller's work. Times are network time."""

    at: int
    x_ms: float
    delayed: bool
    slow: float
    rule_ms: float = 0.0
    """A switch's time for each rule."""
    compute_ms: float = 0.0
    """The built-in controller's time for each connection."""


@dataclass(frozen=True)
class Program:
    """The network, its static rules, and the backups to set up after a cut."""

    datapath_ids: tuple[int, ...]
    host_ports: tuple[int, ...]
    """Of each switch: the port of the host that runs its agent."""
    fibres: tuple[Fibre, ...]
    control: ControlPlane
    rules: tuple[Rule, ...]
    detours: tuple[Detour, ...] = ()
    sequential: bool = False
    """Whether a detour's switches are configured one after another."""
    app: str | None = None
    """The path of a user's app, which then makes all the rules."""
    remote: tuple[str, int] | None = None
    """The address and port of a user's controller, which then makes all the rules."""

    @property
    def relayed(self) -> bool:
        """Whether the controller is a user's, which the switches reach through the relay."""
        return bool(self.app or self.remote)

    def has_controller_of(self, other: Program) -> bool:
        """Whether one running controller can go from the other program to this one."""
        return (self.app, self.remote) == (other.app, other.remote)

    @property
    def switches(self) -> int:
        return len(self.datapath_ids)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Program:
        """The inverse of `dataclasses.asdict`, after a trip through JSON."""

        def fields(record: dict[str, Any]) -> dict[str, Any]:
            return {key: value(key, item) for key, item in record.items()}

        def value(key: str, item: Any) -> Any:
            if key in parts:
                return tuple(parts[key](**fields(each)) for each in item)
            return tuple(item) if isinstance(item, list) else item

        parts = {"fibres": Fibre, "rules": Rule, "entries": Rule, "detours": Detour}
        return cls(**{**fields(data), "control": ControlPlane(**data["control"])})
