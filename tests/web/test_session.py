"""The actions, on the simulator."""

import signal
import zipfile
from contextlib import nullcontext
from functools import reduce
from operator import xor

import pytest

from codedpath.controller import schemes
from codedpath.planning.planfile import load_plan
from codedpath.scripts.measure.faults import Cut, Faults, NetworkChange
from codedpath.scripts.measure.result import load_result
from codedpath.scripts.measure.settings import LabSettings, Trial
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.web import panel
from codedpath.scripts.web.background import BackgroundProbes
from codedpath.scripts.web.rounds import explain
from codedpath.scripts.web.topics import Topics
from codedpath.topo.errors import JobError
from tests.simulation.loads import load
from tests.simulation.networks import both_codes
from tests.web.serving import COST239, Client, busiest, serve_command, simulated


def started_panel(plan, scheme):
    lab = panel.Panel(0, lambda: nullcontext(Simulator(plan, scheme)), Topics())
    lab.start()
    return lab, lab.backend


@pytest.mark.parametrize("rule", ["strict", "extended"])
def test_the_bytes_on_each_line_of_a_round_are_the_xor_of_its_blocks(rule):
    plan = load_plan(COST239.with_name(f"cost239-{rule}.json"))
    backend = Simulator(plan, "cpp", LabSettings(round_ms=5))
    backend.wait(10**9)
    BackgroundProbes(backend).start()
    backend.apply(NetworkChange(cut=(Cut(ends=plan.busiest_span()),)))
    first = backend.now_ns() // 5_000_000
    backend.probes.pace([5_000_000] * 2 * len(plan.connections), backend.now_ns() + 30_000_000)
    backend.wait(backend.now_ns() + 200_000_000)
    outcomes = []
    for connection in plan.connections:
        view = explain(plan, connection.id, backend.round_trace, range(first, first + 6))
        outcomes.append(view.outcome)
        if not connection.crosses(plan.busiest_span()):
            assert view.outcome == "primary"
        elif rule == "strict":
            assert (view.outcome, view.steps[-1].slots) == ("decoded", [view.wanted])
            assert view.unheard == [view.wanted, view.wanted + 1]
        for step in view.steps:
            blocks = (int(view.samples[slot].replace(" ", ""), 16) for slot in step.slots)
            assert int((step.sample or "0").replace(" ", ""), 16) == reduce(xor, blocks, 0)
            assert not set(step.cancelled) & set(step.slots)
    assert "decoded" in outcomes


def test_a_round_of_either_code_is_explained_under_hybrid():
    backend = Simulator(both_codes(), "hybrid", LabSettings(round_ms=5))
    as_run = backend.scheme.routes_for(backend.plan).plan
    backend.apply(NetworkChange(cut=(Cut(ends=("B", "D")), Cut(ends=("E", "D")))))
    load(backend, 0.03)
    backend.advance_to(200)
    for connection, members in ((1, [0, 1]), (3, [2, 3])):
        view = explain(as_run, connection, backend.round_trace, range(2, 5))
        assert (view.members, view.outcome, view.steps[-1].slots) == (members, "decoded", [2])
        assert view.steps[-1].sample == view.samples[view.wanted]


def test_only_the_latest_results_are_kept(plan, monkeypatch):
    monkeypatch.setattr(panel, "MAX_RESULTS", 2)
    lab, _ = started_panel(plan, "spp1")
    faults = Faults(cuts=(Cut(ends=plan.busiest_span()),))
    for number in range(4):
        lab.measure(number, Trial(rate_pps=200), faults)
        lab.apply(faults.repair())
    assert [summary.number for summary, _ in lab.results] == [2, 3]


def test_probes_stop_when_the_server_stops_asking(plan):
    _, backend = started_panel(plan, "none")
    start_ns = backend.now_ns()
    backend.wait(start_ns + 60 * 10**9)
    assert 9 < (max(max(each.sent_ns) for each in backend.probes.take()) - start_ns) / 1e9 <= 10


