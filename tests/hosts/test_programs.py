"""Ordinary programs on a live lab's connections, across a cut."""

import json
import re
import subprocess
import sys
import time

import pytest

from codedpath.hosts.configuration.records import ipv6_of
from codedpath.scripts.benchmarks.butterfly import butterfly
from tests.live.labs import SLOW, lab_of, until

pytestmark = pytest.mark.live
PRIMARY = "A1", "A2"
RECEIVE = """
import hashlib, socket, sys
server = socket.create_server((sys.argv[1], 5001), family=socket.AF_INET6)
print("listening", flush=True)
print(hashlib.sha256(server.accept()[0].makefile("rb").read()).hexdigest())
"""
# It sends until its input ends, and 2 MB more, so that no cut can come too late for it.
SEND = """
import hashlib, random, select, socket, sys, time
source, digest, left = random.Random(0), hashlib.sha256(), 100
with socket.create_connection((sys.argv[1], 5001)) as peer:
    while left:
        digest.update(data := source.randbytes(20_000))
        peer.sendall(data)
        time.sleep(0.01)
        if select.select([sys.stdin], [], [], 0)[0]:
            left -= 1
print(digest.hexdigest())
"""


def start(lab, node, *words):
    command = lab.command(node, ["timeout", str(60 * SLOW), *map(str, words)])
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def count(lab, name):
    return sum(agent.counters[name] for agent in lab.status().agents)


def test_ping_and_tcp_over_ipv6_cross_a_cut_with_nothing_lost():
    with lab_of(butterfly()) as lab:
        address, before = ipv6_of(lab.addresses(0)[1]), count(lab, "packets_out")
        with start(lab, "A2", sys.executable, "-c", RECEIVE, address) as receiver:
            assert receiver.stdout.readline() == "listening\n"
            ping = start(lab, "A1", "ping", "-6", "-n", "-c", 100, "-i", 0.01, "-w", 50, address)
            sender = start(lab, "A1", sys.executable, "-c", SEND, address)
            until(lambda: count(lab, "packets_out") > before + 200, "traffic")
            lab.cut(*PRIMARY, silent=True)
            assert len(digest := sender.communicate()[0]) == 65
            pinged = ping.communicate()[0]
            assert receiver.stdout.read() == digest
        # With a deadline, ping sends until it has 100 answers, so it may get a few more.
        answered = {int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", pinged)}
        assert answered >= set(range(1, 101))
        assert count(lab, "decoded_packets") > 200
        until(lambda: count(lab, "packets_in") == count(lab, "packets_out"), "the last packets")
        assert count(lab, "lost_packets") == count(lab, "unroutable_packets") == 0


@pytest.mark.long
def test_tcp_fills_a_unit_before_during_and_after_a_cut():
    """This one asserts a speed, so it needs a machine that is otherwise idle."""
    with lab_of(butterfly(), unit_mbps=10) as lab:
        server = start(lab, "A2", "iperf3", "--server", "--one-off", "--json")
        time.sleep(0.5)
        # BBR sizes its window by the shortest round trip, and a cut lengthens the round trip.
        client = start(lab, "A1", "iperf3", "-c", lab.addresses(0)[1], "-t", 10, "-C", "cubic")
        time.sleep(4)
        lab.cut(*PRIMARY)
        time.sleep(3)
        lab.repair(*PRIMARY)
        client.communicate()
        seconds = json.loads(server.communicate()[0])["intervals"][1:10]
    rates = [each["sum"]["bits_per_second"] * SLOW / 1e6 for each in seconds]
    print("Mbit/s in each second:", *(f"{rate:.2f}" for rate in rates))
    assert all(9 <= sum(rates[at : at + 3]) / 3 <= 10 for at in (0, 3, 6))
