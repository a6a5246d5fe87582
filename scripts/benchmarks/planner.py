"""The planner's quality against time.

    python -m codedpath.scripts.benchmarks.planner [CASE...] [--seconds 5 --seconds 60] [--seeds N]
    python -m codedpath.scripts.benchmarks.planner --sndlib

Every row is a run of its own with that time limit. It needs no root.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from codedpath.planning.plan import Rule
from codedpath.planning.planfile import load_plan
from codedpath.planning.planner import make_plan
from codedpath.scripts.cli.console import say, warn
from codedpath.topo.errors import InputError, JobError, suggestion
from codedpath.topo.readers.draft import MAX_CONNECTIONS
from codedpath.topo.readers.load import load_demands, load_network, network_names


class Case(NamedTuple):
    """A network, and the options with which its uniform traffic is planned."""

    network: str
    rule: Rule
    max_decode_ms: float | None = None
    method: str = "joint"


CASES = {
    "cost239-extended": Case("cost239", "extended"),
    "cost239-strict": Case("cost239", "strict"),
    "cost239-17.5ms": Case("cost239", "strict", 17.5),
    "nsfnet-extended": Case("nsfnet", "extended"),
    "nsfnet-strict": Case("nsfnet", "strict"),
    "germany50": Case("sndlib/germany50", "strict"),
    "germany50-paper": Case("sndlib/germany50", "strict", method="paper"),
}
SNDLIB_LIMIT_S = 6
_ROW = "{:17} {:>4} {:>7} {:>7} {:>7} {:>7} {:>6} {:>7} {:>9} {:>7}"


def main(
    cases: Annotated[list[str] | None, typer.Argument(help=f"Of: {', '.join(CASES)}.")] = None,
    seconds: Annotated[
        list[float] | None,
        typer.Option(help="A time limit. May be repeated.", show_default="2, 10 and 60"),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Runs of each case and limit.")] = 1,
    sndlib: Annotated[
        bool,
        typer.Option(
            "--sndlib",
            help=f"Instead, plan every SNDlib network at one and at ten connections a pair, for "
            f"{SNDLIB_LIMIT_S} s each or --seconds. CASES are then SNDlib names.",
        ),
    ] = False,
) -> None:
    """Plan uniform traffic under several time limits, and print each run's spare capacities."""
    if sndlib:
        if seeds > 1:
            raise typer.BadParameter("--sndlib runs one seed. Leave out --seeds.")
        for limit_s in seconds or [SNDLIB_LIMIT_S]:
            _sndlib_table(cases or _sndlib_names(), limit_s)
        return
    for name in cases or ():
        if name not in CASES:
            raise typer.BadParameter(f"There is no case {name!r}. {suggestion(name, CASES)}")
    say(
        _ROW.format(
            "case", "seed", "limit s", "took s", "CPP", "bound", "gap", "SPP", "SPP bound", "1+1"
        )
    )
    for name in cases or CASES:
        for limit_s in seconds or (2, 10, 60):
            for seed in range(seeds):
                say(_ROW.format(name, seed, f"{limit_s:g}", *_run(CASES[name], limit_s, seed)))
    if sys.platform == "linux":
        import resource

        own, worker = (
            resource.getrusage(who).ru_maxrss >> 10
            for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )
        say(f"Peak memory: {own} MiB in this process, and {worker} MiB in the larger worker.")


def _run(case: Case, limit_s: float, seed: int) -> list[str]:
    start = time.monotonic()
    try:
        spare = make_plan(
            case.network,
            "uniform",
            method=case.method,
            rule=case.rule,
            max_decode_ms=case.max_decode_ms,
            time_limit_s=limit_s,
            seed=seed,
            warn=warn,
            interruptible=False,
        ).spare
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    took_s = time.monotonic() - start
    bound = spare.cpp_lower_bound
    gap = 1 - bound / spare.cpp if spare.cpp and bound is not None else None
    figures = spare.cpp, bound, gap, spare.spp, spare.spp_lower_bound, spare.one_plus_one
    return [f"{took_s:.1f}", *("-" if value is None else f"{value:.1%}" for value in figures)]


def _sndlib_names() -> list[str]:
    return sorted(n.removeprefix("sndlib/") for n in network_names() if n.startswith("sndlib/"))


def _sndlib_table(names: list[str], limit_s: float) -> None:
    """A Markdown table. Each half of a row is one whole `codedpath plan`, start-up included."""
    halves = " Connections | CPP | Bound | SPP | s | MiB |" * 2
    say(f"| Network | Nodes | Spans |{halves}\n|---|{'--:|' * 14}")
    longest_s = 0.0
    for name in names:
        try:
            topology = load_network(f"sndlib/{name}", warn=lambda _: None)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        pairs = [demand.ends for demand in load_demands(topology, "uniform")]
        cells = [name, str(len(topology.network.nodes)), str(len(topology.network.spans))]
        for units in (1, min(10, MAX_CONNECTIONS // len(pairs))):
            with tempfile.TemporaryDirectory() as folder:
                demands, output = Path(folder, "demands.csv"), Path(folder, "plan.json")
                with demands.open("w", newline="", encoding="utf-8") as file:
                    rows = [(*ends, units) for ends in pairs]
                    csv.writer(file).writerows([("source", "target", "units"), *rows])
                options = ["--demands", str(demands), "--time-limit", str(limit_s)]
                took_s, mib = _command("plan", f"sndlib/{name}", "-o", str(output), *options)
                # A child's peak memory starts at its parent's, so this process must stay small.
                with ProcessPoolExecutor(1) as pool:
                    cells += pool.submit(_verified_figures, output).result()
            cells += [f"{took_s:.1f}", str(mib)]
            longest_s = max(longest_s, took_s)
        say(f"| {' | '.join(cells)} |")
    say(f"\nAll plans were verified. The longest run took {longest_s:.1f} s of {limit_s:g}.")


def _verified_figures(path: Path) -> list[str]:
    plan = load_plan(path)
    figures = plan.spare.cpp, plan.spare.cpp_lower_bound, plan.spare.spp
    return [f"{len(plan.connections):,}", *(f"{value:.1%}" for value in figures)]


def _command(*words: str) -> tuple[float, int]:
    """Run `codedpath`. Return its seconds, and the peak MiB of the largest of its processes."""
    program = "from codedpath.scripts.cli.main import main; main()"
    start = time.monotonic()
    with subprocess.Popen(
        [sys.executable, "-P", "-c", program, *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        said = "".join(process.stdout or ())
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise JobError(f"codedpath {' '.join(words)} failed:\n{said}")
    return time.monotonic() - start, usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10)


if __name__ == "__main__":
    typer.run(main)
