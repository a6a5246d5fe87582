"""`codedpath plan`, `verify`, `times` and `reproduce`. None needs root or Linux."""

import os
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

from codedpath.planning.plan import RestorationGoal
from codedpath.scripts.cli.console import err, progress, say, warn
from codedpath.scripts.cli.options import CommandWithLists, PlanFile, with_options
from codedpath.scripts.measure.settings import LabSettings
from codedpath.topo.errors import InputError

if TYPE_CHECKING:
    from codedpath.controller.schemes import Scheme

app = typer.Typer()

_ASSUMED = "What a limit on restoration assumes"
_NOT_ASSUMED = LabSettings.model_fields.keys() - RestorationGoal.model_fields.keys()
_MANY_CONNECTIONS = 2_000
_INPUT, _MODEL = "Input options (docs/inputs.md)", "Model options"


RuleName = Literal["strict", "extended"]
PartitionSize = Annotated[
    int | None,
    Option(metavar="N", help="Connections in a partition, by the paper.", show_default="20"),
]
DetectMs = Annotated[float, Option(help="F: the time to detect a cut.", rich_help_panel=_MODEL)]
Transparent = Annotated[
    bool,
    Option(
        "--transparent/--opaque",
        help="All-optical nodes (0.01 ms, no ambulances) or opaque ones (0.3 ms).",
        rich_help_panel=_MODEL,
    ),
]
DSd = Annotated[
    Literal["primary", "protection"],
    Option(help="The path whose delay is d_sd.", rich_help_panel=_MODEL),
]


