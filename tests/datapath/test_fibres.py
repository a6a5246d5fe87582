"""Cuts and limits, checked on bare fibres: the delay line, or netem under `test.sh --kernel`."""

import fcntl
import select
import struct
import time
from contextlib import ExitStack, closing
from threading import Thread

import pytest

from codedpath.scripts.lab.compiled import find_build
from codedpath.scripts.lab.worker import worker_command
from codedpath.topo.emulation import datapath, taps
from codedpath.topo.emulation.dataplane.delay_line import MAX_IN_FLIGHT
from codedpath.topo.emulation.dataplane.load import SpanCounters
from codedpath.topo.emulation.dataplane.shaper import SpanLimit
from codedpath.topo.emulation.hosts import silence_ipv6
from codedpath.topo.emulation.link_events import LinkEvents
from codedpath.topo.emulation.netem import Netem
from codedpath.topo.emulation.spans import Spans
from codedpath.topo.emulation.stamp import SpanCut
from codedpath.topo.linux import netlink
from codedpath.topo.linux.children import Child, run
from tests.live.labs import SETTINGS, SLOW

pytestmark = pytest.mark.live

MS = round(1e6 * SLOW)
DELAY_NS = 100 * MS
TUNSETIFF, TAP_WITHOUT_PREFIX = 0x400454CA, 0x1002
IFF_RUNNING, IFLA_ADDRESS, IFLA_IFNAME = 0x40, 1, 3
LARGE = 1000
WORKING, PROTECTION = datapath.TRIAL_FRAME[:14], b"\x06" + datapath.TRIAL_FRAME[1:14]


class OneSpan:
    """One span, with a file in place of each switch."""

    def __init__(self, spans, ends):
        self.spans, self.ends = spans, ends

    def send(self, number, sides=(0, 1)):
        for side in sides:
            self.ends[side].write(datapath.TRIAL_FRAME + number.to_bytes(4))

    def send_large(self, numbers, header):
        for number in numbers:
            self.ends[0].write(header.ljust(LARGE - 4, b"\0") + number.to_bytes(4))

    def arrivals(self):
        """The numbers that came from each side, once the span has run empty."""
        numbers = {end: [] for end in self.ends}
        while ready := select.select(self.ends, (), (), 3 * DELAY_NS / 1e9)[0]:
            self.last_ns = time.monotonic_ns()
            for end in ready:
                numbers[end].append(int.from_bytes(end.read(LARGE + 4)[-4:]))
        return numbers[self.ends[1]], numbers[self.ends[0]]

    def cut(self, sides=(0, 1), carrier=False, at_ns=0):
        return self.spans.change({0: SpanCut(tuple(sides), carrier)}, (), at_ns).at_ns

    def repair(self):
        return self.spans.change({}, [0], 0).at_ns


def open_tap(name):
    tap = open("/dev/net/tun", "r+b", buffering=0)  # noqa: SIM115
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_WITHOUT_PREFIX))
    return tap


@pytest.fixture
def span(tmp_path):
    kind, names = datapath.resolve(SETTINGS["datapath"]), ["end0", "end1"]
    with datapath.scratch_network() as thread, ExitStack() as stack:
        silence_ipv6(thread)
        if kind == "kernel":
            ends = [stack.enter_context(end).makefile("rwb", 0) for end in datapath.span_ends()]
            fibres = stack.enter_context(closing(Netem(1, thread)))
        else:
            taps.make_taps(names)
            ends = [open_tap(name) for name in names]
            command = worker_command("topo.emulation.dataplane.delay_line", find_build())
            line = Child("The delay line", command, tmp_path / "log", network_pid=thread)
            stack.callback(line.end)
            fibres = line.remote(30)
        fibres.join([names])
        fibres.set_delays([DELAY_NS])
        ends = [stack.enter_context(end) for end in ends]
        yield OneSpan(Spans(fibres, taps.TapCarriers([names]), books_ahead=kind != "kernel"), ends)


