"""A part of a plan: what one kind of protection stores, and how it is planned, verified and shown.

A subclass of `PlanPart` that gives itself a name is registered. The built-in ones are each in the
`part.py` of a folder here. What a part costs follows from the routes of the scheme that runs it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

from codedpath.planning.plan import Plan
from codedpath.planning.survival import spans_down
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, span_key, spans_of
from codedpath.topo.readers.draft import Warn, python_warning

INTERRUPTED = "Interrupted. This is the best plan found so far."
PARTITION_SIZE = 20

Limit = float | Literal["least"] | None
"""A number of ms, the lowest that can be kept, or no limit."""


@dataclass(frozen=True)
class SearchOptions:
    """What `make_plan` was given, with one part's share of the time."""

    time_limit_s: float = 60
    seed: int = 0
    max_path_km: float | None = None
    max_decode_ms: Limit = None
    max_backup_ms: Limit = None
    partition_size: int = PARTITION_SIZE
    earlier: Plan | None = None
    """The plan that is being extended. None of its primaries may move."""
    write_lp: Path | None = None
    progress: Callable[[str], None] = lambda _: None
    warn: Warn = python_warning
    interruptible: bool = True

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """Ctrl-C ends the block with a warning, or is passed on if it is not `interruptible`."""
        try:
            yield
        except KeyboardInterrupt:
            if not self.interruptible:
                raise
            self.warn(INTERRUPTED)


class PlanPart:
    """Subclass it with a `name`, `add` and `check`, and make it the `part` of a scheme."""

    name: str
    """What `--with` takes."""
    optional = True
    """Whether a plan has it only if it was asked for."""
    rank = 100
    """Parts are planned, verified and shown in this order."""
    time_share = 1
    """How the parts divide the time limit. What one leaves goes to those after it."""
    proven = "optimal for these primaries"
    """What it means that its cost meets its lower bound."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            earlier = _REGISTERED.get(cls.name)
            if earlier and earlier.__qualname__ != cls.__qualname__:
                raise InputError(f"There is a plan part {cls.name!r} already. Rename yours.")
            _REGISTERED[cls.name] = cls

    @property
    def title(self) -> str:
        return self.name

    @property
    def figure(self) -> str:
        """The field of the plan's `spare` in which its planner notes the cost, if it has one."""
        return self.name.replace("-", "_")

    def needs_search(self, plan: Plan, search: SearchOptions) -> bool:
        """Whether `add` has anything to do for these routed connections."""
        return True

    def add(self, plan: Plan, search: SearchOptions) -> Plan:
        """The plan with this part. Those of a lower rank are in it already."""
        return plan

    def check(self, plan: Plan) -> None:
        """Raise `invalid(...)` unless the part keeps its promise under every cut and risk."""

    def verify(self, plan: Plan) -> None:
        """`check`, for content that a hand may have given any shape."""
        try:
            self.check(plan)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise invalid(f"its part {self.name} cannot be read ({error!r})") from error

    def slowest_ms(self, plan: Plan) -> float | None:
        """Its latest decode time or longest backup, for the table that `plan` prints."""
        return None

    def remark(self, plan: Plan) -> str:
        """What else that table says of it."""
        return ""

    def is_in(self, plan: Plan) -> bool:
        return not self.optional or self.name in (plan.parts or ())

    def store(self, plan: Plan, content: Any) -> Plan:
        """The plan with this content, which is lists, dicts, text and numbers, under `parts`."""
        return plan.with_parts({}, parts=(plan.parts or {}) | {self.name: content})

    def stored(self, plan: Plan) -> Any:
        """What `store` was given, as JSON gives it back: a tuple has become a list."""
        return (plan.parts or {})[self.name]


_REGISTERED: dict[str, type[PlanPart]] = {}


def plan_parts(plan: Plan | None = None) -> list[PlanPart]:
    """The registered parts in their order, or only those that `plan` has."""
    _import_built_in_parts()
    parts = [kind() for kind in sorted(_REGISTERED.values(), key=lambda kind: kind.rank)]
    return [part for part in parts if plan is None or part.is_in(plan)]


@cache
def _import_built_in_parts() -> None:
    for path in Path(__file__).parent.glob("*/part.py"):
        import_module(f"{__package__}.{path.parent.name}.part")


def span_name(span: Ends) -> str:
    return f"{span[0]}-{span[1]}"


def invalid(cause: str) -> InputError:
    return InputError(f"The plan is not valid: {cause}. Correct it, or make the plan again.")


def check_path(plan: Plan, what: str, path: Sequence[str], ends: Ends) -> None:
    if not path or (path[0], path[-1]) != ends:
        raise invalid(f"{what} does not run from {ends[0]} to {ends[1]}")
    if len(set(path)) < len(path):
        raise invalid(f"{what} visits a node twice")
    check_spans(plan, f"{what} crosses", spans_of(path))


def check_spans(plan: Plan, subject: str, spans: Sequence[Ends]) -> None:
    for span in spans:
        if span_key(*span) not in plan.network.span_index:
            raise invalid(f"{subject} {span_name(span)}, which is not a span of the network")


def check_risks(plan: Plan, what: str, lost: Callable[[frozenset[Ends]], Iterable[int]]) -> None:
    """`lost` gives the connections that are lost while the spans with the given keys are down."""
    waived = {(entry.connection, entry.risk) for entry in plan.exposed}
    for risk in plan.risks:
        for number in sorted(lost(spans_down(plan, risk.spans))):
            if (
                number in plan.group_of
                and risk.node not in plan.connection_by_id[number].ends
                and (number, risk.name) not in waived
            ):
                raise invalid(
                    f"{what} does not save connection {number} from the risk {risk.name!r}, and "
                    "it is not listed as exposed to it"
                )
