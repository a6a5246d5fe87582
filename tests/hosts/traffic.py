"""Real frames of every kind, from a short simulated run."""

from functools import cache

from codedpath.scripts.measure.faults import Cut
from tests.simulation.loads import load, with_long_rounds
from tests.simulation.networks import three


@cache
def recorded(span=None):
    """The wiring, and (nanosecond, node reached, frame) for all that crossed a span, or any."""
    simulator = with_long_rounds(three(), ambulance=True)
    nodes, seen = [node.name for node in simulator.plan.network.nodes], []

    def tap(source, target, frame):
        if span is None or {nodes[source], nodes[target]} == set(span):
            seen.append((simulator.clock.now_ns, nodes[target], frame))

    simulator.fabric.tap = tap
    load(simulator, 0.06)
    simulator.at(21, lambda: simulator.cut(Cut(ends=("A", "D"))))
    simulator.at(50, lambda: simulator.repair(("A", "D")))
    simulator.advance_to(100)
    return simulator.wiring, seen
