"""One design for every experiment: plans by schemes by cuts by settings by trials. No I/O."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any, TypeVar

from pydantic import ConfigDict, Field

from codedpath.controller.schemes import Scheme, scheme_named
from codedpath.controller.schemes.remote import names_remote
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.flows import with_rates
from codedpath.scripts.measure.relevance import affects
from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends
from codedpath.topo.storage import Record

MAX_TRIALS = 1_000_000
SETTINGS = LabSettings.model_fields | Trial.model_fields

R = TypeVar("R", bound=Record)
PlanKey = tuple[str | None, int | None]
"""A comparison's name for a plan, and the planner's seed. A sweep's one plan has neither."""
Values = Mapping[str, tuple[Any, ...]]
"""The values of each of some settings."""


class Point(Record):
    """A scheme with one choice of all that a design varies. Its further fields are settings."""

    model_config = ConfigDict(extra="allow")

    scheme: str
    plan_point: str | None = None
    plan_seed: int | None = None
    kind: str | None = None
    """The kind of cut, in a design that has several."""

    @property
    def plan_key(self) -> PlanKey:
        return self.plan_point, self.plan_seed

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_extra or {}

    def feels(self, setting: str, scheme: Scheme) -> bool:
        """Where carrier drops stand beside other cuts, they run without BFD."""
        return affects(setting, scheme) and (setting, self.kind) != ("bfd_ms", "carrier")


class Design(Record):
    """All that the user asked for. What is left to a default stays None."""

    points: tuple[Point, ...] = ()
    spans: tuple[Ends, ...] = ()
    silent: bool = False
    one_way: bool = False
    vary: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    """The settings that have several values. The others stand in `lab` and `probes`."""
    lab: LabSettings = LabSettings()
    probes: Trial = Trial()
    tune_bfd: bool = False
    """Only in format 1: whether BFD's interval was left open."""
    simulated: bool = False
    seed: int = 0
    trials: int = Field(default=3, ge=1)

    def but(self, **changes: Any) -> "Design":
        return Design(**dict(self) | changes)

    def cut(self, point: Point, span: Ends) -> Cut:
        silent, one_way = point.kind == "silent", point.kind == "one-way"
        return Cut(ends=span, silent=silent or self.silent, one_way=one_way or self.one_way)

    def values(self) -> Values:
        fixed = dict(self.lab) | dict(self.probes) | {"seed": self.seed}
        return {name: (value,) for name, value in fixed.items()} | self.vary

    def with_settings(self, given: Values) -> "Design":
        values = {**self.values(), **given}
        fixed = {name: each[0] for name, each in values.items() if len(each) == 1}
        seed = fixed.pop("seed")
        vary = {name: each for name, each in values.items() if len(each) > 1}
        lab, probes = changed(LabSettings(), fixed), changed(Trial(), fixed)
        return self.but(seed=seed, vary=vary, lab=lab, probes=probes)

    def over(self, cases: Iterable[Point]) -> "Design":
        """Each case is multiplied by the varied settings that can affect it."""
        points: list[Point] = []
        for case in cases:
            scheme = scheme_named(case.scheme)
            axes = {name: each for name, each in self.vary.items() if case.feels(name, scheme)}
            count = len(points) + prod(map(len, axes.values()))
            if count * len(self.spans) * self.trials > MAX_TRIALS:
                raise InputError(f"This is over the limit of {MAX_TRIALS:,} trials. Split it up.")
            for values in product(*axes.values()):
                settings = dict(zip(axes, values, strict=True))
                with_rates(changed(self.probes, settings), changed(self.lab, settings))
                points.append(Point(**dict(case), **settings))
        return self.but(points=points)

    def unused(self) -> set[str]:
        """The settings that affect none of the points."""
        schemes = {name: scheme_named(name) for name in {point.scheme for point in self.points}}
        return {s for s in SETTINGS if not any(p.feels(s, schemes[p.scheme]) for p in self.points)}


def changed(record: R, settings: Mapping[str, Any]) -> R:
    """The record with those of the settings that are its own."""
    own = {name: value for name, value in settings.items() if name in type(record).model_fields}
    return checked(type(record), **dict(record) | own)


def distinct_schemes(names: Sequence[str]) -> list[str]:
    """Each scheme once, in an order that ignores the user's."""
    owners: dict[str, str] = {}
    names = [scheme_named(name).name if names_remote(name) else name for name in names]
    for name in sorted({name if ":" in name else name.casefold() for name in names}):
        scheme = scheme_named(name)
        if owners.setdefault(scheme.name, name) != name:
            raise InputError(
                f"{owners[scheme.name]} and {name} are both called {scheme.name!r}, so their "
                "results could not be told apart. Give each class a `name` of its own."
            )
    return list(owners.values())
