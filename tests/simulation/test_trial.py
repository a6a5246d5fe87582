"""`simulate`, as a function and as a command."""

import json
import subprocess
import sys

import pytest

from codedpath.scripts.measure.faults import Faults
from codedpath.scripts.measure.result import load_result
from codedpath.scripts.measure.trial import Cut, Settings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.simulation.trial import simulate
from tests.simulation.loads import finish, load, lost
from tests.simulation.networks import PLANS, fixture, three

SHORT = {"before_s": 0.03, "cut_s": 0.12, "after_s": 0.03}
PLAN = str(PLANS / "cost239-extended.json")
# With these gone, as they are without Linux, the command must still run.
WITHOUT_LINUX = (
    "import sys; sys.modules.update(dict.fromkeys(['mininet', 'os_ken']));"
    "from codedpath.scripts.cli.main import main; main()"
)


def codedpath(*arguments):
    command = [sys.executable, "-c", WITHOUT_LINUX, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("silent", [False, True])
@pytest.mark.parametrize("scheme", ["spp1", "spp2", "fast-failover", "one-plus-one"])
def test_each_baseline_s_gap_is_the_predicted_one(scheme, silent):
    plan = fixture("cost239-strict")
    cut = Cut(ends=plan.busiest_span(), silent=silent)
    result = simulate(plan, cut, scheme, Settings(rate_pps=1000, bfd_ms=10, **SHORT))
    assert not any(flow.duplicated or flow.corrupted for flow in result.flows)
    assert (result.lost == 0) == (scheme == "one-plus-one")
    for flow in result.affected:
        assert flow.gap_ms == pytest.approx(flow.predicted_gap_ms, abs=1.01)  # one probe interval


@pytest.mark.parametrize(("scheme", "silent"), [("none", False), ("spp1", True)])
def test_nothing_recovers_without_protection_or_detection(scheme, silent):
    result = simulate(
        three(), Cut(ends=("A", "D"), silent=silent), scheme, Settings(bfd_ms=0, **SHORT)
    )
    assert [(flow.gap_ms, flow.lost >= 24) for flow in result.affected] == [(None, True)] * 2


@pytest.mark.parametrize("scheme", ["cpp", "spp1"])
def test_only_spp_needs_its_controller(scheme):
    simulator = Simulator(three(), scheme)
    streams = load(simulator, 0.2)
    simulator.fabric.stop_controller()
    simulator.at(50, lambda: simulator.cut(Cut(ends=("A", "D"))))
    simulator.at(150, simulator.fabric.start_controller)
    losses = lost(finish(simulator, streams))
    assert losses == {} if scheme == "cpp" else 20 <= losses[0, "A"] <= 22


def test_the_seed_alone_decides_the_result():
    faults = Faults(lossy_span=("x", "y"), loss=0.1, jitter_ms=2)
    a, b, c = (
        simulate(three(), ("a", "d"), "cpp", Settings(seed=seed, **SHORT), faults)
        for seed in (1, 1, 2)
    )
    assert a.model_dump_json() == b.model_dump_json()
    assert a.flows != c.flows


@pytest.mark.parametrize(
    ("faults", "losers"),
    [
        (Faults(flaps=5, jitter_ms=1), set()),
        (Faults(then_cut=("B", "E")), set()),
        (Faults(stall="X"), set()),
        (Faults(also_cut=("B", "E")), {0, 1}),
        (Faults(fail_node="X"), {0}),
        (Faults(restart="D"), {0}),
        (Faults(lossy_span=("X", "Y"), loss=0.5), {0}),
    ],
)
def test_harder_faults_cost_what_they_must(faults, losers):
    settings = Settings(background_rate_pps=200, **SHORT)
    result = simulate(three(), ("A", "D"), "cpp", settings, faults)
    assert {flow.connection for flow in result.flows if flow.lost} == losers
    assert result.wrong == 0
    assert result.agents != simulate(three(), ("A", "D"), "cpp", settings).agents


def test_the_command_writes_a_result_marked_as_simulated(tmp_path):
    a, b = fixture("cost239-extended").busiest_span()
    output = tmp_path / "result.json"
    done = codedpath(
        "simulate", PLAN, "--cut", a.upper(), b, "-o", output, "--cut-s", 0.2, "--flaps", 1
    )
    assert done.returncode == 0, done.stderr
    assert "are simulated" in done.stdout
    result = load_result(output)
    assert (result.simulated, result.cut.ends, len(result.flows)) == (True, (a, b), 110)
    assert (result.lost, result.wrong) == (0, 0)
    assert all(flow.gap_ms > 0 for flow in result.affected)
    assert json.loads(output.read_text())["settings"]["faults"] == {"flaps": 1}


def test_an_option_that_the_scheme_cannot_use_is_named(tmp_path):
    words = ["--cut", "Paris", "London", "--scheme", "spp1", "--ambulance", "--rate", 200]
    done = codedpath("simulate", PLAN, "-o", tmp_path / "result.json", *words)
    assert (done.returncode, done.stderr.count("--ambulance does nothing under spp1")) == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cut", "Pariss", "London"], "Did you mean 'Paris'?"),
        (["--cut", "Paris", "London", "--restart", "Milano"], "Did you mean 'Milan'?"),
        (["--cut", "Paris", "London", "--loss", "2"], "loss"),
        (["--cut", "Paris", "London", "--loss", "0.5"], "nothing without --lossy-span"),
        (["--fail-node", "Paris", "--fail-node", "Milan"], "more than once"),
        (["--cut", "Paris", "--silent"], "two ends"),
        ([], "Nothing would fail"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(tmp_path, arguments, message):
    done = codedpath("simulate", PLAN, "-o", tmp_path / "result.json", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())
