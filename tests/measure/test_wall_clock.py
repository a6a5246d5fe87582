"""A step of the wall clock must not misdate an arrival."""

import os
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codedpath.hosts.probes.prober import Prober
from codedpath.hosts.probes.streams import Stream
from codedpath.hosts.probes.wall_clock import STEP_NS, WallClock
from codedpath.topo.linux import sockets

MS = 1_000_000


@settings(derandomize=True, max_examples=300)
@given(
    step_ns=st.integers(-3000 * MS, 3000 * MS).filter(lambda step: abs(step) > STEP_NS),
    arrived_ns=st.integers(50 * MS, 105 * MS),
    delay_ns=st.integers(0, 20 * MS),
)
def test_an_arrival_is_dated_rightly_or_its_doubt_is_stated(step_ns, arrived_ns, delay_ns):
    offset_ns, clock = 10**18, WallClock(10**18, 0)
    assert not clock.update(offset_ns, 100 * MS)
    assert clock.update(offset_ns + step_ns, 105 * MS)  # it was stepped at 102 ms
    stamp_ns = arrived_ns + offset_ns + (step_ns if arrived_ns > 102 * MS else 0)
    dated_ns = clock.date(stamp_ns, arrived_ns - delay_ns, 105 * MS)
    assert abs(dated_ns - arrived_ns) <= clock.doubt_ns
    assert not clock.doubt_ns or abs(step_ns) < 60 * MS


@pytest.mark.live
@pytest.mark.parametrize("step_s", [-2, 2])
def test_probes_that_are_read_after_a_step_keep_their_times(monkeypatch, step_s):
    prober = Prober()
    prober.open([os.getpid()])
    prober.start([Stream(0, 0, "127.0.0.1", "127.0.0.2", time.monotonic_ns(), 1000, 20)])
    time.sleep(0.05)  # Linux turns stamping on a moment after it is first asked to
    while prober._instants:
        prober._send()
    sent_by_ns, offset_ns = time.monotonic_ns(), sockets.wall_clock_offset_ns()
    monkeypatch.setattr(sockets, "wall_clock_offset_ns", lambda: offset_ns + step_s * 10**9)
    (events,) = prober.take()
    assert list(events.arrived) == list(range(20))
    assert events.sent_ns[0] <= min(events.arrived_ns) <= max(events.arrived_ns) <= sent_by_ns
