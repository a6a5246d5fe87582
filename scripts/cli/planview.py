"""Plans, predicted times and reproduced tables on the terminal."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from codedpath.planning.capacity import needed_spare
from codedpath.planning.diversity.timing import flow_times_ms
from codedpath.planning.pace import Pace
from codedpath.planning.paper.published import X_MS
from codedpath.planning.plan import Plan, Risk
from codedpath.planning.restoration import Equipment, Prediction, worst
from codedpath.planning.timing import latest_decode_ms, longest_backup_ms
from codedpath.planning.verifier import double_cuts
from codedpath.scripts.cli.console import err, print_table, say, warn
from codedpath.topo.network import Demand, Network
from codedpath.topo.readers.names import counted

if TYPE_CHECKING:
    from codedpath.planning.paper.reproduction import Reproduction

MAX_LISTED = 10
OPTIMAL_WITHIN = 1e-5
"""A bound this close to a figure proves it, whether the figure was stored or worked out again."""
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


def recomputed(plan: Plan) -> Plan:
    """The plan with the spare capacities that its paths and trees need, whatever it claims."""
    figures = needed_spare(plan)
    for name, needed in figures.copy().items():
        claimed, bound = getattr(plan.spare, name), getattr(plan.spare, f"{name}_lower_bound")
        scheme = name.upper() if name in ("cpp", "spp") else name.replace("_", "-")
        # Other tools may round to two decimals.
        if needed is not None and claimed is not None and abs(claimed - needed) > 0.005:
            warn(f"The plan claims {claimed:.1%} for {scheme}, but needs {needed:.1%}.")
        if needed is not None and bound is not None and bound > needed + 0.005:
            warn(f"The plan's lower bound of {bound:.1%} for {scheme} is above what it needs.")
            figures[f"{name}_lower_bound"] = None
    return plan.model_copy(update={"spare": plan.spare.model_copy(update=figures)})


def print_plan(plan: Plan) -> None:
    network, spare = plan.network, plan.spare
    say(
        f"{network.name}: {len(network.nodes):,} nodes, {counted(len(network.spans), 'span')}, "
        f"{counted(len(plan.connections), 'connection')} in {counted(len(plan.groups), 'group')} "
        f"({plan.method} method, {plan.rule} rule)"
    )
    cpp_note = _bound(spare.cpp, spare.cpp_lower_bound)
    if "gap" in cpp_note and spare.cpp_lower_bound == spare.spp_lower_bound:
        cpp_note += " (only SPP's bound, which is loose for CPP)"
    diversity_ms = max((decode_ms for decode_ms, _ in flow_times_ms(plan)), default=None)
    rows = [
        ("CPP", spare.cpp, latest_decode_ms(plan), cpp_note),
        ("SPP", spare.spp, longest_backup_ms(plan), _bound(spare.spp, spare.spp_lower_bound)),
        (
            "SPP, by partition",
            spare.spp_continuity,
            None,
            "with wavelength continuity, as in the paper",
        ),
        (
            "diversity",
            spare.diversity,
            diversity_ms,
            _bound(spare.diversity, spare.diversity_lower_bound, "optimal"),
        ),
        ("p-cycle", spare.p_cycle, None, _bound(spare.p_cycle, spare.p_cycle_lower_bound)),
        ("1+1", spare.one_plus_one, None, ""),
    ]
    if plan.groups:
        print_table(
            [("Scheme", "Spare capacity", "Latest decode or backup", "")]
            + [
                (name, f"{value:.1%}", f"{ms:.2f} ms" if ms else "", note)
                for name, value, ms, note in rows
                if value is not None
            ],
            left=(0, 3),
        )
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
    total = survived = severing = 0
    pairs = math.comb(len(plan.network.spans), 2)

    def forecast(seconds: float) -> None:
        err.print(f"Counting {pairs:,} double cuts takes about {seconds:,.0f} s. Ctrl-C skips it.")

    pace = Pace("  double cuts", pairs, err.print, forecast)
    for cut in double_cuts(plan):
        pace(total)
        total += 1
        survived += not cut.undecodable
        severing += bool(cut.severed)
        if each:
            mixed = [number for number in cut.undecodable if number not in cut.severed]
            harm = [
                f"{word} {', '.join(map(str, numbers))}"
                for word, numbers in (("severs", cut.severed), ("mixes", mixed))
                if numbers
            ]
            say(f"{' + '.join(map('-'.join, cut.spans))}: {'; '.join(harm) or 'survived'}")
    say(
        f"Double cuts: {survived:,} of {total:,} are survived by decoding. {severing:,} sever a "
        f"primary and its tree path, and {total - survived - severing:,} more leave a sum that "
        f"mixes connections.{'' if each else ' --double-cuts lists them.'}"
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
    print_table(table if each else [row[4:] for row in table], left=range(4 * each))
    if not each:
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


def _bound(
    value: float | None, bound: float | None, proven: str = "optimal for these primaries"
) -> str:
    if not value or bound is None:
        return ""
    if bound >= value - OPTIMAL_WITHIN:
        return proven
    if not bound:
        return "no lower bound in the time"
    gap = 1 - bound / value
    return f"lower bound {bound:.1%}, gap {f'{gap:.1%}' if gap >= 0.001 else 'under 0.1%'}"