def test_silent_cuts_turn_bfd_on_unless_the_user_chose(plan):
    span = busiest(plan)
    with simulated(plan) as client:
        client.act("silent", on=True)
        assert client.state()["controls"]["bfd_ms"] == 10
        cpp, spp = client.measured(span)
        assert cpp["silent"] and (cpp["lost"], spp["unrecovered"]) == (0, 0)
        assert spp["gap_ms"] > cpp["gap_ms"]
        assert client.request("POST", "/api/cut", json={"span": span}).status_code == 409
        client.act("repair", span=span)
        client.act("rival", scheme="spp1", bfd_ms=0)
        client.act("silent", on=True)
        cpp, spp = client.measured(span)
        assert (cpp["unrecovered"], spp["unrecovered"]) == (0, spp["timed"])
        client.act("repair", span=span)
        for chosen_ms, wanted_ms in (200, 200), (0, 10):
            client.act("silent", on=False)
            client.act("bfd", bfd_ms=chosen_ms)
            client.act("silent", on=True)
            assert client.state()["controls"]["bfd_ms"] == wanted_ms


def test_a_failed_switch_is_undone_and_a_dead_lab_leaves_the_other_running(plan):
    class Frail(Simulator):
        def reconfigure(self, scheme, bfd_ms, x_ms):
            if bfd_ms == 100:
                raise JobError("BFD did not settle.")
            super().reconfigure(scheme, bfd_ms=bfd_ms)

        def snapshot(self):
            if self.scheme.name == "none":
                raise JobError("The delay line has died.")
            return super().snapshot()

    with simulated(plan, Frail) as client:
        answer = client.request("POST", "/api/rival", json={"scheme": "spp2", "bfd_ms": 100})
        assert (answer.status_code, client.state()["live1"]["scheme"]) == (409, "spp1")
        assert "did not settle" in answer.text
        client.act("rival", scheme="none", bfd_ms=0)
        client.until(lambda state: state["live1"]["dead_because"] == "The delay line has died.")
        client.act("cut", span=busiest(plan))
        client.until(lambda state: state["live0"]["decoded"])
        answer = client.request("POST", "/api/rival", json={"scheme": "spp1", "bfd_ms": 0})
        assert answer.status_code == 409


def test_without_root_it_simulates_and_its_download_holds_results(plan, command, tmp_path):
    as_user = "import os; os.geteuid = lambda: 1000; "
    server = command(serve_command(COST239, "--port", 0, prelude=as_user))
    client = Client(server.stdout.readline().strip())
    assert client.origin.startswith("http://127.0.0.1:")
    assert "need root" in client.state()["setup"]["simulated_because"]
    assert client.request("GET", "/api/results.zip").status_code == 404
    client.act("controllers", on=False)
    summaries = client.measured(busiest(plan))
    (tmp_path / "all.zip").write_bytes(client.request("GET", "/api/results.zip").content)
    server.send_signal(signal.SIGINT)
    out, err = server.communicate(timeout=30)
    assert (server.returncode, out) == (0, "")
    assert "simulator" in err and "Traceback" not in err

    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        assert archive.namelist() == ["cut001-lab1-cpp.json", "cut001-lab2-spp1.json"]
        results = [load_result(archive.extract(name, tmp_path)) for name in archive.namelist()]
    assert [result.lost for result in results] == [summary["lost"] for summary in summaries]
    assert all(r.simulated and r.settings.controller == "stopped" for r in results)


def test_schemes_come_from_the_registry_and_either_lab_takes_any(plan, tmp_path, monkeypatch):
    (tmp_path / "page_twin.py").write_text(
        "from codedpath.controller.schemes import OnePlusOne\n"
        "class Twin(OnePlusOne):\n"
        "    name, description, colour = 'twin', 'a new scheme', '#123456'\n"
    )
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    with simulated(plan) as client:
        shown = {each["name"]: each for each in client.state()["setup"]["schemes"]}
        assert (shown["twin"]["title"], shown["twin"]["colour"]) == ("a new scheme", "#123456")
        client.act("scheme", lab=0, scheme="twin")
        client.act("scheme", lab=1, scheme="cpp")
        summaries = client.measured(busiest(plan))
        assert [(each["scheme"], each["lost"]) for each in summaries] == [("twin", 0), ("cpp", 0)]
        client.until(lambda state: state["round"] and state["round"]["outcome"] == "decoded")
        for body, status in ({"lab": 2}, 404), ({"scheme": "p-cycle"}, 409):
            answer = client.request("POST", "/api/scheme", json={"lab": 0, "scheme": "cpp"} | body)
            assert answer.status_code == status
        assert "--with p-cycle" in answer.text
