"""Reading the lists that a user types: of settings, of their values and of spans."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from codedpath.scripts.measure.settings import LabSettings, Trial, checked
from codedpath.scripts.sweep.design import SETTINGS, Values
from codedpath.topo.errors import InputError, suggestion
from codedpath.topo.network import Ends, Network, span_key


def items(option: str, words: Sequence[str] | None, whole: Collection[str] = ()) -> list[str]:
    """Split at commas, apart from words that are a name with a comma in it."""
    parts: list[str] = []
    for word in words or ():
        parts += [word] if word.casefold() in whole else word.split(",")
    found = [part.strip() for part in parts if part.strip()]
    if words and not found:
        raise InputError(f"{option} has no value. Give it one, or leave it out.")
    return found


def _varied(words: Sequence[str]) -> dict[str, list[str]]:
    """The words for each setting, from words such as `x_ms=1,5` or `x-ms=1 5`."""
    found: dict[str, list[str]] = {}
    name = None
    for word in words:
        if "=" in word:
            spelled, _, word = word.partition("=")
            name = _setting_named(spelled)
        if name is None:
            raise InputError(f"--vary takes SETTING=V1,V2, such as bfd-ms=3,10, not {word!r}.")
        found.setdefault(name, []).append(word)
    return found


def settings(fixed: Mapping[str, Any], vary: Sequence[str] | None, network: Network) -> Values:
    """The values of each setting that was given: checked, and in an order of their own."""
    given = {}
    for word, value in [*fixed.items(), *_varied(vary or ()).items()]:
        name = _setting_named(word)
        if name in given:
            raise InputError(f"{flag_of(name)} is given twice. Give all its values in one place.")
        values = [value]
        if isinstance(value, Iterable) and not isinstance(value, str):
            values = _split(name, list(value), network)
        distinct = {_checked_value(name, each, network) for each in values}
        given[name] = tuple(sorted(distinct, key=lambda each: (isinstance(each, str), each or 0)))
    if len(given.get("seed", ())) > 1:
        raise InputError("Each pass has seeds of its own. Give --trials, and one --seed.")
    return given


def flag_of(setting: str) -> str:
    extra: Any = SETTINGS[setting].json_schema_extra
    return extra["option"].partition(" ")[0] or "--" + setting.replace("_", "-")


def _setting_named(word: str) -> str:
    """A setting goes by its field's name, or by its option's."""
    known = {flag_of(name)[2:]: name for name in SETTINGS}
    spelled = word.casefold().lstrip("-").replace("_", "-")
    name = known.get(spelled, spelled.replace("-", "_"))
    if name not in SETTINGS:
        raise InputError(f"There is no setting {word!r}. {suggestion(spelled, known)}")
    return name


def _split(name: str, values: list[Any], network: Network) -> list[Any]:
    if values and not all(isinstance(value, str) for value in values):
        return values
    nodes = {node.casefold() for node in network.node_index}
    words = items(flag_of(name), values or [""], nodes)
    if SETTINGS[name].annotation == str | None:
        return words
    return [part for word in words for part in word.split()]


def _checked_value(name: str, value: Any, network: Network) -> Any:
    if name == "controller_at" and value is not None:
        return network.node_named(value)
    if value in ("none", "auto") and SETTINGS[name].default is None:
        return None
    kind = Trial if name in Trial.model_fields else LabSettings
    return getattr(checked(kind, **{name: value}), name)


def spans(words: Sequence[str] | None, network: Network) -> list[Ends]:
    """Spans written as A-B or A:B, or as pairs of nodes. Each keeps the user's direction."""
    spellings: dict[str, set[Ends]] = defaultdict(set)
    for span in network.spans:
        for a, b in (span.ends, span.ends[::-1]):
            for joint in "-:\N{EN DASH}":
                spellings[f"{a}{joint}{b}".casefold()].add((a, b))
    names = {name.casefold() for name in network.node_index}
    typed = items("--spans", words, {*spellings, *names})
    if len(typed) % 2 == 0 and all(item.casefold() in names for item in typed):
        return [network.span_named(a, b) for a, b in zip(typed[::2], typed[1::2], strict=True)]
    found: list[Ends] = []
    for item in typed:
        matches = spellings.get(item.casefold(), set())
        if not matches:
            known = ("-".join(span.ends) for span in network.spans)
            raise InputError(f"{network.name} has no span {item!r}. {suggestion(item, known)}")
        if len(matches) > 1:
            raise InputError(f"{item!r} could be either of two spans. Write it as A:B.")
        found += matches
    return found


def in_order(chosen: Sequence[Ends], network: Network, *, directed: bool) -> tuple[Ends, ...]:
    """Each span once, in the network's order, so that resuming does not depend on the typing."""
    index = network.span_index
    unique = {ends if directed else network.spans[index[span_key(*ends)]].ends for ends in chosen}
    return tuple(sorted(unique, key=lambda ends: (index[span_key(*ends)], ends)))
