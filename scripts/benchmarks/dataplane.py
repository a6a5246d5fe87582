"""How much the lab itself distorts what it measures. Run it as root, on a quiet machine:

    python -m codedpath.scripts.benchmarks.dataplane [--plan PLAN] [--trials N]

Every trial is counted, valid or not. The two sides of a ratio are measured in turn, since a shared
machine's speed drifts. A figure is the median over the trials, with their range in brackets.
"""

import json
import math
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import typer

from codedpath.planning.plan import Plan
from codedpath.planning.planfile import load_plan
from codedpath.planning.planner import make_plan
from codedpath.planning.timing import tree_path
from codedpath.scripts.benchmarks.bareloop import bare_cpu_us
from codedpath.scripts.benchmarks.butterfly import butterfly
from codedpath.scripts.cli.console import say
from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.measure.result import FlowResult, Health, Result, this_machine
from codedpath.topo.linux.children import memory_kb
from codedpath.topo.network import Ends

Row = tuple[str, str, str, bool]
"""A measure, its target, what was measured, and whether that meets the target."""

PRIMARY = ("A1", "A2")
TCP_S = 3
GROWTH_TRIALS = 3
WINDOWS: dict[str, Any] = {"before_s": 0.5, "cut_s": 0.5, "after_s": 0.5}


def _health(result: Result) -> Health:
    assert result.health
    return result.health


def _survival(measure: str, results: Sequence[Result]) -> Row:
    valid, lost = sum(r.valid for r in results), sum(r.lost + r.wrong for r in results)
    measured = f"{valid} of {len(results)} trials valid, {lost} packets lost or wrong"
    return measure, "valid, nothing lost", measured, valid == len(results) and not lost


def _spread(values: Sequence[float], unit: str, digits: int = 2) -> str:
    middle, least, most = (f"{pick(values):.{digits}f}" for pick in (median, min, max))
    return f"{middle} {unit} [{least}, {most}]"


def _at_most(measure: str, limit: float, values: Sequence[float], unit: str) -> Row:
    return measure, f"{limit:g} {unit} or less", _spread(values, unit), median(values) <= limit


def _over_floor_ms(result: Result) -> float:
    return median(
        (math.inf if flow.gap_ms is None else flow.gap_ms) - (flow.predicted_gap_ms or 0)
        for flow in result.affected
    )


def _agent_cpu_us(result: Result) -> float:
    # What the bare loop does for one frame is one read and one write.
    moves = ("frames_in", "frames_out", "packets_in", "packets_out")
    return _health(result).cpu_s["agents"] * 2e6 / sum(result.agents[name] for name in moves)


def _loaded(name: str, lab: Lab, span: Ends, rate_pps: int, trials: int) -> Iterator[Row]:
    load: dict[str, Any] = {"rate_pps": rate_pps, "background_rate_pps": rate_pps, **WINDOWS}
    results, bare_us = [], []
    for seed in range(trials):
        results.append(lab.measure(span, seed=seed, **load))
        bare_us.append(bare_cpu_us())
    yield _survival(name, results)
    yield _at_most("... gap over its floor", 3, list(map(_over_floor_ms, results)), "ms")
    ratios = [_agent_cpu_us(result) / us for result, us in zip(results, bare_us, strict=True)]
    measure = f"... agent CPU per frame, over a bare loop's {_spread(bare_us, 'µs', 1)}"
    yield _at_most(measure, 4, ratios, "times")
    if late := [line.median_ms for r in results if (line := _health(r).delay_line)]:
        yield _at_most("... delay line error", 0.3, late, "ms")


def _ambulance(lab: Lab, span: Ends, trials: int) -> Row:
    lab.reconfigure(ambulance=True, round_ms=5)
    lab.check()
    plan = lab.plan

    def beyond(flow: FlowResult) -> float:
        path = tree_path(plan.groups[plan.group_of[flow.connection]], flow.source, flow.target)
        return (flow.delay_during_ms or math.inf) - plan.network.delay_ms(path)

    results = [lab.measure(span, seed=n, rate_pps=200, **WINDOWS) for n in range(trials)]
    beyond_ms = [median(map(beyond, result.affected)) for result in results]
    lab.reconfigure(ambulance=False)
    measure = f"`--ambulance` on {plan.network.name}: delay over the tree path's"
    return _at_most(measure, 2 + lab.deployment.settings.round_ms, beyond_ms, "ms")