def test_frames_arrive_in_order_and_never_early(span):
    sent_ns = time.monotonic_ns()
    for number in range(50):
        span.send(number)
    select.select(span.ends, (), (), 10 * SLOW)
    assert time.monotonic_ns() - sent_ns >= DELAY_NS
    assert span.arrivals() == (list(range(50)), list(range(50)))


@pytest.mark.parametrize("carrier", [False, True])
def test_even_a_brief_cut_takes_what_is_in_flight(span, carrier):
    span.send(1)
    span.cut(carrier=carrier)
    span.repair()
    span.send(2)
    assert span.arrivals() == ([2], [2])
    assert span.spans.fibres.load().drops == 0


@pytest.mark.parametrize("carrier", [False, True])
def test_only_a_cut_that_is_not_silent_takes_the_carrier_from_both_ports(span, carrier):
    def without_carrier():
        return [run(["ip", "link", "show", f"end{side}"]).count("NO-CARRIER") for side in (0, 1)]

    span.cut(carrier=carrier)
    assert without_carrier() == [carrier, carrier]
    span.repair()
    assert without_carrier() == [0, 0]


@pytest.mark.parametrize("carrier", [False, True])
def test_frames_that_have_passed_a_cut_arrive_and_the_far_end_has_light_until_then(span, carrier):
    at_side_0 = SpanCut((0, 1), carrier, (DELAY_NS, 0), (DELAY_NS, 0))
    span.send(1)
    stamp = span.spans.change({0: at_side_0}, (), time.monotonic_ns() + 10 * MS)
    span.send(2)
    assert span.arrivals() == ([1], [])
    assert stamp.carrier_ns - stamp.at_ns >= DELAY_NS if carrier else stamp.carrier_ns is None


def test_a_listener_hears_of_a_cut_without_the_address_and_of_all_else_in_full():
    def heard():
        while select.select([listener], (), (), 0)[0]:
            ((_, body),) = netlink.split(listener.recv(1 << 16), netlink.HEADER)
            fields = dict(netlink.split(body[16:], netlink.ATTRIBUTE))
            running = bool(struct.unpack_from("8xI", body)[0] & IFF_RUNNING)
            yield fields[IFLA_IFNAME], running, IFLA_ADDRESS in fields

    names = ["end0", "end1"]
    with datapath.scratch_network(), netlink.route_socket() as listener:
        taps.make_taps(names)
        with open_tap("end0"), open_tap("end1"):
            for name in names:
                run(["ip", "link", "show", name])  # has Linux announce the carrier now
            listener.bind((0, 1))
            carriers = taps.TapCarriers([names], LinkEvents(listener))
            for up in (False, True):
                carriers.set(0, up)
                assert list(heard()) == [(b"end0\0", up, False), (b"end1\0", up, False)]
            run(["ip", "link", "set", "end1", "down"])
            assert (b"end1\0", False, True) in heard()


@pytest.mark.parametrize("side", [0, 1])
def test_a_one_way_cut_leaves_the_other_way_whole(span, side):
    span.send(1)
    span.cut([side])
    span.send(2)
    span.repair()
    span.send(3)
    arrivals = span.arrivals()
    assert (arrivals[side], arrivals[1 - side]) == ([3], [1, 2, 3])


