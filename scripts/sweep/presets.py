"""`sweep` and `compare`: two ways to fill in the one design, and run it.

A setting that the user leaves out is as the folder has it, whatever today's defaults are.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from codedpath.controller.schemes import Scheme, own_schemes, scheme_named, scheme_names
from codedpath.controller.schemes.remote import names_remote
from codedpath.planning.plan import Plan
from codedpath.scripts.lab.requirements import require_lab
from codedpath.scripts.measure.settings import LIVE_ONLY, REAL_TIME_PPS
from codedpath.scripts.report.sources import find_sources
from codedpath.scripts.report.study import Study, read_study
from codedpath.scripts.sweep import choices
from codedpath.scripts.sweep.comparison import POINTS, PlanStore, Source, point_named, read_traffic
from codedpath.scripts.sweep.design import Design, Point, Values, distinct_schemes
from codedpath.scripts.sweep.folder import claimed, stored_sweep, stored_trials
from codedpath.scripts.sweep.manifest import COMPARISON_NAME, MANIFEST_NAME, Sweep, plan_digest
from codedpath.scripts.sweep.request import CompareRequest, Request, SweepRequest
from codedpath.scripts.sweep.runner import Console, Runner
from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Ends

PLANNING_S, QUICK_PLANNING_S = 180, 50
"""For one plan, which all schemes share. A fifth of it goes to CPP, unless it ends sooner."""
PAPER_X_MS = (0.5, 1.0, 5.0, 10.0)
QUICK_X_MS = (1.0, 10.0)
QUICK_SPANS = 16
CUT_KINDS = ("carrier", "silent", "one-way")


def run_sweep(
    plan: Plan, folder: Path, request: SweepRequest, settings: Mapping[str, Any], console: Console
) -> None:
    if not plan.connections:
        raise InputError("The plan has no connections to probe. Plan it with some demands.")
    network, digest = plan.network, plan_digest(plan)
    given = choices.settings(settings, request.vary, network)
    usual = Design(spans=tuple(span.ends for span in network.spans), vary={"x_ms": PAPER_X_MS})
    if stored := stored_sweep(folder, MANIFEST_NAME, digest):
        usual = stored.design
    if request.quick:
        usual = usual.with_settings({"x_ms": QUICK_X_MS}).but(spans=_quick_spans(plan), trials=1)
    spans = choices.spans(request.spans, network) or usual.spans
    directed = request.one_way or _is_off_centre(usual.with_settings(given))
    spans = choices.in_order(spans, network, directed=directed)
    usual = usual.but(spans=spans, silent=request.silent, one_way=request.one_way)
    names = _schemes(request, given, [p.scheme for p in usual.points] or scheme_names(plan))
    for name in names:
        scheme_named(name).require(plan)
    design = _design(folder, usual, [Point(scheme=name) for name in names], request, given, console)
    if "bfd_ms" in design.vary and not (request.silent or request.one_way):
        console.warn("A drop of the carrier is noticed without BFD. Add --silent to time BFD.")
    wanted = Sweep(plan_digest=digest, design=design, trial=design.probes)
    with claimed(folder):
        Runner(folder, wanted, request, console).run({(None, None): plan})


def run_comparison(
    source: Source,
    folder: Path,
    request: CompareRequest,
    settings: Mapping[str, Any],
    console: Console,
) -> None:
    traffic = read_traffic(source, request.demands, console.warn)
    network, usual, rule = traffic.network, Design(), request.rule
    given = choices.settings(settings, request.vary, network)
    if stored := stored_sweep(folder, COMPARISON_NAME, traffic.digest):
        usual, rule = stored.design, rule or stored.rule
    spans = choices.spans(request.spans, network) or [span.ends for span in network.spans]
    usual = usual.but(spans=choices.in_order(spans, network, directed=False), trials=1)
    names = _schemes(request, given, [name for name in scheme_names() if name != Scheme.name])
    design = _design(folder, usual, _compared(names, request, console), request, given, console)
    if _is_off_centre(design) or any(point.kind == "one-way" for point in design.points):
        for a, b in set(spans) - set(design.spans):
            console.warn(f"compare takes each span as the network has it: from {b} to {a}.")
    wanted = Sweep(
        traffic_digest=traffic.digest, rule=rule or "strict", design=design, trial=design.probes
    )
    limit_s = request.time_limit or (QUICK_PLANNING_S if request.quick else PLANNING_S)
    with claimed(folder):
        runner = Runner(folder, wanted, request, console)
        if not (request.simulate or request.scheduler or request.plan_only):
            require_lab()  # now, and not after minutes of planning
        runner.record()
        with console.progress(f"Planning, for up to {limit_s:g} s a plan") as tell:
            plans = PlanStore(folder, traffic, wanted, limit_s, tell, console.warn).plans()
        # The limited plans of an earlier release lack the schemes that could keep no limit then.
        points = [p for p in design.points if scheme_named(p.scheme).supports(plans[p.plan_key])]
        if not points:
            raise InputError(f"The plans in {folder} lack these schemes. Use a new folder.")
        for name in {point.scheme for point in design.points} - {point.scheme for point in points}:
            console.warn(f"{name} is left out, since the folder's plans lack it.")
        runner.record(design=design.but(points=points))
        if not request.plan_only:
            runner.run(plans)


def study_in(folder: Path, console: Console) -> Study:
    """The folder's own trials. Files that a user has put beside them are left out."""
    with find_sources([folder]) as found:
        found.sources = [source for source in found.sources if source.path.parent != folder]
        study = read_study(found)
    for note in study.notes:
        console.warn(note)
    return study


