"""The length of each link: stated, measured between coordinates, or assumed with a warning."""

import math
import re
import shlex
import statistics
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from codedpath.topo.errors import suggestion
from codedpath.topo.network import MS_PER_KM, Ends
from codedpath.topo.readers.draft import (
    MAX_SPAN_KM,
    Draft,
    DraftLink,
    Reading,
    columns_of,
    titles_of,
)
from codedpath.topo.readers.names import counted, field_key, quoted, some, title_words
from codedpath.topo.readers.positions import Positions, great_circle_km
from codedpath.topo.readers.quantities import RATE, Cell, is_figures, read_column, unit_columns

ASSUMED_KM = 100.0
"""For every span of a network that has neither lengths nor coordinates."""
ZERO_LENGTH_KM = 1.0

_DISTANCES = {
    "km kms kilometre kilometres kilometer kilometers kilometros": 1.0,
    "m metre metres meter meters metros": 0.001,
    "mi mile miles": 1.609344,
    "nmi": 1.852,
    "ft feet": 0.0003048,
}
_TIMES = {
    "s sec secs second seconds": 1000 / MS_PER_KM,
    "ms msec msecs millisecond milliseconds": 1 / MS_PER_KM,
    "us \u03bcs usec usecs microsecond microseconds": 1e-3 / MS_PER_KM,
    "ns nsec nanosecond nanoseconds": 1e-6 / MS_PER_KM,
}
KM_PER_UNIT = {unit: km for units, km in (_DISTANCES | _TIMES).items() for unit in units.split()}

_DISTANCE_UNIT, _TIME_UNIT = ("|".join(" ".join(units).split()) for units in (_DISTANCES, _TIMES))
_UNIT = f"{_DISTANCE_UNIT}|{_TIME_UNIT}"
_OF = "(?:link|span|edge|fibre|fiber|cable|route|propagation|prop)?"
_LENGTH_WORD = "length|len|distance|dist|lange|laenge|entfernung|longueur|distancia"
# These three match a whole `field_key`.
_LENGTH = re.compile(
    rf"{_OF}(?:(?:{_LENGTH_WORD})s?|(?:{_LENGTH_WORD})?(?:in)?(?:{_DISTANCE_UNIT}))"
)
_DELAY = re.compile(rf"{_OF}(?:(?:delay|latency)(?:in)?(?:{_TIME_UNIT})?|ms)")
_WEIGHT = re.compile("weight|cost")
# These match within the `title_words`, joined by spaces.
_SAYS_LENGTH = re.compile(
    rf"length|distance|mileage|\b(?:{_LENGTH_WORD}|kms?|miles)\b"
    r"|met(?:re|er)s\b(?<!parameters)"
)
_SAYS_DELAY = re.compile(r"delay|latenc|\b(?:rtt|round trip|ms)\b(?! excel)")
_GLUED_UNIT = re.compile(rf"(?:{_LENGTH_WORD}|delay|latency|rtt)(?:in)?(?!s$)({_UNIT})$")
_NOTED_UNIT = re.compile(rf"(?:^|\bin\b|[(\[:=]|\bunits?(?: is| are)?)[\s\"']*({_UNIT})\b(?!/)")
_DELAY_HEADING = re.compile(
    rf"\W*(?:(?:in |units?\W*)?(?:{_TIME_UNIT})"
    rf"|{_OF} ?(?:delays?|latenc(?:y|ies))(?: matrix)?)\W*"
)
_ABOUT_FIGURES = re.compile(
    r"\b(?:units?|values|figures|numbers|weights?|all)\b|^\W*(?:in )?\w+\W*$"
)


class Length(NamedTuple):
    """A link's length. It is `assumed` if it is a stand-in for one that the input lacks."""

    km: float
    assumed: bool = False


def measures_length(title: str) -> bool:
    """Whether a column or attribute of this name can give lengths."""
    key = field_key(title)
    return any(kind.fullmatch(key) for kind in (_LENGTH, _DELAY, _WEIGHT)) or bool(_says(title))