def _input(metavar: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = Option(metavar=metavar, help=text, rich_help_panel=_INPUT)
    return option


@app.command(cls=CommandWithLists, rich_help_panel="Without root")
@with_options("settings", LabSettings, _ASSUMED, without=_NOT_ASSUMED)
def plan(
    *,
    network: Annotated[
        str | None,
        Argument(
            metavar="NETWORK",
            help="cost239, nsfnet, a TopoHub name such as sndlib/polska, a file, or FILE.py:NAME "
            "for a Mininet Topo. With --extend it may be left out.",
        ),
    ] = None,
    output: Annotated[Path, Option("--output", "-o", metavar="PLAN", help="The plan to write.")],
    demands: Annotated[
        str | None,
        Option(
            metavar="FILE|uniform|gravity:N",
            help="The traffic.",
            show_default="the network file's own, or else uniform",
        ),
    ] = None,
    method: Annotated[
        Literal["joint", "paper"],
        Option(help="Trees and groups together, or the paper's procedure."),
    ] = "joint",
    rule: Annotated[
        RuleName | None,
        Option(
            help="Whether a tree may share spans with its group's other primaries.",
            show_default="strict",
        ),
    ] = None,
    max_restoration_ms: Annotated[
        str | None,
        Option(metavar="MS|least", help="One limit for every scheme, for a cut anywhere."),
    ] = None,
    fit: Annotated[bool, Option("--fit", help="Keep within the spans' capacities.")] = False,
    extend: Annotated[
        Path | None,
        Option(metavar="PLAN", help="Add --demands to this plan, and move none of its primaries."),
    ] = None,
    max_path_km: Annotated[
        float | None, Option(metavar="KM", help="The longest backup, or path through a tree.")
    ] = None,
    max_decode_ms: Annotated[
        str | None,
        Option(metavar="MS|least", help="The latest decode time. Faster coding costs capacity."),
    ] = None,
    max_backup_ms: Annotated[
        str | None,
        Option(metavar="MS|least", help="The longest SPP backup; least gives each its shortest."),
    ] = None,
    with_schemes: Annotated[
        list[str] | None,
        Option("--with", metavar="SCHEME...", help="Also plan these, as `schemes` lists them."),
    ] = None,
    risks: Annotated[
        str | None,
        Option(
            metavar="FILE|nodes",
            help="Also survive these: a CSV of risk,source,target, or the loss of any one node.",
        ),
    ] = None,
    time_limit: Annotated[
        float, Option(metavar="S", help="Stop then, or once the plan is proven optimal.")
    ] = 60,
    seed: Annotated[
        int, Option(metavar="N", help="For the search, the partitions and gravity traffic.")
    ] = 0,
    partition_size: PartitionSize = None,
    write_lp: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the covering program, in LP format.")
    ] = None,
    unit: Annotated[float | None, _input("VOLUME", "The traffic of one connection.")] = None,
    encoding: Annotated[str | None, _input("NAME", "The files' encoding, such as cp1252.")] = None,
    decimal: Annotated[str | None, _input(".|,", "The files' decimal mark.")] = None,
    length: Annotated[str | None, _input("NAME", "The column or attribute of lengths.")] = None,
    coordinates: Annotated[str | None, _input("degrees|plane", "What positions are.")] = None,
    settings: dict[str, Any],
) -> None:
    """Plan CPP for a network, beside SPP and 1+1. Ctrl-C keeps the best plan so far."""
    start = time.monotonic()
    from codedpath.planning.planfile import load_plan
    from codedpath.planning.planner import make_plan
    from codedpath.planning.risks import load_risks
    from codedpath.scripts.cli.planview import describe_input, print_plan
    from codedpath.scripts.cli.routeview import print_growth
    from codedpath.scripts.cli.verdictview import print_verdicts, refuse_unmet
    from codedpath.scripts.measure.verdict import has_needs, judge_all
    from codedpath.topo.readers.load import load_demands, load_network
    from codedpath.topo.readers.traffic import Topology
    from codedpath.topo.storage import check_writable, write_record

    # The limit is on the whole command. Python's own start and exit slow down as these imports do.
    deadline = start + time_limit - min(2.5 * (time.monotonic() - start), 1.0)
    outputs = {"-o": output, "--write-lp": write_lp} if write_lp else {"-o": output}
    if write_lp and write_lp.resolve() == output.resolve():
        raise InputError("-o and --write-lp name the same file. Give two names.")
    for option, path in outputs.items():
        for source in (network, (network or "").rpartition(":")[0], demands, risks, extend):
            if source and _is_same_file(path, source):
                raise InputError(f"{option} {path} would replace an input file. Give another name.")
    schemes = _schemes(with_schemes)
    earlier = load_plan(extend) if extend else None
    if earlier and demands is None:
        raise InputError("--extend adds the connections of --demands. Give them.")
    if earlier and rule not in (None, earlier.rule):
        raise InputError(f"{extend} has the {earlier.rule} rule. Leave out --rule.")
    if network is not None:
        topology = load_network(
            network,
            warn=warn,
            encoding=encoding,
            decimal=decimal,
            length=length,
            coordinates=coordinates,
        )
    elif earlier and not (length or coordinates):
        topology = Topology(network=earlier.network)
    else:
        raise InputError("Name the network to plan, such as cost239 or a file.")
    traffic = load_demands(
        topology, demands, unit=unit, seed=seed, warn=warn, encoding=encoding, decimal=decimal
    )
    if (encoding or decimal) and not any(map(_is_file, (network, demands, risks))):
        warn(f"--{'encoding' if encoding else 'decimal'} does nothing here, since no file is read.")
    shared_risks = (
        () if risks is None else load_risks(risks, topology.network, warn=warn, encoding=encoding)
    )
    for path in outputs.values():
        check_writable(path)
    err.print(describe_input(topology.network, traffic, shared_risks))
    planned = partial(
        make_plan,
        topology,
        traffic,
        method=method,
        rule=rule or "strict",
        max_path_km=max_path_km,
        max_decode_ms=max_decode_ms,
        max_backup_ms=max_backup_ms,
        max_restoration_ms=max_restoration_ms,
        fit=fit,
        extend=earlier,
        risks=shared_risks,
        with_schemes=[scheme.part or scheme.name for scheme in schemes],
        seed=seed,
        partition_size=partition_size,
        **settings,
    )
    with progress(f"Planning for up to {time_limit:g} s") as tell:
        if max_restoration_ms not in (None, "least") or any(demand.max_ms for demand in traffic):
            # With no time to search, each scheme is at its fastest. So a refusal comes at once.
            drafted = time.monotonic()
            draft = planned(time_limit_s=1e-9, warn=lambda _: None, interruptible=False)
            refuse_unmet(draft, judge_all(draft, schemes), capacities=False)
            deadline -= (time.monotonic() - drafted) / 2  # for judging the real plan
        time_limit_s = max(deadline - time.monotonic(), min(time_limit, 0.1))
        made = planned(time_limit_s=time_limit_s, progress=tell, warn=warn, write_lp=write_lp)
    verdicts = judge_all(made, schemes) if has_needs(made) else []
    if verdicts:
        refuse_unmet(made, verdicts, capacities=made.fit)
    write_record(output, made)  # `make_plan` has just verified it, which can take long
    print_plan(made, schemes, is_new=True)
    if verdicts:
        print_verdicts(made, verdicts)
    if earlier:
        print_growth(earlier, made)
    say(f"Wrote {' and '.join(map(str, outputs.values()))}")


