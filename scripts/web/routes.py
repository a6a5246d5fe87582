"""The web application: one page, one stream of updates, and a few fixed actions."""

import asyncio
import base64
import hashlib
import json
from collections import Counter
from collections.abc import AsyncIterator, Callable
from functools import partial
from importlib import resources
from pathlib import PurePath
from string import Template

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from pydantic import BaseModel, ConfigDict

from codedpath.scripts.web.guards import Guard
from codedpath.scripts.web.refusal import Refusal
from codedpath.scripts.web.session import Session

MAX_STREAMS = 64
_PUSH_EVERY_S = 0.04
_PICTURES_EVERY_S = 0.015
_MEDIA = {".js": "text/javascript", ".css": "text/css"}


class _Body(BaseModel):
    """The JSON body of an action: exactly the fields named, of exactly their types."""

    model_config = ConfigDict(extra="forbid", strict=True)


class SpanBody(_Body):
    """A span, by its position in the plan."""

    span: int


class CutBody(SpanBody):
    """A span to cut. Without `silent`, the kind of cut chosen on the page."""

    silent: bool | None = None


class NodeBody(_Body):
    """A node, by its position in the plan."""

    node: int


class ConnectionBody(_Body):
    """A connection, by its id."""

    connection: int


class SwitchBody(_Body):
    """The new position of an on/off control."""

    on: bool


class SchemeBody(_Body):
    """A scheme for lab 0 or lab 1."""

    lab: int
    scheme: str


class BfdBody(_Body):
    """The BFD interval. 0 turns BFD off."""

    bfd_ms: int


class SwitchTimeBody(_Body):
    """The time that a switch takes to configure."""

    x_ms: float


class RivalBody(_Body):
    """The second lab's scheme, and the BFD interval. 0 turns BFD off."""

    scheme: str
    bfd_ms: int


def make_app(session: Session, token: str, host: str, closing: Callable[[], bool]) -> FastAPI:
    """Streams end once `closing` says so."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard, token=token, host=host)
    _add_page(app, token)
    _add_actions(app, session)
    streams: Counter[str] = Counter()

    def stream(media_type: str, latest: Callable[[], bytes], every_s: float) -> Response:
        async def content() -> AsyncIterator[bytes]:
            streams[media_type] += 1
            try:
                # A slow browser waits here, and then gets the latest. Nothing queues up for it.
                while not closing():
                    if fresh := latest():
                        yield fresh
                    await asyncio.sleep(every_s)
            finally:
                streams[media_type] -= 1

        if streams[media_type] >= MAX_STREAMS:
            raise Refusal(429, f"{MAX_STREAMS} pages are open already. Close one.")
        return StreamingResponse(content(), media_type=media_type)

    @app.get("/api/events")
    async def events() -> Response:
        seen: dict[str, str] = {}

        def event() -> bytes:
            changes = session.topics.changes(seen)
            return f"data: {changes}\n\n".encode() if changes else b""

        return stream("text/event-stream", event, _PUSH_EVERY_S)

    @app.get("/api/pictures")
    async def pictures() -> Response:
        latest = partial(session.pictures.fresh, set())
        return stream("application/octet-stream", latest, _PICTURES_EVERY_S)

    @app.get("/api/state")
    async def state() -> Response:
        return Response(session.topics.changes({}), media_type="application/json")

    @app.get("/api/results.zip")
    def results() -> Response:
        disposition = {"content-disposition": 'attachment; filename="codedpath-results.zip"'}
        return Response(session.results_zip(), media_type="application/zip", headers=disposition)

    @app.exception_handler(Refusal)
    async def refuse(_: Request, refusal: Refusal) -> Response:
        return JSONResponse({"detail": str(refusal)}, refusal.status)

    @app.exception_handler(RequestValidationError)
    async def explain(_: Request, error: RequestValidationError) -> Response:
        problem = error.errors()[0]
        where = ascii(".".join(map(str, problem["loc"])))
        return JSONResponse({"detail": f"Bad request at {where}: {problem['msg']}."}, 422)

    return app


def _add_actions(app: FastAPI, session: Session) -> None:
    @app.post("/api/cut", status_code=204)
    def cut(body: CutBody) -> None:
        session.cut(body.span, body.silent)

    @app.post("/api/repair", status_code=204)
    def repair(body: SpanBody) -> None:
        session.repair(body.span)

    @app.post("/api/fail", status_code=204)
    def fail(body: NodeBody) -> None:
        session.fail(body.node)

    @app.post("/api/restore", status_code=204)
    def restore(body: NodeBody) -> None:
        session.restore(body.node)

    @app.post("/api/select", status_code=204)
    def select(body: ConnectionBody) -> None:
        session.select(body.connection)

    @app.post("/api/silent", status_code=204)
    def silent(body: SwitchBody) -> None:
        session.set_silent(body.on)

    @app.post("/api/controllers", status_code=204)
    def controllers(body: SwitchBody) -> None:
        session.set_controllers(body.on)

    @app.post("/api/scheme", status_code=204)
    def scheme(body: SchemeBody) -> None:
        session.configure({body.lab: body.scheme})

    @app.post("/api/bfd", status_code=204)
    def bfd(body: BfdBody) -> None:
        session.configure({}, body.bfd_ms)

    @app.post("/api/switches", status_code=204)
    def switches(body: SwitchTimeBody) -> None:
        session.configure({}, x_ms=body.x_ms)

    @app.post("/api/video", status_code=204)
    def video(body: SwitchBody) -> None:
        session.set_video(body.on)

    @app.post("/api/rival", status_code=204)
    def rival(body: RivalBody) -> None:
        session.configure({1: body.scheme}, body.bfd_ms)

    @app.post("/api/reset", status_code=204)
    def reset() -> None:
        session.reset_counts()


def _add_page(app: FastAPI, token: str) -> None:
    """The files are read once, here. No request names a path on the disk."""
    folder = resources.files("codedpath.scripts.web") / "static"
    files = {f.name: f.read_bytes() for f in folder.iterdir() if PurePath(f.name).suffix in _MEDIA}
    # An import cannot carry the token by itself, so a map adds it.
    modules = {f"/static/{name}": f"/static/{name}?token={token}" for name in files}
    imports = json.dumps({"imports": modules})
    digest = base64.b64encode(hashlib.sha256(imports.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'self' 'sha256-{digest}'; style-src 'self'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )
    html = Template((folder / "index.html").read_text("utf-8"))
    page = html.substitute(token=token, imports=imports)

    @app.get("/")
    async def index() -> Response:
        return HTMLResponse(page, headers={"content-security-policy": policy})

    @app.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in files:
            raise Refusal(404, "There is no such file.")
        return Response(files[name], media_type=_MEDIA[PurePath(name).suffix])