def _schemes(request: Request, given: Values, usual: Sequence[str]) -> list[str]:
    """A user's own controller is one more scheme beside the others."""
    addresses = [word.casefold() for word in request.schemes or () if "=" in word]
    names = choices.items("--schemes", request.schemes, addresses) or list(usual)
    for setting, values in given.items():
        for value in values:
            names += own_schemes({setting: value})
    return distinct_schemes(names)


def _design(
    folder: Path,
    usual: Design,
    cases: Sequence[Point],
    request: Request,
    given: Values,
    console: Console,
) -> Design:
    """Refuses or names whatever would do nothing."""
    if request.scheduler and request.processes:
        raise InputError("A cluster's processes are set by `dask worker`. Leave out --processes.")
    own = [case.scheme for case in cases if scheme_named(case.scheme).own_controller]
    live = [choices.flag_of(name) for name in LIVE_ONLY if name in given] + own
    if request.simulate and live:
        raise InputError(f"{live[0]} needs a live lab. Leave out either it or --simulate.")
    if request.scheduler and any(map(names_remote, own)):
        raise InputError("A cluster's labs cannot share one controller. Leave out --scheduler.")
    if own and any(given.get("unit_mbps", ())):
        raise InputError("The plan reserves nothing for your controller. Leave out --unit-mbps.")
    if request.simulate and not request.twins:
        console.warn("--no-twins does nothing with --simulate. Only measured trials have twins.")
    if request.processes and not (request.simulate or request.twins):
        console.warn("--processes does nothing here, since nothing is simulated.")
    given = {name: values for name, values in given.items() if not own_schemes({name: values[0]})}
    if own and not stored_trials(folder) and given.keys().isdisjoint(["rate_pps", "load", "slow"]):
        # Such a controller runs in real time, and all schemes must meet the same probes.
        usual = usual.with_settings({"rate_pps": (REAL_TIME_PPS,)})
    design = usual.but(trials=request.trials or usual.trials, simulated=request.simulate)
    design = design.with_settings(given).over(cases)
    for name in sorted(design.unused() & given.keys()):
        console.warn(f"{choices.flag_of(name)} affects none of these schemes and cuts.")
    return design


def _compared(schemes: Sequence[str], request: CompareRequest, console: Console) -> list[Point]:
    """Each scheme on each plan that can differ for it, under each kind of cut."""
    points = [point_named(word) for word in choices.items("--plans", request.plans)]
    points = points or list(POINTS[::2] if request.quick else POINTS)
    kinds = [kind.casefold() for kind in choices.items("--cuts", request.cuts)]
    kinds = kinds or (["carrier"] if request.quick else ["carrier", "silent"])
    if bad := [kind for kind in kinds if kind not in CUT_KINDS]:
        raise InputError(f"There is no kind of cut {bad[0]!r}. {suggestion(bad[0], CUT_KINDS)}")
    words = choices.items("--seeds", request.seeds) or ["0"]
    if bad := [word for word in words if not re.fullmatch(r"[0-9]{1,9}", word)]:
        raise InputError(f"--seeds takes whole numbers, such as `--seeds 0 1 2`, not {bad[0]!r}.")
    seeds, cases = sorted(map(int, words)), []
    for name in schemes:
        scheme = scheme_named(name)
        its_points = points if scheme.speed_limit else POINTS[:1]
        its_seeds = seeds if scheme.speed_limit or scheme.plan_options else seeds[:1]
        for seed, point, kind in product(its_seeds, its_points, kinds):
            cases.append(Point(scheme=name, plan_point=point, plan_seed=seed, kind=kind))
    if request.plans and not {*points} <= {case.plan_point for case in cases}:
        console.warn("--plans does nothing here. Each of these schemes has only one plan.")
    if not {*seeds} <= {case.plan_seed for case in cases}:
        console.warn("Only the first of --seeds is used. None of these schemes needs a search.")
    return list(dict.fromkeys(cases))


def _is_off_centre(design: Design) -> bool:
    """Whether it matters which of a span's nodes is named first."""
    return any(place not in (0.5, "whole") for place in design.values()["cut_at"])


def _quick_spans(plan: Plan) -> list[Ends]:
    """A few spans, evenly spaced from the busiest to the idlest."""
    spans = [span.ends for span in plan.network.spans]
    if len(spans) <= QUICK_SPANS:
        return spans
    spans.sort(key=lambda ends: -sum(each.crosses(ends) for each in plan.connections))
    return [spans[step * (len(spans) - 1) // (QUICK_SPANS - 1)] for step in range(QUICK_SPANS)]
