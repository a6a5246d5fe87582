"""What solvers report as they go."""

from dataclasses import dataclass, field
from typing import NamedTuple

from codedpath.planning.problem import Column


class FoundGroups(NamedTuple):
    """Groups that hold every connection once."""

    columns: list[Column]


class ProposedGroups(NamedTuple):
    """Groups that the covering program may choose among."""

    columns: list[Column]


class ProvenBound(NamedTuple):
    """No plan on these primaries has shorter trees in total."""

    km: float


class Backups(NamedTuple):
    """An SPP plan: the paths of each pair's units, their shared capacity, and a bound on it."""

    paths: list[list[int]]
    km: float
    bound_km: float


@dataclass
class BestSoFar:
    """The best that a method has found so far. It is a whole plan at every instant."""

    columns: list[Column]
    proposed: list[Column] = field(default_factory=list)
    """The groups that the searches have proposed last."""
    bound_km: float = 0.0
    backups: Backups | None = None
    continuity_km: float | None = None
    union_km: float | None = None
    longest_dropped_km: float | None = None
    longest_dropped_invalid: float | None = None
    """These four are the paper's method's alone. `Spare` explains them."""
