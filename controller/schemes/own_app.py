"""A user's own Ryu or os-ken app, as the scheme `app:FILE.py`."""

import ast
from collections.abc import Sequence
from pathlib import Path

from codedpath.controller.program import Rule
from codedpath.controller.schemes.base import Scheme, Units
from codedpath.hosts.configuration.records import Lane
from codedpath.planning.plan import Connection, Plan
from codedpath.topo.errors import InputError
from codedpath.topo.network import Ends, Route

APP_PREFIX = "app:"


class OwnApp(Scheme):
    """The app makes all the rules. The lab watches the spans to learn which routes it chose."""

    description = "your own controller"
    explanation = "Whatever the app does. The switches tell it of the cut, and wait for its rules."
    colour, marker = "#222222", "<"
    needs_detection = True
    uses_controller = True

    def __init__(self, file: str) -> None:
        path = Path(file).expanduser()
        try:
            ast.parse(path.read_bytes(), file)
        except OSError as error:
            raise InputError(f"Cannot read the app {file}: {error.strerror}.") from None
        except (SyntaxError, ValueError) as error:
            raise InputError(f"The app {file} is not Python 3: {error}.") from None
        self.name, self.app = APP_PREFIX + path.name, str(path.resolve())
        self.routes: dict[Ends, Route] = {}
        """What the lab last saw, by source and target."""
        self.routes_since_ns = 0
        self.warned_of_slow = False

    def primary(self, plan: Plan, connection: Connection, source: str) -> Route:
        planned = super().primary(plan, connection, source)
        return self.routes.get((source, planned[-1]), planned)

    def static_rules(self, plan: Plan, lanes: Sequence[Lane]) -> Sequence[Rule]:
        return ()

    def spare(self, plan: Plan) -> float | None:
        return None

    def spare_units(self, plan: Plan) -> Units:
        raise InputError("The plan reserves no capacity for an app. Leave out --unit-mbps.")

    def survives(self, plan: Plan, connection: Connection, down: frozenset[Ends]) -> bool:
        """The app is given the benefit of the doubt wherever a path is left."""
        import networkx as nx  # slow to import

        graph = plan.network.graph()
        graph.remove_edges_from(down)
        return bool(nx.has_path(graph, *connection.ends))
