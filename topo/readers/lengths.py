"""The length of each link: stated, measured between coordinates, or assumed with a warning."""

import math
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence

from codedpath.topo.errors import suggestion
from codedpath.topo.network import MS_PER_KM, Ends
from codedpath.topo.readers.draft import MAX_SPAN_KM, Draft, DraftLink
from codedpath.topo.readers.names import counted, field_key, quoted, some
from codedpath.topo.readers.positions import Positions, great_circle_km
from codedpath.topo.readers.quantities import Cell, read_column

ASSUMED_KM = 100.0
"""For every span of a network that has neither lengths nor coordinates."""
ZERO_LENGTH_KM = 1.0

KM_PER_UNIT = {
    **dict.fromkeys(("km", "kms", "kilometres", "kilometers", "kilometer", "kilometros"), 1.0),
    **dict.fromkeys(("m", "metres", "meters"), 0.001),
    **dict.fromkeys(("mi", "mile", "miles"), 1.609344),
    "s": 1000 / MS_PER_KM,
    "ms": 1 / MS_PER_KM,
    **dict.fromkeys(("us", "\u03bcs"), 0.001 / MS_PER_KM),
}
_OF = "(?:link|span|edge|fibre|fiber|route|propagation)?"
_LENGTH = re.compile(
    rf"{_OF}(?:length|len|distance|dist|lange|laenge|entfernung|longueur|distancia)?"
    r"(?:in)?(kms?|kilomet(?:res|ers?|ros)|m|metres|meters|mi|miles)?"
)
_DELAY = re.compile(rf"{_OF}(?:delay|latency)(?:in)?(ms|us|\u03bcs|s)?")
_WEIGHT = re.compile("(?:weight|cost)()")


def measures_length(key: str) -> bool:
    """Whether a column or attribute of this name can give lengths."""
    return any(_matching(kind, [key]) for kind in (_LENGTH, _DELAY, _WEIGHT))


def link_lengths(
    draft: Draft, links: Sequence[DraftLink], positions: Positions
) -> list[float | None]:
    """Each link's length in km, or None where nothing gives it."""
    reading = draft.reading
    stated = _stated(draft, links, has_positions=bool(positions.points))
    if not reading.length and _measured_from_pixels(links, stated, positions):
        reading.warn("ignored the stated lengths, which were computed from pixels as degrees.")
        stated = [None] * len(links)
    lengths = [
        positions.km(link.source, link.target) if km is None else km
        for link, km in zip(links, stated, strict=True)
    ]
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
    for link, km in zip(links, lengths, strict=True):
        if km is not None and km > MAX_SPAN_KM:
            raise reading.error(
                f"a length of {km:,.6g} km is over the limit of {MAX_SPAN_KM:,} km. "
                "If lengths are in metres, name them length_m.",
                link.where,
            )
    return lengths


def fill_lengths(draft: Draft, spans: Mapping[Ends, float | None]) -> dict[Ends, float]:
    """Give a positive length to each span whose length is unknown or zero."""
    known = [km for km in spans.values() if km]
    typical = round(statistics.median(known), 3) if known else ASSUMED_KM
    least = min([ZERO_LENGTH_KM, *known])
    unknown = [ends for ends, km in spans.items() if km is None]
    zero = [ends for ends, km in spans.items() if km == 0]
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
    return {ends: typical if km is None else km or least for ends, km in spans.items()}


def _stated(draft: Draft, links: Sequence[DraftLink], has_positions: bool) -> list[float | None]:
    key = _length_key(draft, {key for link in links for key in link.attributes}, has_positions)
    if key is None:
        return [None] * len(links)
    delay = _DELAY.fullmatch(key)
    named = delay or _LENGTH.fullmatch(key)
    default_unit = (named and named[1]) or ("ms" if delay else "km")
    cells = {
        index: Cell(link.attributes[key], link.where)
        for index, link in enumerate(links)
        if key in link.attributes
    }
    lengths: list[float | None] = [None] * len(links)
    quantities = read_column(cells.values(), "length", draft.reading, draft.usual_mark)
    for (index, cell), (number, unit) in zip(cells.items(), quantities, strict=True):
        if number < 0:
            fault = "is negative. Write the span's length in km"
        elif unit and unit not in KM_PER_UNIT:
            fault = "has an unknown unit. Use km, m or mi"
        else:
            km = number * KM_PER_UNIT[unit or default_unit]
            lengths[index] = round(km, 6) if km >= 0.001 else 0.0
            continue
        raise draft.reading.error(f"the length {quoted(cell.value)} {fault}.", cell.where)
    return lengths


def _length_key(draft: Draft, keys: set[str], has_positions: bool) -> str | None:
    reading = draft.reading
    if reading.length is not None:
        if field_key(reading.length) not in keys:
            others = suggestion(reading.length, sorted(keys)) if keys else "Leave the option out."
            raise reading.error(f"no link has the --length {quoted(reading.length)}. {others}")
        return field_key(reading.length)
    found = _matching(_LENGTH, keys)
    found = [key for key in found if key.endswith("km")] or found
    weaker = _matching(_DELAY, keys) or _matching(_WEIGHT, keys)
    if not found and weaker:
        if has_positions:
            reading.warn(
                f"lengths come from coordinates. To use {weaker[0]!r}, give --length {weaker[0]}."
            )
            return None
        found = weaker
        if len(found) == 1:
            how = "at 200 km for each ms" if _DELAY.fullmatch(found[0]) else "as km"
            reading.warn(f"the links have no length. Read {found[0]!r} {how}.")
    if len(found) > 1:
        raise reading.error(
            f"any of {some(found)} could be the length. Choose one with --length.",
            draft.links[0].where,
        )
    return found[0] if found else None


def _matching(kind: re.Pattern[str], keys: Iterable[str]) -> list[str]:
    bare = re.compile(f"{_OF}(?:in)?")  # every part of _LENGTH is optional
    return sorted(key for key in keys if kind.fullmatch(key) and not bare.fullmatch(key))


def _measured_from_pixels(
    links: Sequence[DraftLink], stated: Sequence[float | None], positions: Positions
) -> bool:
    """TopoHub measures SNDlib's drawings as if on the globe, which scrambles their lengths."""
    points = positions.points
    return not positions.on_globe and all(
        km is not None
        and link.source in points
        and link.target in points
        and math.isclose(
            km, great_circle_km(points[link.source], points[link.target]), rel_tol=0.002
        )
        for link, km in zip(links, stated, strict=True)
    )
