"""The Scapy agent on the simulator's clock: alone, beside the fast agent, and changed by a user."""

import random
import re
from functools import partial

import pytest
from typer.testing import CliRunner

from codedpath import InputError, JobError, load_plan
from codedpath.hosts.agent_file import SCAPY_FILE
from codedpath.hosts.wire import frames
from codedpath.scripts.cli.main import app
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from tests.simulation.loads import finish, load, lost, with_long_rounds
from tests.simulation.networks import PLANS, both_codes, split, three

SMALL = PLANS.parent / "released" / "second" / "plan.json"
XOR = "data ^= mix.data"
SHORT = {"rate_pps": 200, "background_rate_pps": 200}


def changed_copy(folder, old, new):
    text, path = SCAPY_FILE.read_text(), folder / "mine.py"
    assert text.count(old) == 1
    path.write_text(text.replace(old, new))
    return str(path)


def test_it_is_one_short_file_that_shares_nothing_with_the_fast_agent():
    text = SCAPY_FILE.read_text()
    assert "hosts.protocol" not in text
    assert len([line for line in text.splitlines() if line.strip()]) <= 320


@pytest.mark.parametrize("scheme", ["cpp", "diversity", "one-plus-one"])
def test_half_the_hosts_on_each_agent_lose_nothing_to_a_cut(scheme):
    plan, rng = load_plan(SMALL), random.Random(scheme)
    half = ",".join(rng.sample([node.name for node in plan.network.nodes], k=2))
    simulator = with_long_rounds(plan, scheme, agent="scapy", agent_at=half)
    simulator.jitter(3, reorder=True)
    streams = load(simulator, 0.05, lambda *_: rng.choice([0, 60, 300]), [48, 1500, 333])
    primary = next(c.primary for c in plan.connections if c.ends[0] in half)
    streams |= load(simulator, 0.05, 400, [1500, 49], [plan.connections[0].id])
    simulator.at(17, partial(simulator.cut, Cut(ends=primary[:2])))
    simulator.at(41, partial(simulator.repair, primary[:2]))
    assert lost(finish(simulator, streams)) == {}
    assert (simulator.counters()["decoded_packets"] > 0) == (scheme != "one-plus-one")


def test_one_agent_runs_both_codes():
    simulator = with_long_rounds(both_codes(), "hybrid", agent="scapy", agent_at="A,D,X")
    streams = load(simulator, 0.04, 200, [48, 1500, 333])
    for ends in (("A", "D"), ("C", "D")):  # a primary of each kind
        simulator.at(12, partial(simulator.cut, Cut(ends=ends)))
    assert lost(finish(simulator, streams)) == {}
    assert simulator.station("D").counters()["decoded_packets"] > 10


def test_it_sends_the_very_sums_and_packets_that_the_fast_agent_does():
    def run(agent):
        simulator, seen = with_long_rounds(three(), agent=agent), set()

        def tap(a, b, frame):
            kind, body = frame[frames.ETHERNET_BYTES + 1], frame[frames.BODY_AT : -frames.CRC_BYTES]
            parts = frames.unpack_sections(frame) if kind == frames.CODED else [body]
            seen.update((a, b, part) for part in parts)

        simulator.fabric.tap = tap
        # The first connection fills two parts of each round.
        streams = load(simulator, 0.015, lambda c, _: 200 if c else 1600, [1500, 1200, 48, 1500])
        simulator.at(9, partial(simulator.cut, Cut(ends=("A", "D"))))
        events = finish(simulator, streams)
        traces = [simulator.round_trace(node, 0, 2) for node in "ABDXY"]
        blocks = [(b.slot, b.how, b.packets, b.first_bytes) for t in traces for b in t.blocks]
        return seen, lost(events), [trace.sums for trace in traces], blocks

    seen, losses, sums, blocks = run("scapy")
    assert (seen, losses, sums, blocks) == run("fast")
    assert any(part[3] == 1 for _, _, part in seen if isinstance(part, tuple))
    assert "decoded" in [how for _, how, _, _ in blocks]


def test_faults_make_it_deliver_nothing_wrong_and_traffic_resumes():
    simulator, heard = with_long_rounds(three(), agent="scapy"), []
    simulator.fabric.tap = lambda _, target, frame: heard.append((target, frame))

    def replay():
        for target, frame in heard[-30:]:
            simulator.station(three().network.nodes[target].name).on_frame(frame)

    streams = load(simulator, 0.06, 150, [100, 700])
    for ms, fault in enumerate(
        [
            partial(simulator.cut, Cut(ends=("A", "D"))),
            replay,
            partial(simulator.restart, "D"),
            replay,
            partial(simulator.cut, Cut(ends=("B", "E"))),
            partial(simulator.stall, "X", 10),
            partial(simulator.repair, ("B", "E")),
        ]
    ):
        simulator.at(12 + 7 * ms, fault)
    assert lost(finish(simulator, streams))
    assert simulator.counters()["replayed_frames"] > 0
    assert lost(finish(simulator, load(simulator, 0.015))) == {}


def test_the_probes_report_a_changed_xor(tmp_path):
    agent = changed_copy(tmp_path, XOR, "data |= mix.data")
    result = with_long_rounds(three(), agent=agent).measure(("A", "D"), **SHORT)
    assert result.settings.agent == agent
    assert result.lost + result.wrong >= 6
    assert not any(flow.lost for flow in result.flows if not flow.affected)


@pytest.mark.parametrize(
    ("plan", "settings", "named"),
    [
        (three, {"hitless": True, "ambulance": True}, "does not do --ambulance or --hitless"),
        (three, {"unit_mbps": 1}, "does not do --unit-mbps"),
        (split, {}, "does not do the extended rule"),
        (three, {"agent": "scappy"}, "Did you mean 'scapy'"),
        (three, {"agent": "absent.py"}, "no file absent.py"),
        (three, {"agent_at": "A,Q"}, "'Q'"),
        (three, {"agent": "fast", "agent_at": "A"}, "Give --agent"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(plan, settings, named):
    with pytest.raises(InputError, match=re.escape(named)):
        Simulator(plan(), "cpp", LabSettings(**{"agent": "scapy"} | settings))


@pytest.mark.parametrize(
    ("old", "new", "error", "named"),
    [
        (XOR, "data ^= ^", InputError, r"SyntaxError.*line \d+"),
        ("class ScapyAgent:", "class Other:", InputError, "has no `ScapyAgent`"),
        (XOR, "data ^= mix.date", JobError, r"mine.py, line \d+, failed: AttributeError"),
    ],
)
def test_a_broken_copy_gets_one_error_that_says_where(tmp_path, old, new, error, named):
    agent = changed_copy(tmp_path, old, new)
    with pytest.raises(error, match=named):
        with_long_rounds(three(), agent=agent).measure(("A", "D"), **SHORT)


def test_the_agent_command_makes_a_copy_and_never_overwrites_one(tmp_path):
    path = tmp_path / "mine.py"
    assert CliRunner().invoke(app, ["agent", "-o", str(path)]).exit_code == 0
    assert path.read_text() == SCAPY_FILE.read_text()
    path.write_text("my work")
    assert CliRunner().invoke(app, ["agent", "-o", str(path)]).exit_code != 0
    assert path.read_text() == "my work"
