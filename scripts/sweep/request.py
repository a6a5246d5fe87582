"""What `sweep` and `compare` are asked, beside the lab's and the probes' settings."""

from codedpath.planning.plan import Rule
from codedpath.scripts.measure.settings import setting
from codedpath.topo.storage import Record

Words = list[str] | None


class Request(Record):
    """What both take. Each field is an option."""

    schemes: Words = setting(
        None, "Built in, or FILE.py:CLASS.", "--schemes SCHEME...", "all that apply"
    )
    vary: Words = setting(None, "Any lab or probe option: rate=50,500.", "--vary SETTING=V1,V2...")
    spans: Words = setting(None, "The spans to cut.", "--spans A-B...", "all")
    trials: int | None = setting(
        None, "Trials of each span and setting.", unset="3 in a sweep, 1 in a comparison", ge=1
    )
    simulate: bool = setting(False, "On a virtual clock, with no root.")
    scheduler: str | None = setting(None, "On this Dask cluster.", "--scheduler ADDRESS")
    processes: int | None = setting(
        None, "Simulate in this many processes.", "--processes N", "one for each core", ge=1
    )
    twins: bool = setting(True, "Also simulate each measured trial, for the report.")


class SweepRequest(Request):
    """For one plan, and one kind of cut."""

    quick: bool = setting(False, "One trial of at most 16 spans, at X = 1 and 10.")
    silent: bool = setting(False, "Keep the carrier up, so that nothing is told.")
    one_way: bool = setting(False, "Cut A to B only. The carrier stays up.")


class CompareRequest(Request):
    """For plans from each scheme's cheapest to its fastest, and several kinds of cut."""

    quick: bool = setting(False, "Two briefly made plans, and carrier drops only.")
    plans: Words = setting(
        None,
        "By name, or as a limit in ms on restoration.",
        "--plans PLAN...",
        "cheapest middle fastest",
    )
    cuts: Words = setting(None, "carrier, silent or one-way.", "--cuts KIND...", "carrier silent")
    seeds: Words = setting(None, "The planner's seeds.", "--seeds N...", "0")
    demands: str | None = setting(
        None, "The traffic, as for `plan`.", "--demands FILE|uniform|gravity:N"
    )
    rule: Rule | None = setting(
        None, "CPP's rule, as for `plan`.", "--rule strict|extended", "strict"
    )
    time_limit: float | None = setting(
        None, "For each plan.", "--time-limit S", "180, or 50 if quick", gt=0
    )
    plan_only: bool = setting(False, "Make the plans, and stop.")
