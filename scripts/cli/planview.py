"""Plans, predicted times and reproduced tables on the terminal."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from codedpath.controller.schemes import Scheme, scheme_named, scheme_names
from codedpath.planning.pace import Pace
from codedpath.planning.paper.published import X_MS
from codedpath.planning.part import PlanPart, plan_parts
from codedpath.planning.plan import Plan, Risk
from codedpath.planning.restoration import Equipment, Prediction, worst
from codedpath.planning.verifier import double_cuts
from codedpath.scripts.cli.console import err, print_table, say, warn
from codedpath.topo.network import Demand, Network
from codedpath.topo.readers.names import counted

if TYPE_CHECKING:
    from codedpath.planning.paper.reproduction import Reproduction

MAX_LISTED = 10
COUNTING_S = 2.0
SMALLEST_SAMPLE = 400
"""It gives a share to within 5 points, 19 times in 20."""
OPTIMAL_WITHIN = 1e-5
"""A bound this close to a figure proves it, whether the figure was stored or worked out again."""
ROUNDED_WITHIN = 0.005
"""Other tools may round a plan's figures to two decimals."""
_TIMES = {
    "b2_ms": "B2",
    "b3_ms": "B3",
    "decode_ms": "decode",
    "sync_ms": "S",
    "cpp1_ms": "CPP1",
    "cpp2_ms": "CPP2",
    "cpp_ms": "CPP",
    "spp1_ms": "SPP1",
    "spp2_ms": "SPP2",
}


def describe_input(network: Network, demands: Sequence[Demand], risks: Sequence[Risk]) -> str:
    """What was read, so that a wrong unit or a missing column is seen before planning starts."""
    ordered = sorted(network.spans, key=lambda span: span.km)
    lengths = [f"{s.km:,.6g} km ({'-'.join(s.ends)})" for s in ordered[:1] + ordered[-1:]]
    pairs = len({frozenset(demand.ends) for demand in demands})
    return (
        f"Read {network.name}: {counted(len(network.nodes), 'node')}, "
        f"{counted(len(ordered), 'span')} from {' to '.join(lengths)}; "
        f"{counted(sum(demand.units for demand in demands), 'connection')} between "
        f"{counted(pairs, 'pair')} of nodes{'; ' + counted(len(risks), 'risk') if risks else ''}"
    )


def print_plan(plan: Plan, schemes: Sequence[Scheme] = (), *, is_new: bool = False) -> None:
    """`schemes` are needed only for parts that no registered scheme runs.

    A plan that was only just made has true figures, and working them out again can take long.
    """
    network = plan.network
    say(
        f"{network.name}: {len(network.nodes):,} nodes, {counted(len(network.spans), 'span')}, "
        f"{counted(len(plan.connections), 'connection')} in {counted(len(plan.groups), 'group')} "
        f"({plan.method} method, {plan.rule} rule)"
    )
    running = scheme_of_each_part(plan, schemes)
    if plan.groups:
        rows = [_row(plan, part, scheme, is_new) for part, scheme in running]
        print_table([("Scheme", "Spare capacity", "Latest decode or backup", ""), *rows], (0, 3))
    for name in (plan.parts or {}).keys() - {part.name for part, _ in running}:
        warn(f"The part {name!r} is not checked. Name its scheme: --with FILE.py:CLASS.")
    if network.length_note:
        say(network.length_note)
    if plan.unprotected:
        count = counted(len(plan.unprotected), "connection")
        say(
            f"Unprotected, and left without spare capacity: {count}"
            if plan.groups
            else "No connection is protected:"
        )
        _print_reasons(plan, ((entry.connection, entry.reason) for entry in plan.unprotected))
    if plan.exposed:
        count = counted(len({entry.connection for entry in plan.exposed}), "connection")
        say(f"Protected against any single cut, but not against every risk: {count}")
        _print_reasons(plan, ((e.connection, f"risk {e.risk}: {e.reason}") for e in plan.exposed))


def scheme_of_each_part(plan: Plan, schemes: Sequence[Scheme]) -> list[tuple[PlanPart, Scheme]]:
    """Each part of the plan, with the first scheme that runs it."""
    known = [*map(scheme_named, scheme_names()), *schemes]
    first = {scheme.part.name: scheme for scheme in reversed(known) if scheme.part}
    return [(part, first[part.name]) for part in plan_parts(plan) if part.name in first]


def _row(plan: Plan, part: PlanPart, scheme: Scheme, is_new: bool) -> tuple[str, ...]:
    """The cost is that of the scheme's routes, whatever the plan claims."""
    claimed, slowest_ms = getattr(plan.spare, part.figure, None), part.slowest_ms(plan)
    needed = claimed if is_new and claimed is not None else scheme.spare(plan) or 0.0
    bound = getattr(plan.spare, f"{part.figure}_lower_bound", None)
    if claimed is not None and abs(claimed - needed) > ROUNDED_WITHIN:
        warn(f"The plan claims {claimed:.1%} for {part.title}, but needs {needed:.1%}.")
    if bound is not None and bound > needed + ROUNDED_WITHIN:
        warn(f"The plan's lower bound of {bound:.1%} for {part.title} is above what it needs.")
        bound = None
    note = f"{_bound(needed, bound, part.proven)} {part.remark(plan)}".strip()
    return part.title, f"{needed:.1%}", f"{slowest_ms:.2f} ms" if slowest_ms else "", note


