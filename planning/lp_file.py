"""The covering program as an LP file, for a solver of the user's own."""

import json
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from codedpath.planning.covering import Covering, T
from codedpath.topo.storage import write_file


def write_lp(
    path: Path, covering: Covering[T], rows: Iterable[object], meaning: Callable[[T], object]
) -> None:
    """Comments give what each row and each column stands for, as JSON."""
    program, copies = covering.program([*covering.chosen, *covering.columns])
    notes = {f"row_{number}": row for number, row in enumerate(rows)}
    notes |= {x.name: meaning(column) for column, x in copies.items()}
    comments = "".join(f"\\ {name} {json.dumps(note)}\n" for name, note in notes.items())
    with tempfile.TemporaryDirectory() as folder:
        program.writeLP(Path(folder, "covering.lp"))
        write_file(path, comments.encode() + Path(folder, "covering.lp").read_bytes())
