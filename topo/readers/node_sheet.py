"""The places of a network's nodes, from a sheet that lists them beside the sheet of its spans."""

import re

from codedpath.topo.readers.draft import Draft, attributes_of
from codedpath.topo.readers.names import field_key, name_key
from codedpath.topo.readers.table import HEAD_ROWS, InputTable

NODE_SHEET = re.compile("(?:nodes?|sites?|cities|locations?)(?:list)?")
_LATITUDE, _LONGITUDE = re.compile("lat(?:itude)?"), re.compile("lon|lng|long(?:itude)?")


def add_places(draft: Draft, table: InputTable) -> bool:
    """Returns whether the sheet has a latitude and a longitude for any of the draft's nodes."""
    ids = {name_key(node_id): node_id for node_id in draft.nodes}
    for index, header in enumerate(table.rows[:HEAD_ROWS]):
        keys = [field_key(cell) for cell in header.cells]
        lat, lon = (
            [column for column, key in enumerate(keys) if kind.fullmatch(key)]
            for kind in (_LATITUDE, _LONGITUDE)
        )
        if not (lat and lon):
            continue
        rows = table.rows[index + 1 :]
        matches = [sum(name_key(row.cell(c)) in ids for row in rows) for c in range(len(keys))]
        names = matches.index(max(matches))
        placed = [row for row in rows if name_key(row.cell(names)) in ids]
        for row in placed:
            node_id = ids[name_key(row.cell(names))]
            node = draft.nodes[node_id]
            place = attributes_of([("lat", row.cell(lat[0])), ("lon", row.cell(lon[0]))])
            draft.nodes[node_id] = node._replace(
                attributes={**node.attributes, **place}, where=row.where
            )
        return bool(placed)
    return False