@app.command(rich_help_panel="Without root")
def verify(
    plan_file: PlanFile,
    double_cuts: Annotated[
        bool, Option("--double-cuts", help="List every pair of spans, and what it harms.")
    ] = False,
    with_schemes: Annotated[
        list[str] | None,
        Option("--with", metavar="FILE.py:CLASS", help="Your own scheme, to check its part too."),
    ] = None,
) -> None:
    """Check that a plan survives every single cut, and count the double cuts that it survives."""
    from codedpath.planning.planfile import load_plan
    from codedpath.scripts.cli.planview import print_double_cuts, print_plan
    from codedpath.scripts.cli.verdictview import print_verdicts
    from codedpath.scripts.measure.verdict import has_needs, judge_all

    schemes = _schemes(with_schemes)
    with progress(f"Verifying {plan_file}"):
        loaded = load_plan(plan_file)
    for scheme in schemes:
        scheme.require(loaded)
    if len(loaded.connections) > _MANY_CONNECTIONS:
        err.print("It is valid. Working out what it costs takes longer.")
    print_plan(loaded, schemes)
    if has_needs(loaded):
        print_verdicts(loaded, judge_all(loaded, schemes))
    if not loaded.groups:
        say("Valid, but it protects nothing.")
        return
    also = f", and the {len(loaded.risks):,} risks" if loaded.risks else ""
    say(
        f"Valid: every protected connection survives each of the {len(loaded.network.spans):,} "
        f"single cuts{also}{' except as listed above' if loaded.exposed else ''}."
    )
    print_double_cuts(loaded, each=double_cuts)


@app.command(rich_help_panel="Without root")
def times(
    plan_file: PlanFile,
    cut: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="List the flows that this cut hits.")
    ] = None,
    connection: Annotated[
        int | None, Option(metavar="ID", help="List this connection, for each cut.")
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print every connection, direction and cut as JSON.")
    ] = False,
    x_ms: Annotated[
        float, Option(help="X: the time to configure a cross-connect.", rich_help_panel=_MODEL)
    ] = 1,
    detect_ms: DetectMs = 0.01,
    transparent: Transparent = False,
    d_sd: DSd = "primary",
) -> None:
    """Predict buffers and restoration times by the paper's formulas."""
    import json

    from codedpath.planning.planfile import load_plan
    from codedpath.planning.restoration import Equipment, predict_times
    from codedpath.scripts.cli.planview import print_times

    equipment = Equipment(x_ms, detect_ms, transparent, d_sd)
    loaded = load_plan(plan_file)
    if loaded.network.length_note:
        warn(loaded.network.length_note)
    span = set(loaded.network.span_named(*cut)) if cut else None
    if connection is not None and connection not in loaded.group_of:
        raise InputError(f"{plan_file} has no protected connection with the id {connection}.")
    rows = sorted(
        row
        for row in predict_times(loaded, equipment)
        if span in (None, set(row.cut)) and connection in (None, row.connection)
    )
    if as_json:
        print(json.dumps([row._asdict() for row in rows]))
    else:
        print_times(rows, equipment, each=cut is not None or connection is not None)


@app.command(rich_help_panel="Without root")
def reproduce(
    table: Annotated[
        list[str] | None,
        Option(metavar="I|II|III|IV", help="Only this table. May be repeated.", show_default="all"),
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="One partition, and half the joint method's time.")
    ] = False,
    partitions: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Random partitions to average over.", show_default="10"),
    ] = None,
    partition_size: PartitionSize = None,
    time_limit: Annotated[
        float, Option(metavar="S", help="For the joint method, on each table.")
    ] = 10,
    seed: Annotated[int, Option(metavar="N", help="For the partitions and gravity traffic.")] = 0,
    detect_ms: DetectMs = 0.01,
    transparent: Transparent = False,
    d_sd: DSd = "primary",
) -> None:
    """Print the paper's Tables I to IV beside our run of its method and the joint method."""
    from codedpath.planning.paper.published import TABLES
    from codedpath.planning.paper.reproduction import SHARED_NOTES, reproduce_table
    from codedpath.planning.part import PARTITION_SIZE
    from codedpath.planning.restoration import Equipment
    from codedpath.scripts.cli.planview import print_reproduction

    equipment = Equipment(detect_ms=detect_ms, transparent=transparent, d_sd=d_sd)
    by_name = {name: t for i, t in enumerate(TABLES, 1) for name in (t.number, str(i))}
    for name in table or ():
        if name.upper() not in by_name:
            raise InputError(f"The paper has no table {name!r}. Choose from I, II, III and IV.")
    for published in [by_name[name.upper()] for name in table] if table else TABLES:
        with progress(f"Table {published.number}") as tell:
            done = reproduce_table(
                published,
                partitions=partitions or (1 if quick else 10),
                partition_size=PARTITION_SIZE if partition_size is None else partition_size,
                time_limit_s=time_limit / 2 if quick else time_limit,
                seed=seed,
                equipment=equipment,
                progress=tell,
            )
        print_reproduction(done)
    for note in SHARED_NOTES:
        say(note)


def _schemes(words: list[str] | None) -> list["Scheme"]:
    from codedpath.controller.schemes import scheme_named

    return [scheme_named(name) for word in words or () for name in word.split(",")]


def _is_file(word: str | None) -> bool:
    """Whether it names a file, or a part of one as FILE:PART."""
    return any(map(os.path.exists, (word, word.rpartition(":")[0]))) if word else False


def _is_same_file(path: Path, other: str | Path) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return False
