"""Which protection should this network use? Each scheme as a curve of capacity against time."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from codedpath.scripts.report.claims import PublishedPoint, published_point
from codedpath.scripts.report.grouping import (
    Experiment,
    Sample,
    basis_of,
    conditions_of,
    scheme_rank,
    title_of,
)
from codedpath.scripts.report.summary import TrialSummary
from codedpath.scripts.report.wording import (
    counted,
    is_number,
    listed,
    ms,
    percent,
    printable,
    setting,
)

_STATED = ("cut_at", "rule_ms", "compute_ms", "node_ms")
"""A caption gives these if they are set."""


@dataclass(frozen=True)
class Tradeoff:
    """The schemes that met one network, load and kind of cut, each under one or more plans."""

    title: str
    curves: dict[str, list[Sample]]
    """Each series' samples, from the cheapest plan to the dearest."""
    every_sample: list[Sample]
    """These, and those at the other values of a varied setting."""

    @property
    def samples(self) -> list[Sample]:
        return [sample for curve in self.curves.values() for sample in curve]

    @property
    def trials(self) -> list[TrialSummary]:
        return [trial for sample in self.samples for trial in sample.trials]

    @property
    def restoring(self) -> list[Sample]:
        """The samples in which every affected flow came back."""
        return [s for s in self.samples if s.timed and s.worst_case_ms != math.inf]

    @property
    def published(self) -> list[PublishedPoint]:
        return list(dict.fromkeys(filter(None, map(published_point, self.samples))))

    @property
    def basis(self) -> str:
        """The method, with the settings that the figures depend on most."""
        used = []
        for name, words in (("x_ms", "X"), ("round_ms", "rounds"), ("bfd_ms", "BFD every")):
            values = {trial.settings.get(name) for trial in self.trials}
            if numbers := sorted(v for v in values if is_number(v) and (v or name == "x_ms")):
                used.append(f"{words} {', '.join(f'{number:g}' for number in numbers)} ms")
        for sample in self.samples:
            held = [name for name in sample.varied if name not in ("x_ms", "round_ms", "bfd_ms")]
            held += [name for name in _STATED if sample.settings.get(name)]
            used += [setting(name, sample.settings.get(name)) for name in held]
        cut, whole = len({trial.span for trial in self.trials}), self.trials[0].network_spans
        spans = f"{cut:,} of {whole:,} spans" if cut < whole else counted(cut, "span")
        if (plans := max(len(sample.by_plan) for sample in self.samples)) > 1:
            used.append(f"ranges and intervals cover {plans} planner's seeds")
        return f"{basis_of(self.trials)} {'; '.join([f'{spans} cut', *dict.fromkeys(used)])}."

    @property
    def papers_figures(self) -> str:
        figures = [
            f"{p.scheme.upper()} at {percent(p.spare)} spare and {ms(p.restoration_ms, 2)} ms"
            for p in self.published
        ]
        if not figures:
            return ""
        return (
            f"The paper's Table {self.published[0].table} has {listed(figures)}. Those times are "
            "calculated latencies with 0.3 ms for each node, on span lengths that may differ."
        )

    def plan_name(self, sample: Sample) -> str:
        """Empty if the scheme has one plan only."""
        trial = sample.trials[0]
        if len(self.curves[sample.name]) == 1:
            return ""
        return printable(trial.plan_point or trial.plan_id[:6], 20)

    def label(self, sample: Sample) -> str:
        plan = self.plan_name(sample)
        return f"{sample.name} ({plan} plan)" if plan else sample.name


def tradeoffs_of(experiments: Sequence[Experiment]) -> list[Tradeoff]:
    """Joins the experiments that differ only in their plan."""
    groups: dict[Hashable, list[Experiment]] = defaultdict(list)
    for experiment in experiments:
        groups[conditions_of(experiment.trials[0])].append(experiment)
    firsts = [group[0].trials[0] for group in groups.values()]
    tradeoffs = []
    for first, group in zip(firsts, groups.values(), strict=True):
        curves = defaultdict(list)
        samples = [sample for experiment in group for sample in experiment.usual]
        for sample in sorted(samples, key=_order):
            curves[sample.name].append(sample)
        every = sorted((sample for each in group for sample in each.samples), key=_order)
        tradeoffs.append(Tradeoff(title_of(first, firsts), dict(curves), every))
    return sorted(tradeoffs, key=lambda t: (t.trials[0].simulated, t.trials[0].cut_kind))