def is_plain_length(key: str) -> bool:
    """Whether a column with this `field_key` counts before the nodes' coordinates."""
    return bool(_LENGTH.fullmatch(key))


def title_from_notes(notes: Sequence[str]) -> str:
    """A title for figures that have none: 'delay' if that is what the file's notes speak of."""
    for text in map(_folded, notes):
        has_time = any(re.fullmatch(_TIME_UNIT, unit) for unit in _NOTED_UNIT.findall(text))
        if _DELAY_HEADING.fullmatch(text) or (has_time and _says(text) == "delay"):
            return "delay"
    return "length"


def link_lengths(
    draft: Draft, links: Sequence[DraftLink], positions: Positions
) -> list[Length | None]:
    """Each link's length, or None where nothing gives it."""
    reading = draft.reading
    stated = _stated(draft, links, has_positions=bool(positions.points))
    if not reading.length and _measured_from_pixels(links, stated, positions):
        reading.warn("ignored the stated lengths, which were computed from pixels as degrees.")
        stated = [None] * len(links)
    lengths = list(stated)
    for index, link in enumerate(links):
        if stated[index] is None and (km := positions.km(link.source, link.target)) is not None:
            lengths[index] = Length(km, assumed=not positions.on_globe)
    measured = stated.count(None) - lengths.count(None)
    if measured and not positions.on_globe:
        if not reading.coordinates:
            reading.warn(
                "the coordinates are pixels or other points on a plane. Assumed 1 km for each "
                "unit, so lengths and times are only relative. For longitude and latitude, give "
                "--coordinates degrees."
            )
    elif measured and positions.guessed:
        reading.warn(
            "assumed that x is longitude and y is latitude. For pixels, give --coordinates plane."
        )
    if 0 < measured < len(links) - lengths.count(None):
        reading.warn(f"measured {counted(measured, 'link')} without a length from coordinates.")
    for link, length in zip(links, lengths, strict=True):
        if length and length.km > MAX_SPAN_KM:
            raise reading.error(
                f"a length of {length.km:,.6g} km is over the limit of {MAX_SPAN_KM:,} km. "
                "If lengths are in metres, name them length_m.",
                link.where,
            )
    return lengths


def fill_lengths(draft: Draft, spans: Mapping[Ends, Length | None]) -> dict[Ends, Length]:
    """Give a positive length to each span whose length is unknown or zero."""
    known = {ends: length for ends, length in spans.items() if length and length.km}
    kms = [length.km for length in known.values()]
    typical = round(statistics.median(kms), 3) if kms else ASSUMED_KM
    least = min([ZERO_LENGTH_KM, *kms])
    unknown = [ends for ends, length in spans.items() if length is None]
    zero = [ends for ends, length in spans.items() if length and not length.km]
    if unknown:
        why = "the median of the others" if known else "so lengths and times are only relative"
        draft.reading.warn(
            f"found no length or coordinates for {counted(len(unknown), 'span')} "
            f"({some(map('-'.join, unknown))}). Assumed {typical:g} km, {why}."
        )
    if zero:
        draft.reading.warn(
            f"assumed {least:g} km for {counted(len(zero), 'span')} of zero length: "
            f"{some(map('-'.join, zero))}."
        )
    return {
        ends: known.get(ends, Length(typical if length is None else least, assumed=True))
        for ends, length in spans.items()
    }


