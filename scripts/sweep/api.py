"""Sweeps and comparisons, started and loaded from Python."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from codedpath.planning.plan import Plan
from codedpath.planning.planfile import load_plan
from codedpath.scripts.measure.settings import checked
from codedpath.scripts.report.sources import find_sources
from codedpath.scripts.report.study import Study, read_study
from codedpath.scripts.sweep.comparison import Source
from codedpath.scripts.sweep.presets import run_comparison, run_sweep, study_in
from codedpath.scripts.sweep.request import CompareRequest, Request, SweepRequest, Words
from codedpath.topo.errors import InputError
from codedpath.topo.readers.draft import Warn, python_warning

R = TypeVar("R", bound=Request)
Tell = Callable[[str], None]


def sweep(
    plan: Plan | str | Path,
    folder: str | Path,
    *,
    progress: Tell | None = None,
    warn: Warn = python_warning,
    **options: Any,
) -> Study:
    """Cut each span of a plan under each scheme, as `codedpath sweep` does. Call again to resume.

    The keywords are that command's options and any lab or probe setting. A setting that is given
    a list is varied. `progress` is given a line for each trial.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> study = sweep(plan, "results", schemes=["spp1"], spans=[plan.busiest_span()],
    ...               x_ms=[1, 10], trials=1, simulate=True, processes=1)
    >>> worst = study.to_pandas().groupby("x_ms").restoration_ms.max()
    >>> round(worst[10] - worst[1])
    9
    """
    folder, console = Path(folder), _Callbacks(progress, warn)
    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    run_sweep(plan, folder, *_sorted_out(SweepRequest, options), console)
    study = study_in(folder, console)
    study.save_tables(folder)
    return study


def compare(
    network: Source,
    folder: str | Path,
    *,
    progress: Tell | None = None,
    warn: Warn = python_warning,
    **options: Any,
) -> Study:
    """Plan each scheme from cheapest to fastest and cut every span, as `codedpath compare` does.

    `network` is what `make_plan` takes, or a plan. The keywords are as for `sweep`.

    >>> import networkx
    >>> ring = networkx.Graph([(a, b, {"km": 100}) for a, b in ["AB", "BC", "CA"]])
    >>> study = compare(ring, "choice", schemes=["cpp", "spp1"], plans=["cheapest"], quick=True,
    ...                 simulate=True, processes=1, rate_pps=500)
    >>> lost = study.to_pandas().groupby("scheme").lost.sum()
    >>> bool(lost["cpp"] == 0 < lost["spp1"])
    True
    """
    folder, console = Path(folder), _Callbacks(progress, warn)
    request, settings = _sorted_out(CompareRequest, options)
    if request.plan_only:
        raise InputError("compare() returns trials. To plan without them, call make_plan().")
    run_comparison(network, folder, request, settings, console)
    study = study_in(folder, console)
    study.save_report(folder / "report.html")
    return study


def load_study(*paths: str | Path) -> Study:
    """Read what `codedpath report` reads: folders of sweeps and comparisons, results, zip files.

    >>> plan = make_plan("cost239", "gravity:3")
    >>> save_result(Simulator(plan).measure(plan.busiest_span()), "runs/one.json")
    >>> load_study("runs")
    <Study: 1 trial of cpp on cost239>
    """
    with find_sources([Path(path) for path in paths]) as found:
        return read_study(found)


def _sorted_out(kind: type[R], options: dict[str, Any]) -> tuple[R, dict[str, Any]]:
    """The request, with its lists as the words that a command would get, and the settings."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(given.get("vary"), Mapping):
        vary = given.pop("vary")
        if twice := vary.keys() & given.keys():
            raise InputError(f"{min(twice)} is given twice. Give all its values in one place.")
        given.update(vary)
    asked = {name: given.pop(name) for name in kind.model_fields if name in given}
    for name, value in asked.items():
        if kind.model_fields[name].annotation == Words:
            several = isinstance(value, Iterable) and not isinstance(value, str)
            asked[name] = [_word(each) for each in (value if several else [value])]
        elif isinstance(value, Path):
            asked[name] = str(value)
    return checked(kind, **asked), given


def _word(value: object) -> str:
    """A span may be given as its two ends."""
    return ":".join(map(str, value)) if isinstance(value, tuple | list) else str(value)


@dataclass(frozen=True)
class _Callbacks:
    tell: Tell | None
    warn_with: Warn

    def warn(self, message: str) -> None:
        self.warn_with(message)

    @contextmanager
    def progress(self, title: str) -> Iterator[Tell]:
        tell = self.tell or (lambda news: None)
        tell(title)
        yield tell
