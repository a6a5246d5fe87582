"""Which schemes meet an operator's needs, on the terminal."""

import math
from collections.abc import Sequence

from codedpath.planning.plan import Plan
from codedpath.scripts.cli.console import print_table, say
from codedpath.scripts.measure.verdict import Verdict
from codedpath.topo.errors import InputError
from codedpath.topo.readers.names import counted

MAX_NAMED = 12


def print_verdicts(plan: Plan, verdicts: Sequence[Verdict]) -> None:
    rows = [("Scheme", "Spare capacity", "Worst restoration", "Needs")]
    for verdict in verdicts:
        spare = "" if verdict.spare is None else f"{verdict.spare:.1%}"
        worst = "" if verdict.worst_ms is None else f"{verdict.worst_ms:.2f} ms"
        rows.append((verdict.scheme, spare, worst, _summary(verdict)))
    say("")
    print_table(rows, left=(0, 3))
    say(f"Restoration is modelled, for a cut anywhere that drops the carrier{_assumed(plan)}.")
    for verdict in verdicts:
        if verdict.short:
            say(f"{verdict.scheme} needs more capacity: {_short_spans(verdict)}.")
    if all(verdict.meets_needs for verdict in verdicts) and _asks_least(plan):
        return  # each was held to a limit of its own, so they cannot be ranked
    if meeting := [verdict for verdict in verdicts if verdict.meets_needs]:
        best = min(meeting, key=lambda verdict: (verdict.spare is None, verdict.spare))
        say(f"The cheapest scheme that meets every need is {best.scheme}.")
    else:
        say(f"No scheme meets every need.{'' if plan.fit else _try_fit(verdicts)}")


def refuse_unmet(plan: Plan, verdicts: Sequence[Verdict], *, capacities: bool) -> None:
    """Raise `InputError`, saying what would do, unless some scheme meets the needs."""
    if any(not (v.late or v.lossy or (capacities and v.short)) for v in verdicts):
        return

    def distance(verdict: Verdict) -> tuple[float, ...]:
        over_ms = (verdict.restoration_ms.get(n, math.inf) - ms for n, ms in verdict.late.items())
        return len(verdict.lossy), max(over_ms, default=0), sum(verdict.short.values())

    nearest = min(verdicts, key=distance)
    causes = []
    if nearest.lossy:
        causes.append(f"{_name(plan, nearest.lossy[0])} cannot be protected")
    if nearest.late:
        times_ms = {n: nearest.restoration_ms.get(n, math.inf) for n in nearest.late}
        number = max(times_ms, key=lambda n: times_ms[n] - nearest.late[n])
        if math.isfinite(times_ms[number]):
            least = f"{math.ceil(times_ms[number] * 100 - 1e-6) / 100:g}"
            limit = f"{nearest.late[number]:g}"
            causes.append(f"{_name(plan, number)} needs a limit of {least} ms, not {limit}")
        elif number not in nearest.lossy:
            causes.append(f"{_name(plan, number)} has a limit, but cannot be protected")
    if capacities and nearest.short:
        causes.append(f"these spans need more capacity: {_short_spans(nearest, None)}")
    raise InputError(
        f"No scheme can meet the needs. The nearest is {nearest.scheme}, under which "
        f"{'; and '.join(causes)}."
    )


def _asks_least(plan: Plan) -> bool:
    return plan.restoration is not None and plan.restoration.max_ms == "least"


def _summary(verdict: Verdict) -> str:
    faults = []
    if verdict.late:
        faults.append(f"{counted(len(verdict.late), 'connection')} too slow")
    if verdict.lossy:
        faults.append(f"{counted(len(verdict.lossy), 'connection')} not lossless")
    if verdict.short:
        faults.append(f"{counted(len(verdict.short), 'span')} too small")
    return f"NOT met: {', '.join(faults)}" if faults else "met"


def _short_spans(verdict: Verdict, most: int | None = MAX_NAMED) -> str:
    ranked = sorted(verdict.short.items(), key=lambda entry: -entry[1])
    named = [f"{'-'.join(span)} +{units}" for span, units in ranked[:most]]
    if len(ranked) > len(named):
        named.append(f"and {len(ranked) - len(named):,} more, which `show` lists")
    return ", ".join(named)


def _assumed(plan: Plan) -> str:
    if (goal := plan.restoration) is None:
        return ", at a lab's default settings"
    controller = (
        f"the controller at {goal.controller_at}" if goal.control_delay else "no control delay"
    )
    queues = f"{goal.rule_ms:g} ms a rule, {goal.compute_ms:g} ms to compute a backup, "
    times = f"X = {goal.x_ms:g} ms, {queues if goal.rule_ms or goal.compute_ms else ''}"
    return f", with {times}rounds of {goal.round_ms:g} ms and {controller}"


def _try_fit(verdicts: Sequence[Verdict]) -> str:
    return " Plan again with --fit." if any(verdict.short for verdict in verdicts) else ""


def _name(plan: Plan, number: int) -> str:
    return f"connection {number} ({'-'.join(plan.connection_by_id[number].ends)})"