def _stated(draft: Draft, links: Sequence[DraftLink], has_positions: bool) -> list[Length | None]:
    """The lengths in the links' own figures.

    A figure's unit is the nearest one stated: in its cell, in a column of units, in its column's
    title, or in a note on the file.
    """
    reading = draft.reading
    lengths: list[Length | None] = [None] * len(links)
    key, title = _length_column(draft, links, has_positions)
    if not key:
        return lengths
    values = columns_of(links)[key]
    cells = [Cell(value, links[index].where) for index, value in values.items()]
    quantities = read_column(cells, "length", reading, draft.usual_mark)
    beside = _units_beside(links, title)
    scale, titled = _unit_in_title(title, reading)
    common = titled or _unit_in_notes(draft, title)
    is_delay = _says(title) == "delay"
    usual = draft.delay_unit if is_delay else "km"
    # A weight read as km is a guess, unless the user asked for it.
    is_doubtful = bool(draft.delay_doubt) if is_delay else not (reading.length or _says(title))
    units = set()
    for index, cell, (number, own) in zip(values, cells, quantities, strict=True):
        stated = own or beside.get(index) or common
        unit = stated or usual
        if number < 0:
            fault = "is negative. Write the span's length in km"
        elif unit not in KM_PER_UNIT:
            fault = f"has an unknown unit, {quoted(unit)}. Use km, m, mi or ms"
        elif titled and not own and KM_PER_UNIT[unit] != KM_PER_UNIT[titled]:
            fault = f"is in {titled} by its title and in {unit} by its row. Correct one"
        else:
            km = number * KM_PER_UNIT[unit] * (1 if own else scale)
            lengths[index] = Length(
                round(km, 6) if km >= 0.001 else 0.0, is_doubtful and not stated
            )
            units.add(unit)
            continue
        raise reading.error(f"the length {quoted(cell.value)} {fault}.", cell.where)
    if is_delay and any(length and length.assumed for length in lengths):
        reading.warn(draft.delay_doubt)
    elif not (reading.length or key == draft.length_key or _LENGTH.fullmatch(key)):
        how = f"as {some(sorted(units))}"
        if any(re.fullmatch(_TIME_UNIT, unit) for unit in units):
            how += f", at {1 / MS_PER_KM:g} km for each ms"
        reading.warn(f"the links have no plain length. Read {title!r} {how}.")
    return lengths


def _length_column(
    draft: Draft, links: Sequence[DraftLink], has_positions: bool
) -> tuple[str, str]:
    """The key of the column to use, and the title to take its unit from. Both "" for none."""
    reading, titles, columns = draft.reading, titles_of(links), columns_of(links)
    if reading.length is not None:
        return _named_column(reading, reading.length, titles)
    plain = [key for key in titles if _LENGTH.fullmatch(key)]
    delays = [key for key in titles if _DELAY.fullmatch(key) and key not in plain]
    weights = [key for key in titles if _WEIGHT.fullmatch(key)]
    alike = [
        key
        for key, title in titles.items()
        if key not in plain + delays and _says(title) and is_figures(columns[key].values())
    ]
    found = [key for key in plain if key.endswith("km")] or plain
    if draft.length_key in titles:
        found = [draft.length_key]
    elif not found and not has_positions:
        found = delays or alike or weights
    if len(found) > 1:
        raise reading.error(
            f"any of {some(titles[key] for key in found)} could be the length. "
            "Choose one with --length.",
            draft.links[0].where,
        )
    unused = [key for key in plain + alike + delays if key not in found]
    for key in (unused or ([] if found else weights))[:5]:
        source = repr(titles[found[0]]) if found else "coordinates"
        reading.warn(
            f"lengths come from {source}. "
            f"To use {titles[key]!r}, give --length {shlex.quote(titles[key])}."
        )
    return (found[0], titles[found[0]]) if found else ("", "")


def _named_column(reading: Reading, name: str, titles: Mapping[str, str]) -> tuple[str, str]:
    """--length may add the unit that a title lacks: length_m for the column length."""
    if (key := field_key(name)) in titles:
        return key, titles[key]
    *stem, unit = title_words(name) or [""]
    key = "".join(stem) or "length"
    if unit in KM_PER_UNIT and key in titles and not _unit_in_title(titles[key], reading)[1]:
        return key, f"{titles[key]} ({unit})"
    others = suggestion(name, titles) if titles else "Leave the option out."
    raise reading.error(f"no link has the --length {quoted(name)}. {others}")


