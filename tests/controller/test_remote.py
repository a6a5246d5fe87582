"""Controllers that already run, and apps that know a topology's own ports."""

import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import pytest

from codedpath import JobError, Lab, load_network, load_result, make_plan, save_plan
from codedpath.scripts.lab.app_process import stock_ryu
from tests.controller.apps import EXAMPLE, SQUARE, app_file, fixed_ports
from tests.live.labs import OPTIONS, codedpath, lab_of, status_of, until

pytestmark = pytest.mark.live
DOCS = EXAMPLE.parents[1]
MANUAL = (DOCS / "controllers.md").read_text()


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    folder = tmp_path_factory.mktemp("square")
    (folder / "square.py").write_text(SQUARE)
    plan = make_plan(load_network(f"{folder}/square.py:Square"), time_limit_s=1)
    save_plan(plan, folder / "plan.json")
    return plan, folder / "plan.json"


@pytest.fixture
def port():
    """A port of the loopback that is ours, and at which nothing listens yet."""
    with socket.socket() as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind(("127.0.0.1", 0))
        yield sock.getsockname()[1]


def is_listening(port):
    return f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


@contextmanager
def ryu(folder, source, port):
    """Stock Ryu, started as a user would, with nothing of ours in it."""
    (folder / "theirs.py").write_text(source)
    listen = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(port)]
    with subprocess.Popen([stock_ryu(), *listen, folder / "theirs.py"]) as process:
        try:
            until(lambda: is_listening(port), "Ryu to listen")
            yield process
        finally:
            process.kill()


def test_a_known_wait_is_measured_with_the_modelled_delays(square, tmp_path, port):
    # From s4, s1 is 6 ms away while s1-s2 is cut: 6 + 2,000 + 6 + 40, and 6 to deliver.
    times = {"controller_at": "s4", "x_ms": 40, "slow": 1}
    with (
        ryu(tmp_path, fixed_ports(version=1, wait_s=2), port) as process,
        lab_of(square[0], controller=f"remote,port={port}", **times) as lab,
    ):
        start_ns = lab.now_ns()
        result = lab.measure(("s1", "s2"))
        assert (result.scheme, len(result.affected)) == (f"tcp:127.0.0.1:{port}", 2)
        passed = lab.control_messages(start_ns)
        assert {each.message[0] for each in passed} == {1}
        news = next(each for each in passed if (each.kind, each.switch) == ("port-status", 0))
        rules = [each for each in passed if (each.kind, each.switch) == ("rule", 0)][:2]
        assert news.due_ns - news.sent_ns >= 6e6
        assert rules[0].sent_ns - news.due_ns >= 2e9
        assert rules[1].due_ns - rules[0].sent_ns >= (6 + 40) * 1e6
        slack_ms = 20 if result.valid else 500
        assert 2057 <= max(flow.restoration_ms for flow in result.affected) < 2058 + 2 * slack_ms
        assert 2.5 < result.settings.cut_s < 10

        process.kill()
        until(lambda: lab.status().faults, "the lab to miss its controller")
        with pytest.raises(JobError, match=f"port {port}, has gone away"):
            lab.measure(("s1", "s2"))


def test_an_absent_controller_fails_a_run_and_not_a_lab_that_stays_up(square, tmp_path, port):
    remote = [square[1], "--controller", f"tcp:127.0.0.1:{port}", *OPTIONS]
    said = codedpath("run", *remote, "--cut", "s1", "s2", "-o", tmp_path / "r.json", status=2)
    assert said.stderr.count("No controller answers at 127.0.0.1") == 1
    name = ["--lab", f"remote-{port}"]
    try:
        assert "stays up" in codedpath("up", *remote, *name).stderr
        with ryu(tmp_path, fixed_ports(), port):
            ping = Lab.attach(name[1]).command("h1", ["ping", "-c1", "-W1", "10.0.0.2"])
            until(lambda: subprocess.run(ping).returncode == 0, "Ryu to set the switches up")
            assert status_of(name[1])["settings"]["bfd_ms"] is None
            codedpath("cut", "s1", "s2", "--silent", *name)
            assert status_of(name[1])["settings"]["bfd_ms"] == 50
    finally:
        codedpath("down", *name)


def test_an_app_that_matches_the_agents_ethertype_is_sent_their_frames(tmp_path):
    ring = nx.cycle_graph("ABCD")
    nx.set_edge_attributes(ring, 400, "km")
    save_plan(make_plan(ring, time_limit_s=1), tmp_path / "plan.json")
    source = """
    import shortest_path_app

    class OnlyAgents(shortest_path_app.ShortestPath):
        def add_flow(self, datapath, table, priority, match, instruction):
            match = datapath.ofproto_parser.OFPMatch(eth_type=0x88B5, **dict(match.items()))
            super().add_flow(datapath, table, priority, match, instruction)
    """
    app = app_file(tmp_path, source).removeprefix("app:")
    output = tmp_path / "result.json"
    codedpath(
        "run", tmp_path / "plan.json", "--app", app, "--cut", "A", "B", "-o", output, *OPTIONS
    )
    result = load_result(output)
    assert result.affected and all(flow.restoration_ms for flow in result.affected)
    assert "0x88B5" in result.remarks[0]


def test_faucet_recovers_by_the_manuals_commands(tmp_path):
    mesh = nx.complete_graph("ABCD")
    nx.set_edge_attributes(mesh, 200, "km")
    save_plan(make_plan(mesh, time_limit_s=1), tmp_path / "plan.json")
    shutil.copy(DOCS / "examples" / "faucet_config.py", tmp_path)
    (commands,) = re.findall(r"```sh\n(python3 -m venv faucet.*?)```", MANUAL, re.S)
    programs = Path(sys.executable).parent
    commands = commands.replace("/opt/codedpath/bin", str(programs))
    commands = commands.replace("sudo codedpath", str(programs / "codedpath"))
    assert not is_listening(6653), "a controller of this machine's is in the way"
    with subprocess.Popen(["bash", "-ec", commands], cwd=tmp_path, start_new_session=True) as shell:
        try:
            assert shell.wait(600) == 0
        finally:
            subprocess.run(
                ["kill", f"-{signal.SIGKILL}", "--", f"-{shell.pid}"], capture_output=True
            )
    result = load_result(tmp_path / "faucet.json")
    assert result.affected and all(flow.lost and flow.restoration_ms for flow in result.affected)
    assert result.remarks == ()