def _print_reasons(plan: Plan, reasons: Iterable[tuple[int, str]]) -> None:
    by_reason: dict[str, list[str]] = {}
    for number, reason in reasons:
        by_reason.setdefault(reason, []).append("-".join(plan.connection_by_id[number].ends))
    for reason, names in list(by_reason.items())[:MAX_LISTED]:
        pairs = list(dict.fromkeys(names))
        more = f" and {len(pairs) - 3:,} more" if len(pairs) > 3 else ""
        say(f"  {', '.join(pairs[:3])}{more}: {reason}")
    if len(by_reason) > MAX_LISTED:
        say("  The plan file lists the rest.")


def print_double_cuts(plan: Plan, *, each: bool) -> None:
    """Unless each is listed, a network too large to count at once gets a random sample."""
    total = survived = severing = 0
    pairs, until = math.comb(len(plan.network.spans), 2), time.monotonic() + COUNTING_S
    pace = Pace("  double cuts", pairs, err.print)
    for cut in double_cuts(plan, shuffled=not each):
        total += 1
        survived += not cut.undecodable
        severing += bool(cut.severed)
        if each:
            pace(total)
            mixed = [number for number in cut.undecodable if number not in cut.severed]
            harm = [
                f"{word} {', '.join(map(str, numbers))}"
                for word, numbers in (("severs", cut.severed), ("mixes", mixed))
                if numbers
            ]
            say(f"{' + '.join(map('-'.join, cut.spans))}: {'; '.join(harm) or 'survived'}")
        elif total >= SMALLEST_SAMPLE and time.monotonic() > until:
            break
    sample = "" if total == pairs else f", in a random sample of the {pairs:,}"
    say(
        f"Double cuts{sample}: {survived:,} of {total:,} are survived by decoding. {severing:,} "
        f"sever a primary and its tree path, and {total - survived - severing:,} more leave a sum "
        f"that mixes connections.{'' if each else ' --double-cuts lists them all.'}"
    )


def print_times(rows: Sequence[Prediction], equipment: Equipment, *, each: bool) -> None:
    if not rows:
        say("No protected connection is hit.")
        return
    say(
        f"Modelled times in ms: {'transparent' if equipment.transparent else 'opaque'} nodes "
        f"(M = {equipment.node_ms:g}), X = {equipment.x_ms:g}, F = {equipment.detect_ms:g}, "
        f"d_sd on the {equipment.d_sd} path"
    )
    lines = [
        ((str(row.connection), row.source, row.end, "-".join(row.cut)), row._asdict())
        for row in (rows if each else ())
    ]
    lines.append((("worst", "", "", ""), worst(rows)))
    table = [("Connection", "From", "To", "Cut", *_TIMES.values())] + [
        (*names, *("-" if row.get(name) is None else f"{row[name]:.2f}" for name in _TIMES))
        for names, row in lines
    ]
    if each:
        print_table(table, left=range(4))
    else:
        print_table([row[4:] for row in table], left=())
        say("Each is the worst over all connections and cuts. --cut or --connection lists them.")


def print_reproduction(done: "Reproduction") -> None:
    say(f"Table {done.table.number}: {done.table.title}. Worst restoration time in ms, by X.")
    sources = {
        "published": done.table.rows,
        "paper's method": done.paper_method,
        "joint method": done.joint_method,
    }
    lines = [
        (
            scheme,
            source,
            f"{rows[scheme].spare:.1%}",
            *(f"{ms:.2f}" for ms in rows[scheme].restoration_ms),
        )
        for scheme in done.table.rows
        for source, rows in sources.items()
    ]
    if done.longest_dropped is not None:
        spare = f"{done.longest_dropped:.1%}"
        lines.insert(2, ("CPP", "longest span dropped (not valid)", spare, *"-" * len(X_MS)))
    heading = ("Scheme", "Source", "Spare", *(f"X={x_ms:g}" for x_ms in X_MS))
    print_table([heading, *lines], left=(0, 1))
    for note in done.notes:
        say(f"- {note}")
    say("")


def _bound(value: float, bound: float | None, proven: str) -> str:
    if not value or bound is None:
        return ""
    if bound >= value - OPTIMAL_WITHIN:
        return proven
    if not bound:
        return "no lower bound in the time"
    gap = 1 - bound / value
    return f"lower bound {bound:.1%}, gap {f'{gap:.1%}' if gap >= 0.001 else 'under 0.1%'}"
