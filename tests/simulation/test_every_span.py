"""Every span of both built-in networks, under both rules and every kind of cut."""

import pytest

from codedpath.scripts.measure.faults import Cut
from codedpath.scripts.simulation.simulator import Simulator
from tests.simulation.loads import finish, load, lost
from tests.simulation.networks import fixture


@pytest.mark.parametrize("kind", ["carrier", "silent", "one-way"])
@pytest.mark.parametrize("rule", ["strict", "extended"])
@pytest.mark.parametrize("network", ["cost239", "nsfnet"])
def test_no_cut_loses_a_packet(network, rule, kind):
    plan = fixture(f"{network}-{rule}")
    simulator = Simulator(plan)
    for seed, span in enumerate(plan.network.spans):
        ends = span.ends[:: -1 if seed % 2 else 1]
        crossing = {each.id for each in plan.connections if each.crosses(ends)}
        streams = load(simulator, 0.05, lambda c, _, on=crossing: 200 if c in on else 25, seed=seed)
        start_ms, before = simulator.now_ms, simulator.counters()
        simulator.advance_to(start_ms + 20 + seed % 7 * 0.7)
        simulator.cut(Cut(ends=ends, silent=kind == "silent", one_way=kind == "one-way"))
        simulator.advance_to(start_ms + 45)
        simulator.repair(ends)
        assert lost(finish(simulator, streams)) == {}, ends
        after = simulator.counters()
        recovered = sum(after[n] - before[n] for n in ("decoded_packets", "ambulance_frames"))
        assert bool(recovered) == bool(crossing), ends
    # The strict rule needs nothing but the code. The extended plans do have cuts that split trees.
    assert (simulator.counters()["extra_frames"] > 0) == (rule == "extended")
