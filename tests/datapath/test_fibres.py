"""What a cut means, checked on bare fibres: the delay line, or netem in the QEMU guest."""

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
from codedpath.topo.emulation import mininet_network as fabric
from codedpath.topo.emulation.dataplane.delay_line import MAX_IN_FLIGHT
from codedpath.topo.emulation.link_events import LinkEvents
from codedpath.topo.emulation.netem import Netem
from codedpath.topo.emulation.spans import Spans
from codedpath.topo.linux import netlink
from codedpath.topo.linux.children import Child, run
from tests.live.labs import SETTINGS, SLOW

pytestmark = pytest.mark.live

MS = round(1e6 * SLOW)
DELAY_NS = 100 * MS
TUNSETIFF, TAP_WITHOUT_PREFIX = 0x400454CA, 0x1002
IFF_RUNNING, IFLA_ADDRESS, IFLA_IFNAME = 0x40, 1, 3


class Bench:
    """One span, with a file in place of each switch."""

    def __init__(self, spans, ends):
        self.spans, self.ends = spans, ends

    def send(self, number, sides=(0, 1)):
        for side in sides:
            self.ends[side].write(datapath.TRIAL_FRAME + number.to_bytes(4))

    def arrivals(self):
        """The numbers that came from each side, once the span has run empty."""
        numbers = {end: [] for end in self.ends}
        while ready := select.select(self.ends, (), (), 3 * DELAY_NS / 1e9)[0]:
            for end in ready:
                numbers[end].append(int.from_bytes(end.read(100)[-4:]))
        return numbers[self.ends[1]], numbers[self.ends[0]]

    def cut(self, sides=(0, 1), carrier=False, at_ns=0):
        return self.spans.cut(0, sides, carrier=carrier, at_ns=at_ns).at_ns

    def repair(self):
        return self.spans.repair(0, 0).at_ns


def open_tap(name):
    tap = open("/dev/net/tun", "r+b", buffering=0)  # noqa: SIM115
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), TAP_WITHOUT_PREFIX))
    return tap


@pytest.fixture
def bench(tmp_path):
    kind, names = datapath.resolve(SETTINGS["datapath"]), ["end0", "end1"]
    with datapath.scratch_network() as thread, ExitStack() as stack:
        fabric._silence_ipv6(thread)
        if kind == "kernel":
            ends = [stack.enter_context(end).makefile("rwb", 0) for end in datapath.span_ends()]
            fibres, carriers = stack.enter_context(closing(Netem(1, thread))), None
        else:
            taps.make_taps(names)
            ends = [open_tap(name) for name in names]
            command = worker_command("topo.emulation.dataplane.delay_line", find_build())
            line = Child("The delay line", command, tmp_path / "log", network_pid=thread)
            stack.callback(line.end)
            fibres, carriers = line.remote(30), taps.TapCarriers([names])
            fibres.join([names])
        fibres.set_delays([DELAY_NS])
        ends = [stack.enter_context(end) for end in ends]
        yield Bench(Spans(fibres, thread, [names], carriers), ends)


def test_frames_arrive_in_order_and_never_early(bench):
    sent_ns = time.monotonic_ns()
    for number in range(50):
        bench.send(number)
    select.select(bench.ends, (), (), 10 * SLOW)
    assert time.monotonic_ns() - sent_ns >= DELAY_NS
    assert bench.arrivals() == (list(range(50)), list(range(50)))


@pytest.mark.parametrize("carrier", [False, True])
def test_even_a_brief_cut_takes_what_is_in_flight(bench, carrier):
    bench.send(1)
    bench.cut(carrier=carrier)
    bench.repair()
    bench.send(2)
    assert bench.arrivals() == ([2], [2])
    assert bench.spans.fibres.load().drops == 0


@pytest.mark.parametrize("carrier", [False, True])
def test_only_a_cut_that_is_not_silent_takes_the_carrier_from_both_ports(bench, carrier):
    def without_carrier():
        return [run(["ip", "link", "show", f"end{side}"]).count("NO-CARRIER") for side in (0, 1)]

    bench.cut(carrier=carrier)
    assert without_carrier() == [carrier, carrier]
    bench.repair()
    assert without_carrier() == [0, 0]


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
def test_a_one_way_cut_leaves_the_other_way_whole(bench, side):
    bench.send(1)
    bench.cut([side])
    bench.send(2)
    bench.repair()
    bench.send(3)
    arrivals = bench.arrivals()
    assert (arrivals[side], arrivals[1 - side]) == ([3], [1, 2, 3])


def test_a_cut_outlasts_new_delays_and_a_second_cut(bench):
    bench.cut([0])
    bench.cut()
    bench.spans.fibres.set_delays([DELAY_NS // 2])
    bench.send(1)
    assert bench.arrivals() == ([], [])
    bench.repair()
    bench.send(2)
    bench.repair()
    assert bench.arrivals() == ([2], [2])


def test_the_stamp_is_within_a_millisecond_of_the_cut(bench):
    sendings = []

    def stream():
        for number in range(400):
            before_ns = time.monotonic_ns()
            bench.send(number)
            sendings.append((before_ns, time.monotonic_ns()))
            time.sleep(0.0002 * SLOW)

    sender = Thread(target=stream)
    sender.start()
    cut_ns = bench.cut(at_ns=time.monotonic_ns() + DELAY_NS + 40 * MS)
    sender.join()
    through = {n for n, (_, after) in enumerate(sendings) if after + DELAY_NS < cut_ns - MS}
    caught = {n for n, (before, _) in enumerate(sendings) if before + DELAY_NS > cut_ns + MS}
    assert through and caught
    for numbers in bench.arrivals():
        assert through <= set(numbers) and caught.isdisjoint(numbers)


def test_an_overflow_is_counted_and_a_cut_keeps_the_count(bench):
    fibres = bench.spans.fibres
    fibres.set_delays([600 * 10**9])
    for number in range(MAX_IN_FLIGHT + 100):
        bench.send(number, [0])
        if number % 100 == 99:
            fibres.load()  # lets the delay line catch up
    assert fibres.load().drops == 100
    bench.cut()
    bench.send(0)
    bench.repair()
    assert fibres.load().drops >= 100
