"""Run a published table again: by the paper's method, averaged over partitions, and jointly."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean, stdev
from typing import NamedTuple

from codedpath.planning.paper.published import X_MS, PaperTable, Row
from codedpath.planning.part import PARTITION_SIZE
from codedpath.planning.plan import Plan
from codedpath.planning.planner import make_plan
from codedpath.planning.restoration import Equipment, predict_times, worst
from codedpath.topo.readers.load import load_demands, load_network

SHARED_NOTES = (
    "The paper's figures of its networks were not available, so its span lengths may differ from "
    "ours, most likely for NSFNET. Nor does it give its partition size or the detection time F.",
    "Published rows are copied from the paper. Our CPP capacities are those of verified plans "
    "under the extended rule, and our times are modelled by the paper's formulas, not measured.",
    "Restoration times follow the longest primary and the longest tree. Neither method minimises "
    "them: `plan --max-decode-ms` does that, at a cost in capacity.",
)


class Reproduction(NamedTuple):
    """A published table beside our rows for it, by scheme."""

    table: PaperTable
    paper_method: dict[str, Row]
    joint_method: dict[str, Row]
    notes: list[str]
    longest_dropped: float | None = None
    """CPP's spare capacity by the other reading of the paper. It is no valid plan."""


def reproduce_table(
    table: PaperTable,
    *,
    partitions: int = 10,
    partition_size: int = PARTITION_SIZE,
    time_limit_s: float = 10,
    paper_limit_s: float = 300,
    seed: int = 0,
    equipment: Equipment | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Reproduction:
    """Both methods keep the table's limit on paths.

    `time_limit_s` is the joint method's. The paper's programs are solved to optimality well within
    `paper_limit_s` a run, so that their figures do not depend on the machine.
    """
    topology = load_network(table.network)
    demands = load_demands(topology, table.demands, seed=seed)
    warnings: list[str] = []

    def planned(method: str, run: int) -> Plan:
        return make_plan(
            topology,
            demands,
            method=method,
            rule="extended",
            max_path_km=table.max_path_km,
            time_limit_s=time_limit_s if method == "joint" else paper_limit_s,
            seed=seed + run,
            partition_size=partition_size,
            warn=warnings.append,
            interruptible=False,
        )

    runs = []
    for run in range(partitions):
        progress(f"the paper's method, partition {run + 1} of {partitions}")
        runs.append(planned("paper", run))
    unproven = len(warnings)
    progress("the joint method")
    joint = planned("joint", 0)
    notes = [
        *table.caveats,
        *_differences(table, runs, joint, partition_size),
        *warnings[unproven:],
    ]
    if unproven:
        notes.append(
            f"In {unproven} of {partitions} runs of the paper's method, some program stopped at "
            f"the limit of {paper_limit_s:g} s a run without proof of its optimum."
        )
    equipment = equipment or Equipment()
    return Reproduction(
        table,
        _rows(runs, equipment),
        _rows([joint], equipment),
        notes,
        _mean(runs, "cpp_longest_dropped"),
    )


def _rows(plans: Sequence[Plan], equipment: Equipment) -> dict[str, Row]:
    times = [
        [worst(predict_times(plan, replace(equipment, x_ms=x_ms))) for plan in plans]
        for x_ms in X_MS
    ]
    spp = _mean(plans, "spp_continuity" if plans[0].method == "paper" else "spp")
    return {
        scheme: Row(spare, tuple(fmean(run[f"{scheme.lower()}_ms"] for run in at) for at in times))
        for scheme, spare in (("CPP", _mean(plans, "cpp")), ("SPP1", spp), ("SPP2", spp))
    }


def _differences(table: PaperTable, runs: Sequence[Plan], joint: Plan, size: int) -> list[str]:
    cpp, union = _mean(runs, "cpp"), _mean(runs, "cpp_with_cycles")
    spread = (
        f" (standard deviation {stdev(p.spare.cpp or 0 for p in runs):.1%})" if runs[1:] else ""
    )
    joint_cpp, joint_spp = _mean([joint], "cpp"), _mean([joint], "spp")
    longest_ms = max(joint.network.delay_ms(c.primary) for c in joint.connections)
    return [
        f"CPP by the paper's method: its conversion program reaches {union:.1%}, against the "
        f"published {table.rows['CPP'].spare:.1%}. That counts unions of backups, cycles included. "
        f"Evicting members until every tree keeps the rule needs {cpp:.1%}{spread}. Dropping each "
        f"cycle's longest span instead needs {_mean(runs, 'cpp_longest_dropped'):.1%}, but "
        f"{_mean(runs, 'longest_dropped_invalid'):.0%} of those trees break the rule and leave a "
        "connection unprotected, so that reading is only priced, and is never written as a plan.",
        f"SPP by the paper's method has wavelength continuity and shares only within partitions of "
        f"at most {size} connections: {_mean(runs, 'spp_continuity'):.1%}, against the published "
        f"{table.rows['SPP1'].spare:.1%}. Smaller partitions share less and cost more.",
        f"The joint method plans all connections at once and chooses the trees itself: "
        f"{joint_cpp:.1%}, with a proven bound of {_mean([joint], 'cpp_lower_bound'):.1%}. "
        f"SPP planned equally well, without wavelength continuity, needs {joint_spp:.1%} (bound "
        f"{_mean([joint], 'spp_lower_bound'):.1%}), which is "
        f"{100 * (joint_cpp - joint_spp):.1f} points less.",
        f"Our longest primary takes {longest_ms:.1f} ms. SPP1 counts that twice and SPP2 three "
        "times, so other span lengths move those rows most. SPP2's slope is the backup's hops.",
    ]


def _mean(plans: Sequence[Plan], figure: str) -> float:
    return fmean(getattr(plan.spare, figure) for plan in plans)
