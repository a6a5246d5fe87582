"""How long an agent waits for an input, and what it does when it runs late itself."""

from functools import partial

import pytest

from codedpath.hosts.configuration.records import MAX_QUEUE_MS, CodingSettings
from codedpath.hosts.protocol import core
from codedpath.hosts.protocol.deadlines import REVIEW_ROUNDS, Deadline
from codedpath.hosts.protocol.timers import Timers
from tests.simulation.loads import finish, load, lost, with_long_rounds
from tests.simulation.networks import fixture

MS = 1_000_000
PLANNED_NS = 4 * MS


def deadlines(lags_ms, slow=1):
    """The deadline in force at each of these arrivals, in ms beyond the timetable's."""
    watch, seen = Deadline(PLANNED_NS, 0, CodingSettings(slow=slow)), []
    for number, lag_ms in enumerate(lags_ms, 1):
        seen.append((watch.due_ns - PLANNED_NS) / MS / slow)
        arrival_ns = PLANNED_NS + round(lag_ms * MS * slow)
        watch.note(arrival_ns, arrival_ns)
        if not number % REVIEW_ROUNDS:
            watch.review()
    return seen


@pytest.mark.parametrize("slow", [1, 4])
@pytest.mark.parametrize("lag_ms", [0.3, 2.2, 61.7])
def test_a_steady_lag_is_learned_and_then_never_probed(lag_ms, slow):
    (settled,) = set(deadlines([lag_ms] * 1000, slow)[200:])
    assert lag_ms < settled <= lag_ms + 0.5


def test_one_hiccup_costs_one_step_of_the_grid_for_a_short_while():
    seen = deadlines([-1] * 5 + [100] + [-1] * 40)
    assert (max(seen), seen[2 * REVIEW_ROUNDS]) == (0.5, 0)


def test_the_wait_for_a_long_queue_is_bounded_and_goes_with_the_queue():
    seen = deadlines([10_000] * 800 + [-1] * 15 * REVIEW_ROUNDS)
    assert (max(seen), seen[-1]) == (MAX_QUEUE_MS, 0)


def test_an_agenda_knows_how_far_behind_it_is_until_that_much_time_has_passed():
    timers, behind = Timers(0, most_behind_ns=20), []
    for due_ns, ran_ns in [(100, 107), (110, 110), (120, 120), (130, 900)]:
        timers.at(due_ns, lambda _: behind.append(timers.behind_ns), None)
        timers.run(ran_ns)
    assert behind == [7, 4, 0, 20]


def test_agents_that_stall_together_split_fewer_sums_by_waiting_for_each_other(monkeypatch):
    def late_sums():
        simulator = with_long_rounds(fixture("cost239-strict"))
        streams = load(simulator, 0.15, 100)
        for node in simulator.plan.network.nodes:
            simulator.at(80, partial(simulator.stall, node.name, 10))
        assert lost(finish(simulator, streams)) == {}
        return simulator.counters()["late_frames"]

    waiting = late_sums()
    monkeypatch.setattr(core, "MAX_BEHIND_MS", 0)
    assert waiting < late_sums()
