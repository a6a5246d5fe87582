"""Which trials a sweep has, and in what order. No I/O."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeVar

from pydantic import Field

from codedpath.controller.schemes import controller_node, scheme_named
from codedpath.planning.plan import Plan
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings, ResolvedSettings, Trial, checked
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends
from codedpath.topo.storage import Record

PAPER_X_MS = (0.5, 1.0, 5.0, 10.0)
QUICK_X_MS = (1.0, 10.0)
QUICK_SPANS = 16
MAX_TRIALS = 1_000_000

T = TypeVar("T")


class Point(Record):
    """A scheme with one choice of the swept settings."""

    scheme: str
    x_ms: float
    round_ms: float
    controller_at: str
    load: float | None = None


class Design(Record):
    """All that the user asked for. A sweep resumes only with the same design, or more trials."""

    points: tuple[Point, ...]
    spans: tuple[Ends, ...]
    silent: bool = False
    one_way: bool = False
    lab: LabSettings = LabSettings()
    """The settings that are not swept."""
    tune_bfd: bool = False
    probes: Trial
    simulated: bool = False
    seed: int = 0
    trials: int = Field(default=3, ge=1)

    def cut(self, span: Ends) -> Cut:
        return Cut(ends=span, silent=self.silent, one_way=self.one_way)

    def settings(self, point: Point, bfd_ms: int | None) -> LabSettings:
        """BFD runs only under the schemes that need it, since it is load that others would bear."""
        bfd_ms = bfd_ms if scheme_named(point.scheme).needs_detection else None
        swept = point.model_dump(exclude={"scheme", "load"})
        return self.lab.model_copy(update={**swept, "bfd_ms": bfd_ms})


@dataclass(frozen=True)
class Job:
    """One trial of a design."""

    name: str
    """The stem of its result file. It is made of indexes, so no user's text reaches a path."""
    point: Point
    cut: Cut | None
    """None is a calibration run."""
    seed: int


def points_of(
    plan: Plan,
    schemes: Sequence[str],
    x_ms: Sequence[float],
    round_ms: Sequence[float],
    controller_at: Sequence[str | None],
    loads: Sequence[float | None] = (None,),
) -> tuple[Point, ...]:
    """Each scheme by the settings that can affect it, in an order that ignores the user's."""
    usual = ResolvedSettings()
    xs = sorted({checked(LabSettings, x_ms=x).x_ms for x in x_ms})
    rounds = sorted({checked(ResolvedSettings, round_ms=r).round_ms for r in round_ms})
    places = sorted({controller_node(plan, place) for place in controller_at})
    loads = sorted({checked(Trial, load=load).load for load in loads}, key=lambda load: load or 0)
    points: list[Point] = []
    for name in distinct_schemes(schemes):
        scheme = scheme_named(name)
        scheme.require(plan)
        choices = product(
            xs if scheme.uses_controller else _one(xs, usual.x_ms),
            rounds if scheme.coded else _one(rounds, usual.round_ms),
            places if scheme.uses_controller else places[:1],
            loads,
        )
        points += [
            Point(scheme=name, x_ms=x, round_ms=r, controller_at=at, load=load)
            for x, r, at, load in choices
        ]
    return tuple(points)


def distinct_schemes(names: Sequence[str]) -> list[str]:
    """Each scheme once, in an order that ignores the user's."""
    owners: dict[str, str] = {}
    for name in sorted({name if ":" in name else name.casefold() for name in names}):
        scheme = scheme_named(name)
        if owners.setdefault(scheme.name, name) != name:
            raise InputError(
                f"{owners[scheme.name]} and {name} are both called {scheme.name!r}, so their "
                "results could not be told apart. Give each class a `name` of its own."
            )
    return list(owners.values())


def axes_of(points: Sequence[Point]) -> dict[str, list[Any]]:
    """The values that each swept setting takes, in the order of `points_of`'s arguments."""
    return {
        name: list(dict.fromkeys(getattr(p, name) for p in points)) for name in Point.model_fields
    }


def _one(values: list[T], usual: T) -> list[T]:
    return [usual] if usual in values else values[:1]


def quick_spans(plan: Plan) -> list[Ends]:
    """A few spans, evenly spaced from the busiest to the idlest."""
    spans = [span.ends for span in plan.network.spans]
    if len(spans) <= QUICK_SPANS:
        return spans
    spans.sort(key=lambda ends: -sum(each.crosses(ends) for each in plan.connections))
    return [spans[step * (len(spans) - 1) // (QUICK_SPANS - 1)] for step in range(QUICK_SPANS)]


def jobs_of(design: Design) -> list[Job]:
    """Pass after pass over the spans, so that a sweep that is stopped early is still balanced.

    Spans, and the points at each span, are shuffled, so that drift in the machine favours no
    scheme. The points at one span share a seed, and so meet the same cut at the same instant.
    """
    count = design.trials * len(design.points) * len(design.spans)
    if count > MAX_TRIALS:
        raise InputError(
            f"This sweep has {count:,} trials, and the limit is {MAX_TRIALS:,}. Split it up."
        )
    points = list(enumerate(design.points))
    calibrated = {(p.scheme, p.round_ms, p.load): (index, p) for index, p in reversed(points)}
    jobs = []
    for trial in range(1, design.trials + 1):
        chance = random.Random(f"{design.seed} {trial}")
        blocks = [("calibration", None, list(calibrated.values()))] + [
            (f"span{index:03}", design.cut(span), points) for index, span in enumerate(design.spans)
        ]
        for label, cut, members in chance.sample(blocks, len(blocks)):
            seed = chance.getrandbits(31)
            jobs += [
                Job(f"trial{trial:02}-{label}-point{index:02}", point, cut, seed)
                for index, point in chance.sample(members, len(members))
            ]
    return [job for job in jobs if job.cut or not design.simulated]
