"""The demo. Its closing sentences follow the numbers, whoever wins."""

from contextlib import nullcontext

import pytest
from typer.testing import CliRunner

from codedpath.controller.schemes import scheme_named, scheme_names
from codedpath.planning import planner
from codedpath.planning.planfile import load_plan
from codedpath.scripts.cli import demo
from codedpath.scripts.cli.demo_inputs import fastest_cost239
from codedpath.scripts.cli.demo_summary import closing_sentences
from codedpath.scripts.lab import requirements
from codedpath.scripts.measure.result import Result, load_result
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import JobError
from codedpath.topo.readers import load_network


def result(scheme, restorations_ms, lost=0, spare=0.5, delay_ms=9.0, **fields):
    flow = {"connection": 0, "from": "A", "to": "B", "affected": True, "sent": 100, "lost": lost}
    flow |= {"duplicated": 0, "reordered": 0, "corrupted": 0, "delay_during_ms": delay_ms}
    return Result.model_validate(
        {
            "scheme": scheme,
            "cut": {"ends": ("A", "B")},
            "spare": spare,
            "settings": {"rate_pps": 2000, "bfd_ms": 10},
            "flows": [flow | {"restoration_ms": each} for each in restorations_ms],
        }
        | fields
    )


def test_where_cpp_wins():
    cpp = result("cpp", [9, 17.2], spare=0.68, delay_ms=17)
    spp = result("spp1", [8, 21.5], lost=20, spare=0.75)
    late = result("spp1", [40, 52], lost=90, timeline={"port_status_ms": 31})
    seen, silent, price = closing_sentences([cpp, spp], [cpp, late])
    assert "cpp lost nothing and spp1 lost 40 packets" in seen
    assert "cpp was faster: every flow was back in 17.2 ms, against 21.5 ms under spp1" in seen
    assert "spp1 learnt of it from BFD, which ran every 10 ms, after 31.0 ms" in silent
    assert "spp1 reserves 75.0% spare capacity, and cpp 68.0%" in price
    assert "17.0 ms under cpp and 9.0 ms under spp1" in price


def test_where_spp_wins():
    pair = [result("cpp", [30], lost=1, spare=0.9), result("spp1", [12], spare=0.4)]
    *cuts, price = closing_sentences(pair, pair)
    for sentence in cuts:
        assert "cpp lost 1 packet and spp1 lost nothing" in sentence
        assert "spp1 was faster: every flow was back in 12.0 ms, against 30.0 ms" in sentence
    assert "cpp reserves 90.0% spare capacity, and spp1 40.0%" in price


@pytest.mark.parametrize(
    ("cpp", "spp", "verdict"),
    [
        (result("cpp", [12.4]), result("spp1", [12]), "as fast as the probes can tell"),
        (result("cpp", [1, None]), result("spp1", [12]), "12.0 ms, and cpp never"),
        (result("cpp", [None]), result("spp1", [None]), "Neither restored"),
        (result("cpp", [1]), result("spp1", [99], valid=False), "keep up with spp1: no verdict"),
    ],
)
def test_nobody_is_called_faster_without_grounds(cpp, spp, verdict):
    sentence = closing_sentences([cpp, spp], [cpp, spp])[0]
    assert verdict in sentence and "faster" not in sentence


@pytest.fixture
def run_demo(monkeypatch, tmp_path):
    """On a simulator of the given kind, and with no planner to call."""

    def run(kind):
        monkeypatch.setattr(requirements, "require_lab", lambda: None)
        monkeypatch.delattr(planner, "make_plan")
        monkeypatch.setattr(demo, "started_lab", lambda plan, *_, **__: nullcontext(kind(plan)))
        return CliRunner().invoke(demo.app, ["-o", str(tmp_path), "--rate", "500"])

    return run


def test_the_stored_plan_is_of_the_built_in_network_and_suits_every_scheme():
    plan = fastest_cost239()
    assert plan.network == load_network("cost239").network and len(plan.connections) == 55
    assert [name for name in scheme_names() if not scheme_named(name).supports(plan)] == []


@pytest.mark.parametrize("trouble", [JobError("BFD did not settle."), KeyboardInterrupt()])
def test_finished_results_are_kept(run_demo, tmp_path, trouble):
    class Frail(Simulator):
        def check(self):
            if self.scheme.name == "spp1":
                raise trouble

    run = run_demo(Frail)
    assert run.exit_code and f"kept in {tmp_path}: cpp.json, cpp-silent.json." in run.stderr
    assert load_result(tmp_path / "cpp-silent.json").lost == 0


def test_the_command_reads_out_the_results_that_it_saves(run_demo, tmp_path):
    run = run_demo(Simulator)
    assert run.exit_code == 0, run.exception
    assert load_plan(tmp_path / "plan.json") == fastest_cost239()
    carrier, silent = (
        [load_result(tmp_path / f"{scheme}{suffix}.json") for scheme in ("cpp", "spp1")]
        for suffix in ("", "-silent")
    )
    assert [each.cut.silent for each in carrier + silent] == [False, False, True, True]
    assert carrier[0].lost == silent[0].lost == 0 < carrier[1].lost < silent[1].lost
    assert all(flow.restoration_ms for flow in silent[1].affected)
    assert " ".join(closing_sentences(carrier, silent)) in " ".join(run.stdout.split())
    assert (tmp_path / "delay.png").read_bytes().startswith(b"\x89PNG")
