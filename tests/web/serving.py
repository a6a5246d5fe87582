"""The real server on a loopback port, and ways to talk to it."""

import io
import sys
import threading
import time
import zipfile
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import httpx

from codedpath.controller.schemes import scheme_named
from codedpath.scripts.measure.result import Result
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.web.server import Server
from codedpath.scripts.web.session import Session
from codedpath.topo.network import span_key

COST239 = Path(__file__).parent.parent / "plans" / "cost239-strict.json"
MAIN = "from codedpath.scripts.cli.main import main; main()"


def serve_command(*words, prelude=""):
    return [sys.executable, "-P", "-c", prelude + MAIN, "serve", *map(str, words)]


def busiest(plan):
    return plan.network.span_index[span_key(*plan.busiest_span())]


class Client:
    def __init__(self, url):
        self.url = url
        self.origin, _, self.token = url.partition("/?token=")
        # A kept connection could be reused at the moment when the server closes it.
        limits = httpx.Limits(max_keepalive_connections=0)
        self.http = httpx.Client(base_url=self.origin, timeout=60, trust_env=False, limits=limits)

    def request(self, method, path, **options):
        return self.http.request(method, path, **{"params": {"token": self.token}} | options)

    def act(self, action, **body):
        answer = self.request("POST", f"/api/{action}", json=body)
        assert answer.status_code == 204, answer.text

    def state(self):
        return self.request("GET", "/api/state").json()

    def until(self, holds):
        deadline = time.monotonic() + 30
        while not holds(state := self.state()):
            assert time.monotonic() < deadline, state | {"setup": None}
            time.sleep(0.05)
        return state

    def measured(self, span, **options):
        """Cut a span, and return each lab's finished summary of it."""
        count = len(self.state()["history0"]["cuts"])
        self.act("cut", span=span, **options)
        state = self.until(lambda s: all(len(s[f"history{i}"]["cuts"]) > count for i in (0, 1)))
        return [state[f"history{lab}"]["cuts"][-1] for lab in (0, 1)]

    def results(self):
        """The result files that the page offers, in the order of their names."""
        with zipfile.ZipFile(io.BytesIO(self.request("GET", "/api/results.zip").content)) as files:
            return [Result.model_validate_json(files.read(n)) for n in sorted(files.namelist())]


def open_simulator(kind, plan, scheme, settings):
    return nullcontext(kind(plan, scheme, LabSettings(**settings)))


@contextmanager
def simulated(plan, kind=Simulator, schemes=("cpp", "spp1"), **settings):
    schemes = tuple(map(scheme_named, schemes))
    settings = {"round_ms": 1} | settings
    session = Session(plan, schemes, settings, partial(open_simulator, kind), "This is a test.")
    with Server("127.0.0.1", 0) as server, session:
        thread = threading.Thread(target=server.run, args=(session,))
        thread.start()
        client = Client(server.url)
        try:
            with client.http:
                client.state()
                yield client
        finally:
            server.stop()
            thread.join()
