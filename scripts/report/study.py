"""Reading any number of results into one study, with each trial counted once."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, Literal

from codedpath.planning.plan import Plan
from codedpath.scripts.measure.settings import LIVE_ONLY
from codedpath.scripts.report.grouping import DEFAULTS, Experiment, by_load, experiments_of
from codedpath.scripts.report.sources import Found
from codedpath.scripts.report.summary import TrialSummary, summarise
from codedpath.scripts.report.table import csv_lines
from codedpath.scripts.report.tidy import (
    FLOW_COLUMNS,
    flow_rows,
    load_trials,
    save_trials,
    trials_csv,
)
from codedpath.scripts.report.tradeoff import Tradeoff, tradeoffs_of
from codedpath.scripts.report.wording import counted, listed, printable
from codedpath.scripts.sweep.manifest import TWINS_FOLDER
from codedpath.topo.errors import InputError
from codedpath.topo.storage import write_file
from codedpath.topo.viewed import Viewed, views

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Study(Viewed):
    """All the trials that a report is about, grouped for comparison.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> save_result(Simulator(plan).measure(plan.busiest_span()), "runs/one.json")
    >>> study = load_study("runs")
    >>> len(study.to_pandas("flows")), len(study.to_pandas("trials"))
    (6, 1)
    """

    trials: list[TrialSummary]
    experiments: list[Experiment]
    flow_lines: list[bytes]
    """The rows of flows.csv, trial by trial, so that no result has to be kept."""
    notes: list[str]
    """What a reader should know of the files: copies, strangers, unfinished sweeps, dead labs."""

    @cached_property
    def tradeoffs(self) -> list[Tradeoff]:
        """What the summary shows. Of a sweep over load, that is the heaviest."""
        lighter = {id(each) for _, group in by_load(self.experiments) for each in group[:-1]}
        return tradeoffs_of([each for each in self.experiments if id(each) not in lighter])

    def save_tables(self, folder: Path) -> None:
        save_trials(self.trials, folder / "trials.csv")
        write_file(folder / "flows.csv", self._flows_csv())

    def save_report(self, page: str | Path) -> None:
        """Write the page that `codedpath report` writes."""
        views().write_report(self, Path(page))

    def to_pandas(self, rows: Literal["flows", "trials"] = "flows") -> Any:
        """A `pandas.DataFrame` of `flows.csv` or of `trials.csv`."""
        if rows not in ("flows", "trials"):
            raise InputError(f"A study has tables of 'flows' and 'trials', not of {rows!r}.")
        return views().data_frame(self._flows_csv() if rows == "flows" else trials_csv(self.trials))

    def plot(self, against: str | None = None, index: int = 0) -> "Figure":
        """Spare capacity against restoration, or restoration and loss `against` a varied setting.

        Trials that cannot share a chart, such as two kinds of cut, have one each: see `index`.
        """
        figure: Figure = views().plot_study(self, against, index)
        return figure

    def _flows_csv(self) -> bytes:
        return b"".join([csv_lines([FLOW_COLUMNS]), *self.flow_lines])

    def _in_brief(self) -> str:
        schemes = listed(sorted({trial.scheme for trial in self.trials}))
        networks = listed(sorted({trial.network for trial in self.trials}))
        return printable(f"{counted(len(self.trials), 'trial')} of {schemes} on {networks}", 200)


def read_study(found: Found) -> Study:
    """A damaged result is refused, not skipped: leaving trials out would bend the figures."""
    trials: dict[str, TrialSummary] = {}
    plans: dict[str, Plan] = {}
    twins: dict[Hashable, TrialSummary] = {}
    flow_lines, copies, strangers = [], 0, []
    for source in found.sources:
        try:
            result, plan_id = source.load_figures()
        except InputError:
            if not source.holds_something_else():
                raise
            if source.named:
                raise InputError(
                    f"{source.path} is not a result. Name what `run`, `simulate` or `sweep` wrote."
                ) from None
            strangers.append(source.path.name)
            continue
        trial = summarise(result, source, plan_id)
        if trial.simulated:
            twins[_twin_key(trial)] = trial
            if PurePath(str(source.path)).parent.name == TWINS_FOLDER:
                continue
        if trial.identity in trials:
            copies += 1
            continue
        trials[trial.identity] = trial
        flow_lines.append(csv_lines(flow_rows(result, trial)))
        if result.plan:
            plans.setdefault(trial.plan_id, result.plan)
    # A file of an earlier release has other ids for the same trials.
    known = set(map(_figures, trials.values()))
    for trial in (trial for path in found.trial_files for trial in load_trials(path)):
        if trial.identity in trials or _figures(trial) in known:
            copies += 1
        else:
            trials[trial.identity] = trial
    for identity, trial in trials.items():
        if not trial.simulated and (twin := twins.get(_twin_key(trial))):
            trials[identity] = replace(trial, twin=tuple(twin.outcomes))
    if not trials:
        raise InputError("Found no results there. Name what `run`, `simulate` or `sweep` wrote.")
    notes = found.notes()
    notes += sorted({f"{t.network}: {t.length_note}" for t in trials.values() if t.length_note})
    notes += sorted({f"{t.scheme}: {remark}" for t in trials.values() for remark in t.remarks})
    if len(machines := {t.machine for t in trials.values() if not t.simulated}) > 1:
        notes.append(f"The trials ran on {len(machines)} machines: {'; '.join(sorted(machines))}.")
    if copies:
        notes.append(f"Left out {counted(copies, 'file')} that repeated a trial already read.")
    if strangers:
        notes.append(
            f"Left out {counted(len(strangers), 'file')} with no result, such as {strangers[0]}."
        )
    ordered = [trials[identity] for identity in sorted(trials)]
    return Study(ordered, experiments_of(ordered, plans), flow_lines, [*map(printable, notes)])


def _figures(trial: TrialSummary) -> Hashable:
    return trial.network, trial.scheme, trial.cut, trial.simulated, trial.sent, *trial.outcomes


def _twin_key(trial: TrialSummary) -> Hashable:
    """Equal for one trial in the lab and in the simulator."""
    # An older result lacks the newer settings, and ran as their defaults do.
    recorded = DEFAULTS | trial.settings
    settings = {(name, value) for name, value in recorded.items() if name not in LIVE_ONLY}
    return trial.plan_id, trial.scheme, trial.cut, frozenset(settings)
