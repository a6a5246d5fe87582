"""Where nodes are: on the globe, or on a drawing."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from codedpath.topo.readers.draft import Attributes, Draft, first_of
from codedpath.topo.readers.names import counted, some
from codedpath.topo.readers.quantities import Cell, is_quantity, read_column

EARTH_RADIUS_KM = 6371.0088

Point = tuple[float, float]
"""Longitude and latitude, or x and y."""


@dataclass(frozen=True)
class Positions:
    """The places of a draft's nodes, and how to measure between them."""

    points: dict[str, Point]
    """By node id. Nodes without coordinates are absent."""
    on_globe: bool
    guessed: bool = False
    """The file does not say that these are degrees."""

    def km(self, a: str, b: str) -> float | None:
        if a not in self.points or b not in self.points:
            return None
        measure = great_circle_km if self.on_globe else math.dist
        return round(measure(self.points[a], self.points[b]), 3)


def great_circle_km(a: Point, b: Point) -> float:
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1, max(0, haversine))))


def read_positions(draft: Draft, names: Mapping[str, str]) -> Positions:
    """Latitudes and longitudes if any node has them, or else x and y."""
    axes = draft.axes
    pairs = {node_id: _degrees(node.attributes) for node_id, node in draft.nodes.items()}
    if any(None not in pair for pair in pairs.values()):
        axes = "degrees"
    else:
        pairs = {node_id: _x_and_y(node.attributes) for node_id, node in draft.nodes.items()}
    points = _read_points(draft, pairs, names)
    if len(points) > 1 and len(set(points.values())) == 1:
        points = {}  # what programs write when they know no positions
    if draft.reading.coordinates and not points:
        draft.reading.warn("no node has a position, so --coordinates does nothing.")
    outside = sorted(node_id for node_id, point in points.items() if not _on_globe(point))
    if draft.reading.coordinates is not None:
        on_globe = draft.reading.coordinates == "degrees"
    elif axes == "degrees":
        on_globe = len(outside) * 2 < len(points)
    else:
        on_globe = axes != "plane" and not outside and not _like_a_drawing(points.values())
    if not on_globe:
        return Positions(points, on_globe=False)
    if outside:
        draft.reading.warn(
            f"ignored the coordinates of {some(names[node_id] for node_id in outside)}, which are "
            "not on the globe. If the file uses pixels, give --coordinates plane.",
            draft.nodes[outside[0]].where,
        )
    if at_zero := [node_id for node_id, point in points.items() if point == (0, 0)]:
        draft.reading.warn(
            f"took the coordinates 0,0 for no position: {some(names[i] for i in at_zero)}.",
            draft.nodes[at_zero[0]].where,
        )
    points = {
        node_id: (lon - 360 if lon > 180 else lon, lat)
        for node_id, (lon, lat) in points.items()
        if _on_globe((lon, lat)) and (lon or lat)
    }
    return Positions(points, True, guessed=axes == "unstated" and not draft.reading.coordinates)


def _read_points(
    draft: Draft, pairs: Mapping[str, tuple[object, object]], names: Mapping[str, str]
) -> dict[str, Point]:
    usable, unreadable = {}, []
    for node_id, pair in pairs.items():
        if all(is_quantity(str(value)) for value in pair):
            usable[node_id] = pair
        elif any(value is not None for value in pair):
            unreadable.append(node_id)
    if unreadable:
        draft.reading.warn(
            f"ignored the coordinates of {counted(len(unreadable), 'node')}, which are not two "
            f"numbers: {some(names[node_id] for node_id in unreadable)}.",
            draft.nodes[unreadable[0]].where,
        )
    # No coordinate is written with grouped thousands, so a comma in one is its decimal mark.
    cells = [
        Cell(_plain(value), draft.nodes[node_id].where)
        for node_id, pair in usable.items()
        for value in pair
    ]
    read = read_column(cells, "coordinate", draft.reading)
    signed = [-number if unit in ("s", "w") else number for number, unit in read]
    return dict(zip(usable, zip(signed[::2], signed[1::2], strict=True), strict=True))


def _plain(value: object) -> object:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return value


def _degrees(attributes: Attributes) -> tuple[object, object]:
    lon = first_of(attributes, "longitude", "lon", "lng", "long")
    return lon, first_of(attributes, "latitude", "lat")


def _x_and_y(attributes: Attributes) -> tuple[object, object]:
    position = first_of(attributes, "pos", "position", "coordinates", "coords")
    if isinstance(position, str):
        position = re.split(r"[,;\s]+", position.strip("()[]! "))
    if isinstance(position, Mapping):
        return position.get("x"), position.get("y")
    if isinstance(position, Iterable) and len(parts := list(position)) >= 2:
        return parts[0], parts[1]
    return attributes.get("x"), attributes.get("y")


def _on_globe(point: Point) -> bool:
    return -180 <= point[0] <= 360 and abs(point[1]) <= 90


def _like_a_drawing(points: Iterable[Point]) -> bool:
    """Pixels are whole numbers, and layout programs keep within the unit square."""
    values = [value for point in points for value in point]
    return all(v.is_integer() for v in values) or all(abs(v) <= 1 for v in values)
