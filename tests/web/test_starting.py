"""`serve` from its start to Ctrl-C, on a machine that is only slow."""

import signal
import threading
from contextlib import nullcontext

import pytest
from typer.testing import CliRunner

from codedpath.planning.plan import Plan
from codedpath.scripts.cli import serve
from codedpath.scripts.cli.demo_inputs import fastest_cost239
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.web.panel import Panel
from codedpath.scripts.web.topics import Topics
from codedpath.topo.errors import InputError
from tests.web.serving import Client, busiest, serve_command

SLOW_MACHINE = """
import threading, time, uvicorn
from codedpath.planning import planner
from codedpath.scripts.web.panel import Panel

del planner.make_plan
start_up = uvicorn.Server.startup

async def slow_start_up(self, sockets):
    time.sleep(0.3)
    print("listening", flush=True)
    await start_up(self, sockets)

def long_trial(self, **_):
    print("measuring", flush=True)
    aborted.wait()
    raise OSError("The lab has gone.")

aborted = threading.Event()
uvicorn.Server.startup, Panel.measure = slow_start_up, long_trial
Panel.abort = lambda _: aborted.set()
"""


def test_it_plans_nothing_answers_at_its_url_and_ends_quietly_in_a_measurement(command):
    server = command(serve_command("--simulate", "--port", 0, prelude=SLOW_MACHINE))
    assert server.stdout.readline() == "listening\n"
    client = Client(server.stdout.readline().strip())
    plan, answers = Plan.model_validate(client.state()["setup"]["plan"]), []
    assert plan == fastest_cost239()
    assert client.request("POST", "/api/video", json={"on": True}).status_code == 409

    def cut():
        answers.append(client.request("POST", "/api/cut", json={"span": busiest(plan)}))

    cutting = threading.Thread(target=cut)
    cutting.start()
    assert server.stdout.readline() == "measuring\n"
    server.send_signal(signal.SIGINT)
    _, err = server.communicate(timeout=60)
    cutting.join()
    assert server.returncode == 0 and "Traceback" not in err
    assert answers[0].json() == {"detail": "The server is closing."}


def test_a_lab_that_answers_slowly_is_loaded_less(plan):
    class Slow(Simulator):
        answer_ns = 0

        def snapshot(self):
            self.wait(self.now_ns() + self.answer_ns)
            return super().snapshot()

    def sent_in_two_seconds(answer_ns):
        panel = Panel(0, lambda: nullcontext(Slow(plan, "none")), Topics())
        panel.start()
        backend = panel.backend
        backend.wait(8 * 10**9)  # until each flow has had its first turn
        backend.answer_ns = answer_ns
        panel.reset_counts()
        panel.tick()
        backend.probes.take()
        backend.wait(backend.now_ns() + 2 * 10**9)
        return sum(len(events.sent_ns) for events in backend.probes.take())

    assert sent_in_two_seconds(2 * 10**9) < sent_in_two_seconds(0) / 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--video"], "The video needs real labs"),
        (["--controller", "remote"], "Your own controller needs real labs"),
        (["--controller", "remote", "--scheme", "spp2"], "only one of"),
    ],
)
def test_what_the_simulator_cannot_do_is_refused(words, message):
    run = CliRunner().invoke(serve.app, ["--simulate", "--port", "0", *words])
    assert isinstance(run.exception, InputError) and message in str(run.exception)
