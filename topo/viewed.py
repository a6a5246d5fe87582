"""How a large record shows itself at Python's prompt and in a notebook."""

from importlib import import_module
from typing import Any


def views() -> Any:
    """The report draws everything. It is loaded only when a user asks for a view."""
    return import_module("codedpath.scripts.report.views")


class Viewed:
    """One line as text, and the report's own table as HTML."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._in_brief()}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return str(views().html(self))

    def _in_brief(self) -> str:
        raise NotImplementedError
