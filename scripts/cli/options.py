"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from typer import Argument, Option

from codedpath.topo.network import Ends
from codedpath.topo.storage import Record

Command = Callable[..., None]

_LAB, _LOAD = "Lab options", "Probe options"


class DatapathChoice(StrEnum):
    auto = "auto"
    userspace = "userspace"
    kernel = "kernel"


PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A plan made by `codedpath plan`.")]
SchemeName = Annotated[
    str,
    Option("--scheme", help="One that `codedpath schemes` lists, or your own as FILE.py:CLASS."),
]
LabName = Annotated[
    str, Option("--lab", metavar="NAME", help="Which lab, when several run side by side.")
]
Silent = Annotated[bool, Option("--silent", help="Keep the carrier up, so that nothing is told.")]
OneWay = Annotated[bool, Option("--one-way", help="Cut A to B only. The carrier stays up.")]


def with_options(
    parameter: str,
    record: type[Record],
    panel: str,
    *,
    without: Collection[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> Callable[[Command], Command]:
    """Give a command an option for each setting of a record.

    The command gets them as one dict, in `parameter`. That holds only what the user gave and the
    command's own `defaults`, so the record's defaults stay in the record.
    """
    own = dict(defaults or {})
    fields = {
        name: field
        for name, field in record.model_fields.items()
        if field.description and name not in without
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapped(**values: Any) -> None:
            given = {name: value for name in fields if (value := values.pop(name)) is not None}
            command(**values, **{parameter: own | given})

        kept = [p for p in inspect.signature(command).parameters.values() if p.name != parameter]
        added = [
            _option(name, field, panel, own.get(name, field.default))
            for name, field in fields.items()
        ]
        wrapped.__signature__ = inspect.Signature([*kept, *added])  # type: ignore[attr-defined]
        wrapped.__annotations__ = {each.name: each.annotation for each in kept + added}
        return wrapped

    return decorate


def _option(name: str, field: FieldInfo, panel: str, default: Any) -> inspect.Parameter:
    extra: Any = field.json_schema_extra
    flag, _, metavar = extra["option"].partition(" ")
    flag = flag or f"--{name.replace('_', '-')}"
    # The record itself reads and checks whatever is not a plain value.
    plain = (bool, int, float, Ends)
    kind = next((each for each in plain if field.annotation in (each, each | None)), str)
    if get_origin(field.annotation) is Literal:
        metavar = "|".join(get_args(field.annotation))
    if kind is bool and default:
        flag = f"{flag}/--no-{flag[2:]}"
    shown = extra["unset"] if default is None else f"{default:g}" if kind is float else str(default)
    option = Option(
        flag,
        metavar=metavar or None,
        help=field.description,
        show_default=False if default is False else shown or False,
        rich_help_panel=panel,
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


RoundMs = Annotated[float, Option(help="The length of a coding round.", rich_help_panel=_LAB)]
XMs = Annotated[
    float, Option(help="Modelled: the time a switch takes to configure.", rich_help_panel=_LAB)
]
ControllerAt = Annotated[
    str | None,
    Option(
        metavar="NODE",
        help="Where the controller sits.",
        show_default="the most central node",
        rich_help_panel=_LAB,
    ),
]
ControlDelay = Annotated[
    bool, Option(help="Modelled: control messages travel at fibre speed.", rich_help_panel=_LAB)
]
BfdMs = Annotated[
    int | None,
    Option(
        help="BFD's interval, for schemes that must detect a silent cut. 0 turns it off.",
        show_default="the lowest without false alarms; 50 for `up`",
        rich_help_panel=_LAB,
    ),
]
Ambulance = Annotated[
    bool,
    Option("--ambulance", help="Give a failed connection the tree.", rich_help_panel=_LAB),
]
Hitless = Annotated[
    bool,
    Option("--hitless", help="Hold packets so that a cut causes no pause.", rich_help_panel=_LAB),
]
Slow = Annotated[
    float, Option(metavar="FACTOR", help="Stretch every delay and timer.", rich_help_panel=_LAB)
]
Datapath = Annotated[
    DatapathChoice,
    Option(help="Open vSwitch's datapath. auto tries the kernel's first.", rich_help_panel=_LAB),
]
AgentProcesses = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Share the agents among this many processes.",
        show_default="one for each core but one",
        rich_help_panel=_LAB,
    ),
]
RyuManager = Annotated[
    str | None,
    Option(
        metavar="PATH",
        help="Run the controller under this stock ryu-manager, not os-ken.",
        rich_help_panel=_LAB,
    ),
]

Rate = Annotated[
    float,
    Option(metavar="PPS", help="For each flow that crosses the cut span.", rich_help_panel=_LOAD),
]
BackgroundRate = Annotated[
    float, Option(metavar="PPS", help="For every other flow.", rich_help_panel=_LOAD)
]
Size = Annotated[
    int, Option(metavar="BYTES", help="A probe's whole IP packet.", rich_help_panel=_LOAD)
]
BeforeS = Annotated[float, Option(help="Seconds of load before the cut.", rich_help_panel=_LOAD)]
CutS = Annotated[float, Option(help="Seconds from cut to repair.", rich_help_panel=_LOAD)]
AfterS = Annotated[float, Option(help="Seconds of load after the repair.", rich_help_panel=_LOAD)]
Seed = Annotated[
    int, Option(help="Sets the cut's instant and the flows' phases.", rich_help_panel=_LOAD)
]
