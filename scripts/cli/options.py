"""Arguments and options that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from typer import Argument, Option
from typer.core import TyperCommand

from codedpath.topo.network import Ends
from codedpath.topo.storage import Record

Command = Callable[..., None]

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
    lists: Mapping[str, str | None] | None = None,
) -> Callable[[Command], Command]:
    """Give a command an option for each setting of a record.

    The command gets them as one dict, in `parameter`. That holds only what the user gave. The
    settings in `lists` take several words, and may each name their default.
    """
    lists = lists or {}
    fields = {
        name: field
        for name, field in record.model_fields.items()
        if field.description and name not in without
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapped(**values: Any) -> None:
            given = {name: value for name in fields if (value := values.pop(name)) is not None}
            command(**values, **{parameter: given})

        kept = [p for p in inspect.signature(command).parameters.values() if p.name != parameter]
        added = [_option(name, field, panel, lists) for name, field in fields.items()]
        wrapped.__signature__ = inspect.Signature([*kept, *added])  # type: ignore[attr-defined]
        wrapped.__annotations__ = {each.name: each.annotation for each in kept + added}
        return wrapped

    return decorate


def _option(
    name: str, field: FieldInfo, panel: str, lists: Mapping[str, str | None]
) -> inspect.Parameter:
    default = lists.get(name) or field.default
    extra: Any = field.json_schema_extra
    flag, _, metavar = extra["option"].partition(" ")
    flag = flag or f"--{name.replace('_', '-')}"
    # The record itself reads and checks whatever is not a plain value.
    plain = (bool, int, float, Ends)
    kind: Any = next((each for each in plain if field.annotation in (each, each | None)), str)
    if name in lists or field.annotation == list[str] | None:
        kind, metavar = list[str], metavar or "VALUE..."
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
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


class CommandWithLists(TyperCommand):
    """Lets `--x-ms 1 5` stand for `--x-ms 1 --x-ms 5`.

    If that leaves the command without its argument, a list gives up its last word.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lists = {flag for each in self.params if each.multiple for flag in each.opts}
        spread: list[str] = []
        last_of_list: dict[int, int] = {}
        option, began = None, 0
        for word in args:
            if word.startswith("-") and not word[1:2].isdigit():
                option, began = word.partition("=")[0], len(spread)
            elif option in lists and spread[-1] != option:
                last_of_list[began] = len(spread)
                spread.append(option)
            spread.append(word)
        parsed = self.make_parser(ctx).parse_args(list(spread))[0]
        [argument] = [each for each in self.params if each.param_type_name == "argument"]
        if last_of_list and not isinstance(parsed.get(argument.name or ""), str):
            last = max(last_of_list.values(), key=lambda at: (_is_input(spread[at + 1]), at))
            if argument.required or _is_input(spread[last + 1]):
                del spread[last]
        return super().parse_args(ctx, spread)


def _is_input(word: str) -> bool:
    from codedpath.topo.readers.load import catalogued

    return word.endswith(".json") or os.path.isfile(word) or bool(catalogued(word))