def test_a_cut_outlasts_new_delays_and_a_second_cut(span):
    span.cut([0])
    span.cut()
    span.spans.fibres.set_delays([DELAY_NS // 2])
    span.send(1)
    assert span.arrivals() == ([], [])
    span.repair()
    span.send(2)
    span.repair()
    assert span.arrivals() == ([2], [2])


def test_the_stamp_is_within_a_millisecond_of_the_cut(span):
    sendings = []

    def stream():
        for number in range(400):
            before_ns = time.monotonic_ns()
            span.send(number)
            sendings.append((before_ns, time.monotonic_ns()))
            time.sleep(0.0002 * SLOW)

    sender = Thread(target=stream)
    sender.start()
    cut_ns = span.cut(at_ns=time.monotonic_ns() + DELAY_NS + 40 * MS)
    sender.join()
    through = {n for n, (_, after) in enumerate(sendings) if after + DELAY_NS < cut_ns - MS}
    caught = {n for n, (before, _) in enumerate(sendings) if before + DELAY_NS > cut_ns + MS}
    assert through and caught
    for numbers in span.arrivals():
        assert through <= set(numbers) and caught.isdisjoint(numbers)


def test_an_overflow_is_counted_and_a_cut_keeps_the_count(span):
    fibres = span.spans.fibres
    fibres.set_delays([600 * 10**9])
    for number in range(MAX_IN_FLIGHT + 100):
        span.send(number, [0])
        if number % 100 == 99:
            fibres.load()  # lets the delay line catch up
    assert fibres.load().drops == 100
    span.cut()
    span.send(0)
    span.repair()
    assert fibres.load().drops >= 100


def limit(span, frames_per_s, queue_frames):
    rate = frames_per_s / SLOW
    queue_ns = round(queue_frames / rate * 1e9) if rate else 0
    span.spans.fibres.set_limits({(0, 0): SpanLimit(rate * LARGE, queue_ns, {WORKING[:6]})})


def test_a_limit_paces_one_direction_and_counts_what_its_queue_drops(span):
    limit(span, 100, 20)
    sent_ns = time.monotonic_ns()
    span.send_large(range(100), PROTECTION)
    for number in range(100):
        span.send(number, [1])
    limited, free = span.arrivals()
    assert free == list(range(100))
    assert limited == sorted(limited) and 20 <= len(limited) < 60
    # The kernel lets a burst of one jumbo frame's size through at once.
    assert span.last_ns - sent_ns >= DELAY_NS + (len(limited) - 10) * 10 * MS
    counters = span.spans.fibres.traffic()
    size = len(limited) * LARGE
    assert counters[0, 0] == SpanCounters(len(limited), size, size, 100 - len(limited))
    assert (counters[0, 1].frames, counters[0, 1].dropped) == (100, 0)

    span.spans.fibres.set_limits({})
    span.send_large(range(100), PROTECTION)
    assert span.arrivals()[0] == list(range(100))
    assert span.spans.fibres.traffic()[0, 0] - counters[0, 0] == SpanCounters(100, 100 * LARGE)


def test_working_frames_pass_waiting_protection_and_a_limit_outlasts_a_cut(span):
    limit(span, 100, 30)
    span.cut()
    span.repair()
    span.send_large(range(100), PROTECTION)
    span.send_large(range(100, 105), WORKING)
    arrived = span.arrivals()[0]
    assert set(range(100, 105)) <= set(arrived) and arrived[-1] < 100
    assert span.spans.fibres.traffic()[0, 0].protection_bytes == (len(arrived) - 5) * LARGE


def test_a_direction_without_capacity_carries_only_bfd(span):
    limit(span, 0, 0)
    span.send_large([1], WORKING)
    span.send_large([2], PROTECTION)
    span.send_large([3], PROTECTION[:12] + b"\x08\x00")
    span.arrivals()
    counters = span.spans.fibres.traffic()[0, 0]
    assert (counters.frames, counters.dropped) == (1, 2)


def test_loss_takes_its_share_and_jitter_keeps_the_order(span):
    fibres = span.spans.fibres
    fibres.set_jitter(20 * MS)
    for fraction, fewest, most in ((0.5, 50, 150), (0, 200, 200)):
        fibres.set_loss(0, fraction)
        for number in range(200):
            span.send(number)
        for numbers in span.arrivals():
            assert numbers == sorted(numbers) and fewest <= len(numbers) <= most
    assert fibres.load().drops == 0
