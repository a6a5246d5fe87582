"""The one-way code on a planned network."""

from functools import reduce

import pytest

from codedpath.hosts.configuration.timetable import BUDGET_MS
from codedpath.hosts.protocol.codewords import xor
from codedpath.hosts.wire import frames
from codedpath.planning.diversity.timing import decode_ms
from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.measure.settings import LabSettings
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.topo.errors import InputError
from tests.hosts.test_captures import codedpath, write_pcap
from tests.simulation.loads import delays_ms, finish, load, lost
from tests.simulation.networks import PLANS, fixture

ROUND_MS = 0.5


def test_every_silent_cut_is_decoded_in_the_planned_time_with_the_controller_dead():
    plan = fixture("cost239-all")
    simulator = Simulator(plan, "diversity", LabSettings(round_ms=ROUND_MS))
    simulator.fabric.stop_controller()
    for span in plan.network.spans:
        simulator.cut(Cut(ends=span.ends, silent=True))
        events = finish(simulator, load(simulator, 0.004, 500, [48, 700, 1500]))
        assert lost(events) == {}
        for (connection, source), each in events.items():
            target = next(end for end in plan.connection_by_id[connection].ends if end != source)
            group, flow = plan.diversity_of[connection, target]
            due_ms = decode_ms(plan.network, plan.diversity[group], connection)
            due_ms = max(due_ms, plan.network.delay_ms(flow.primary))
            assert max(delays_ms(each)) <= due_ms + ROUND_MS * (1 + BUDGET_MS / 5) + 1e-6
        simulator.repair(span.ends)
    counters = simulator.counters()
    assert counters["decoded_packets"] > 200
    assert counters["extra_frames"] == counters["late_frames"] == 0


def test_a_capture_shows_sums_that_are_the_xor_of_the_packets_on_the_primaries(tmp_path):
    simulator, seen = Simulator(fixture("cost239-all"), "diversity"), {}
    simulator.fabric.tap = lambda a, b, frame: seen.setdefault(frame)
    finish(simulator, load(simulator, 0.001, 1000, 300))
    records = {
        frames.PLACE.unpack_from(frame, frames.BODY_AT)[:3]: frame[frames.RECORD_AT : -4]
        for frame in seen
        if frames.summarise(frame)[0].kind == "packet"
    }
    coded = [frame for frame in seen if frames.summarise(frame)[0].kind == "coded"]
    sizes = set()
    for frame in coded:
        for group, slots, round_, _, bitmap, payload in frames.unpack_sections(frame):
            mixed = [records[group, slot, round_] for slot, _, _ in frames.terms(slots, bitmap)]
            assert payload == reduce(xor, mixed).rstrip(b"\0")
            sizes.add(len(mixed))
    assert sizes >= {1, 2, 3}
    capture = write_pcap(tmp_path / "span.pcap", coded)
    text = codedpath("inspect", capture, "--plan", PLANS / "cost239-all.json")
    for flow in simulator.wiring.trees[0].flows:
        assert f"{flow.source}>{flow.target}" in text
    assert " XOR " in text


def test_a_plan_without_diversity_groups_is_refused_with_the_option_s_name():
    with pytest.raises(InputError, match="--with diversity"):
        Simulator(fixture("cost239-strict"), "diversity")