def _says(text: str) -> Literal["length", "delay", ""]:
    """What a title or a note is about."""
    words = re.sub("(?:wave|queue|prefix|packet) ?len[a-z]*", "", " ".join(title_words(text)))
    if _SAYS_DELAY.search(words):
        return "delay"
    return "length" if _SAYS_LENGTH.search(words) or _LENGTH.fullmatch(field_key(text)) else ""


def _fits(unit: str, title: str) -> bool:
    """A time is no unit for a length, nor a distance for a delay."""
    other = {"length": _TIME_UNIT, "delay": _DISTANCE_UNIT}.get(_says(title))
    return not (other and re.fullmatch(other, unit))


def _unit_in_title(title: str, reading: Reading) -> tuple[float, str]:
    """A factor and a unit: 100 and km for 'Length (x100 km)'. The unit is "" if none is stated."""
    words = title_words(re.sub(r"\bUS\b|\(s\)(?<=th\(s\))", "", title))
    stated = [word for word in words if word in KM_PER_UNIT]
    if glued := _GLUED_UNIT.search(field_key(title)):
        stated.append(glued[1])
    elif (key := field_key(title)).endswith(("km", "miles")):
        stated.append("km" if key.endswith("km") else "miles")
    unit = next((unit for unit in reversed(stated) if _fits(unit, title)), "")
    if unit in ("mi", "mile", "miles") and "nautical" in words:
        unit = "nmi"
    scale = 0.5 if re.search(r"\b(?:rtt|round trip)", " ".join(words)) else 1.0
    if bracket := re.search(r"[(\[]\s*(?:in )?(?:[x\u00d7*] ?)?(10{1,6}\b)?(.*?)[)\]]", title):
        scale *= int(bracket[1] or 1)
        if bracket[2] and (not unit or any(map(str.isdigit, bracket[2]))):
            reading.warn(f"found no unit in {quoted(bracket[0])} of the title {title!r}.")
    return scale, unit


def _units_beside(links: Sequence[DraftLink], title: str) -> dict[int, str]:
    """Each link's unit in a column such as unit or length_unit."""
    found: dict[int, str] = {}
    for subject, units in sorted(unit_columns(links), key=lambda column: bool(column[0])):
        if not subject:
            others = [u for u in units.values() if re.fullmatch(RATE, u) or not _fits(u, title)]
            found |= {} if others else units
        elif subject in field_key(title) or _says(subject) == (_says(title) or None):
            found |= units
    return found


def _folded(note: str) -> str:
    return unicodedata.normalize("NFKC", re.sub(r"\bUS\b", "", note[:500])).lower().strip("#/% ")


def _unit_in_notes(draft: Draft, title: str) -> str:
    """The unit of a note such as 'All distances in miles'."""
    found: dict[float, str] = {}
    for note in draft.notes:
        text = _folded(note)
        if _says(text) or _ABOUT_FIGURES.search(text):
            units = _NOTED_UNIT.findall(text)
            found |= {KM_PER_UNIT[unit]: unit for unit in units if _fits(unit, title)}
    if len(found) > 1:
        raise draft.reading.error(
            f"the notes in the file give the units {some(found.values())}. "
            f"Say which holds, as in --length {field_key(title)}_{next(iter(found.values()))}."
        )
    return next(iter(found.values()), "")


def _measured_from_pixels(
    links: Sequence[DraftLink], stated: Sequence[Length | None], positions: Positions
) -> bool:
    """TopoHub measures SNDlib's drawings as if on the globe, which scrambles their lengths."""
    points = positions.points
    return not positions.on_globe and all(
        length is not None
        and link.source in points
        and link.target in points
        and math.isclose(
            length.km, great_circle_km(points[link.source], points[link.target]), rel_tol=0.002
        )
        for link, length in zip(links, stated, strict=True)
    )