def _order(sample: Sample) -> tuple[int, str, float, bool]:
    fastest = sample.trials[0].plan_point == "fastest"
    return scheme_rank(sample.scheme), sample.name, sample.spare or 0, fastest


def answer(tradeoff: Tradeoff) -> list[str]:
    """The finding in a few sentences. Whichever scheme wins, they say so."""

    def figures(sample: Sample) -> str:
        spare = "" if sample.spare is None else f" on {percent(sample.spare)} spare capacity,"
        return (
            f"{tradeoff.label(sample)}: {ms(sample.worst_case_ms)} ms at worst,{spare} "
            f"with {counted(sample.lost, 'packet')} lost"
        )

    def time(sample: Sample) -> tuple[float, float]:
        return sample.worst_case_ms or 0, sample.spare or 0

    def price(sample: Sample) -> tuple[float, float]:
        return math.inf if sample.spare is None else sample.spare, sample.worst_case_ms or 0

    def names(samples: Sequence[Sample]) -> list[str]:
        return list(dict.fromkeys(sample.name for sample in samples))

    if not (timed := [sample for sample in tradeoff.samples if sample.timed]):
        return ["No valid trial cut a flow, so nothing was timed."]
    restoring, sentences = tradeoff.restoring, []
    if len(restoring) == 1:
        sentences.append(f"Every flow came back under {figures(restoring[0])}.")
    elif restoring:
        fastest, cheapest = min(restoring, key=time), min(restoring, key=price)
        lossy = names([sample for sample in timed if sample.lost])
        lossless = [sample for sample in restoring if sample.name not in lossy]
        sentences.append(f"{listed(names(lossless)) or 'No scheme'} lost no packet.")
        if not lossless:
            sentences = ["Every scheme lost packets."]
        picks = {"the fastest": fastest, "the cheapest": cheapest}
        if lossless and cheapest not in lossless:
            picks["the cheapest without loss"] = min(lossless, key=price)
        for sample in dict.fromkeys(picks.values()):
            titles = listed([title for title, each in picks.items() if each is sample])
            sentences.append(f"{titles.capitalize()} is {figures(sample)}.")
        coded = [sample for sample in restoring if sample.scheme == "cpp"]
        if coded and (best := min(coded, key=time)) not in picks.values():
            sentences.append(f"The fastest CPP is {figures(best)}.")
        delays = {sample: sample.worst_seen("delay_during_ms") or 0 for sample in restoring}
        if (slowest := max(delays, key=delays.__getitem__)) and delays[slowest] < math.inf:
            sentences.append(
                f"While a span is cut, packets take longest under {tradeoff.label(slowest)}: up to "
                f"{ms(delays[slowest])} ms."
            )
    if late := names([sample for sample in timed if sample.not_within_ms]):
        sentences.append(f"The cut was too short to time {listed(late)}. Raise --cut-s.")
    if failing := names([s for s in timed if s not in restoring and not s.not_within_ms]):
        sentences.append(f"Under {listed(failing)}, some flows did not come back until the repair.")
    if len({frozenset(trial.span for trial in sample.valid) for sample in timed}) > 1:
        sentences.append("The schemes were not all timed on the same spans.")
    if hurried := [name for name, curve in tradeoff.curves.items() if _has_dear_cheapest(curve)]:
        sentences.append(
            f"The planner ran out of time for {listed(hurried)}: another plan costs less than the "
            "one made to be cheapest. Compare again in a new folder, with a higher --time-limit."
        )
    return sentences


def _has_dear_cheapest(curve: Sequence[Sample]) -> bool:
    spares = {sample.trials[0].plan_point: sample.spare or 0 for sample in curve}
    return spares.get("cheapest", 0) > min(spares.values()) + 0.005
