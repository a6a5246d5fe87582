"""The latest state of each topic. Labs write and never wait; each browser reads at its own pace."""

from codedpath.topo.storage import Record


class Topics:
    """Each topic as JSON text. Any thread may post to it or read it."""

    def __init__(self) -> None:
        self._latest: dict[str, str] = {}

    def post(self, topic: str, view: Record | None) -> None:
        self._latest[topic] = view.model_dump_json() if view else "null"

    def changes(self, seen: dict[str, str]) -> str | None:
        """The topics that differ from `seen`, as one JSON object. `seen` is brought up to date."""
        fresh = {name: text for name, text in self._latest.copy().items() if seen.get(name) != text}
        seen.update(fresh)
        members = ",".join(f'"{name}":{text}' for name, text in fresh.items())
        return f"{{{members}}}" if fresh else None