def whole_network(plan: Plan, trials: int, slow: float) -> Iterator[Row]:
    name = f"{plan.network.name}, {2 * len(plan.connections)} flows at 100 packets/s, 5 ms rounds"
    with Lab(plan, round_ms=5, slow=slow) as lab:
        name = name if slow == 1 else f"{name}, `--slow {slow:g}`"
        yield from _loaded(name, lab, plan.busiest_span(), 100, trials)
        if slow == 1:
            yield _ambulance(lab, plan.busiest_span(), trials)


def one_group(trials: int) -> Iterator[Row]:
    with Lab(butterfly(), round_ms=1, slow=1) as lab:
        name = "butterfly, 6 flows at 1,000 packets/s, 1 ms rounds"
        yield from _loaded(name, lab, PRIMARY, 1000, trials)
        yield _ambulance(lab, PRIMARY, trials)
        yield from _tcp(lab, trials)


def _tcp(lab: Lab, trials: int) -> Iterator[Row]:
    plain: list[float] = []
    coded: dict[str, list[float]] = {"before": [], "during": []}
    for _ in range(trials):
        lab.reconfigure("none")
        plain.append(_tcp_mbps(lab))
        lab.reconfigure("cpp")
        coded["before"].append(_tcp_mbps(lab))
        lab.cut(*PRIMARY)
        coded["during"].append(_tcp_mbps(lab))
        lab.repair(*PRIMARY)
    for when, rates in coded.items():
        shares = [100 * rate / whole for rate, whole in zip(rates, plain, strict=True)]
        measure = f"TCP under cpp {when} a cut, of {_spread(plain, 'Mbit/s', 0)} under none"
        yield measure, "40% or more", _spread(shares, "%", 0), median(shares) >= 40


def _tcp_mbps(lab: Lab) -> float:
    lab.check()
    address, limit = lab.addresses(0)[1], ["timeout", str(TCP_S + 20)]
    server = lab.command("A2", [*limit, "iperf3", "--server", "--one-off"])
    client = lab.command("A1", [*limit, "iperf3", "-c", address, "-t", str(TCP_S), "-O1", "--json"])
    with subprocess.Popen(server, stdout=subprocess.DEVNULL):
        time.sleep(0.5)
        report = json.loads(subprocess.check_output(client))
    return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6


def growth() -> Iterator[Row]:
    def cost(rate_pps: float, seconds: float) -> tuple[float, int]:
        with Lab(butterfly(), round_ms=5, slow=1) as lab:
            lengths: dict[str, Any] = {"before_s": seconds / 2, "cut_s": seconds / 2, "after_s": 0}
            result = lab.measure(
                PRIMARY, rate_pps=rate_pps, background_rate_pps=rate_pps, **lengths
            )
            peak_kb = sum(memory_kb(pid, peak=True) for pid in lab.status().pids)
        return sum(_health(result).cpu_s.values()), peak_kb

    trials = [(cost(100, 2), cost(1000, 2), cost(100, 20)) for _ in range(GROWTH_TRIALS)]
    for scaled, name in enumerate(("rate", "length"), 1):
        for index, part in enumerate(("CPU time", "Peak memory")):
            ratios = [trial[scaled][index] / trial[0][index] for trial in trials]
            yield _at_most(f"{part} at ten times the {name}", 10, ratios, "times")


def main(
    plan: Annotated[Path | None, typer.Option(help="Default: COST 239, planned now.")] = None,
    trials: Annotated[int, typer.Option(min=1, max=100)] = 10,
) -> None:
    loaded = load_plan(plan) if plan else make_plan("cost239", time_limit_s=10, interruptible=False)
    say(", ".join(f"{name}: {value}" for name, value in this_machine().items()))
    say("\n| Measure | Target | Measured | Met |\n|---|---|---|---|")
    whole = [whole_network(loaded, trials, slow) for slow in (1, 2)]
    for rows in (*whole, one_group(trials), growth()):
        for measure, target, measured, met in rows:
            say(f"| {measure} | {target} | {measured} | {'yes' if met else 'no'} |")


if __name__ == "__main__":
    typer.run(main)
