"""Predicted buffers and restoration times, by the formulas of the paper's sections III and IV.

These are modelled figures for optical equipment. docs/planning.md says how each symbol is read.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from codedpath.planning.plan import Connection, Plan
from codedpath.planning.timing import decode_times_ms, tree_paths
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route, spans_of

OPAQUE_NODE_MS = 0.3
TRANSPARENT_NODE_MS = 0.01


@dataclass(frozen=True)
class Equipment:
    """The optical equipment whose times the paper's formulas model.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> fast, slow = (next(predict_times(plan, Equipment(x_ms=x))) for x in (1, 10))
    >>> round(slow.spp1_ms - fast.spp1_ms), round(slow.cpp_ms - fast.cpp_ms)
    (9, 0)
    """

    x_ms: float = 1.0
    """X: the time to configure and test a cross-connect."""
    detect_ms: float = 0.01
    """F: the time to detect a cut. The paper gives no value."""
    transparent: bool = False
    """An all-optical network: its nodes are quicker, but it has no ambulance signals."""
    d_sd: str = "primary"
    """The path whose delay is d_sd: "primary", or each scheme's own "protection" path."""

    def __post_init__(self) -> None:
        for name, value in (("--x-ms", self.x_ms), ("--detect-ms", self.detect_ms)):
            if not (math.isfinite(value) and value >= 0):
                raise InputError(f"{name} must be zero or more, not {value:g}.")
        if self.d_sd not in ("primary", "protection"):
            raise InputError(f"--d-sd must be primary or protection, not {self.d_sd!r}.")

    @property
    def node_ms(self) -> float:
        """M: a node's processing time."""
        return TRANSPARENT_NODE_MS if self.transparent else OPAQUE_NODE_MS


class Prediction(NamedTuple):
    """For the traffic from `source` to `end` when `cut` takes the connection's primary."""

    connection: int
    source: str
    end: str
    cut: Ends
    b2_ms: float
    b3_ms: float
    decode_ms: float
    sync_ms: float
    cpp1_ms: float
    cpp2_ms: float
    cpp_ms: float
    """The lesser of the two tiers, or the first alone in a transparent network."""
    spp1_ms: float | None
    spp2_ms: float | None
    """Both are None for a connection without an SPP backup."""


def predict_times(plan: Plan, equipment: Equipment | None = None) -> Iterator[Prediction]:
    """One prediction for each protected connection, direction, and span of its primary.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> worst = max(predict_times(plan), key=lambda row: row.cpp_ms)
    >>> worst.cpp_ms < 50
    True
    """
    equipment = equipment or Equipment()
    for group in plan.groups:
        members = [plan.connection_by_id[number] for number in group.connections]
        paths = {end: tree_paths(group, end) for member in members for end in member.ends}
        delays = {
            end: {other: plan.network.delay_ms(paths[end][other]) for other in paths}
            for end in paths
        }
        decode_ms = decode_times_ms(plan, group)
        for member in members:
            for source, end in (member.ends, member.ends[::-1]):
                buffers = _buffers(member, members, source, paths[end], delays)
                yield from _restorations(
                    plan, member, paths[source][end], buffers, decode_ms[end], equipment
                )


def worst(predictions: Iterable[Prediction]) -> dict[str, float]:
    """The largest value of each time that some prediction has, by its field's name."""
    found: dict[str, float] = {}
    for prediction in predictions:
        for name, value in zip(Prediction._fields, prediction, strict=True):
            if isinstance(value, float):
                found[name] = max(value, found.get(name, value))
    return found


def _buffers(
    own: Connection,
    members: list[Connection],
    peer: str,
    paths: dict[str, Route],
    delays: dict[str, dict[str, float]],
) -> tuple[float, float]:
    """B2 and B3 at the end where `paths` start. R is the branch that holds its peer, L the rest."""
    end, towards_peer = paths[peer][:2]
    farthest, cancelling = [delays[end][peer], 0.0], [0.0, 0.0]
    for member in members:
        if member is own:
            continue
        a, b = member.ends
        side_a, side_b = (int(paths[e][1:2] != (towards_peer,)) for e in (a, b))
        if side_a == side_b:
            cancelling[side_a] += delays[a][b]
        else:
            farthest[side_a] = max(farthest[side_a], delays[end][a])
            farthest[side_b] = max(farthest[side_b], delays[end][b])
    return farthest[0] + cancelling[0], farthest[1] + cancelling[1]


def _restorations(
    plan: Plan,
    connection: Connection,
    tree_path: Route,
    buffers: tuple[float, float],
    decode_ms: float,
    equipment: Equipment,
) -> Iterator[Prediction]:
    source, end = tree_path[0], tree_path[-1]
    primary = connection.primary if source == connection.ends[0] else connection.primary[::-1]
    f, m, x = equipment.detect_ms, equipment.node_ms, equipment.x_ms

    def d_and_h(protection: Route) -> tuple[float, int]:
        path = primary if equipment.d_sd == "primary" else protection
        return plan.network.delay_ms(path), len(protection) - 1

    d_sd, h_b = d_and_h(tree_path)
    sync = decode_ms - d_sd
    cpp1 = d_sd + h_b * m + sync
    spp = d_and_h(connection.spp_backup) if connection.spp_backup else None
    for h_is, span in enumerate(spans_of(primary)):
        notice = f + (h_is + 1) * m
        cpp2 = notice + 2 * d_sd + (h_b + 1) * m
        spp1 = spp2 = None
        if spp:
            spp1 = notice + 2 * spp[0] + x + (spp[1] + 1) * m
            spp2 = notice + 3 * spp[0] + (spp[1] + 1) * (x + 2 * m)
        cpp = cpp1 if equipment.transparent else min(cpp1, cpp2)
        cut = plan.network.spans[plan.network.span_index[span]].ends
        yield Prediction(
            connection.id, source, end, cut, *buffers, decode_ms, sync, cpp1, cpp2, cpp, spp1, spp2
        )
