"""Unmodified programs and users' scripts, through the command line."""

import hashlib
import json
import random
import re
import secrets
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from scapy.utils import rdpcap

from codedpath import Lab, load_result
from tests.live.labs import OPTIONS, SLOW, codedpath, start, status_of, until

pytestmark = pytest.mark.live

FETCH = """
import http.client, sys
connection = http.client.HTTPConnection(sys.argv[1])
connection.request("GET", "/")
print(len(connection.getresponse().read()))
"""
RECEIVE = """
import hashlib, socket, sys
connection = socket.create_server((sys.argv[1], 5002)).accept()[0]
print(hashlib.file_digest(connection.makefile("rb"), "sha256").hexdigest())
"""
SEND = """
import select, socket, struct, sys, time
connection = socket.create_connection((sys.argv[1], 5002))
with open(sys.argv[2], "rb") as file:
    while chunk := file.read(8000):
        connection.sendall(chunk)
        # Slowly, until standard input closes to say that the span has been repaired.
        pace_s = 0.002 if select.select([0], (), (), 0)[0] else 0.04
        time.sleep(pace_s * float(sys.argv[3]))
connection.shutdown(socket.SHUT_WR)
connection.recv(1)
print(struct.unpack_from("I", connection.getsockopt(socket.SOL_TCP, socket.TCP_INFO, 104), 100)[0])
"""


@pytest.fixture(scope="module")
def lab(plan_file):
    name = f"test-{secrets.token_hex(4)}"
    try:
        assert "is up" in codedpath("up", plan_file, "--lab", name, *OPTIONS).stdout
        yield name
    finally:
        codedpath("down", "--lab", name)


def on(lab, node, *command):
    return "exec", node, "--lab", lab, "--", *command


def agents_count(lab, counter):
    with Lab.attach(lab) as attached:
        return sum(agent.counters[counter] for agent in attached.status().agents)


def cut_and_repair_under_load(lab):
    """Cut A1-A2 once traffic flows, and repair it once some has come through the tree."""
    sent, decoded = agents_count(lab, "packets_in"), agents_count(lab, "decoded_packets")
    until(lambda: agents_count(lab, "packets_in") > sent + 20, "traffic")
    codedpath("cut", "a1", "A2", "--lab", lab)
    until(lambda: agents_count(lab, "decoded_packets") > decoded + 20, "decoding")
    codedpath("repair", "A2", "a1", "--lab", lab)
    sent = agents_count(lab, "packets_in")
    until(lambda: agents_count(lab, "packets_in") > sent + 200, "traffic after the repair")


def listening(lab, node, port):
    return f":{port}" in codedpath(*on(lab, node, "ss", "-Hltn")).stdout


def test_status_has_the_promised_shape(lab):
    status = status_of(lab)
    assert status["scheme"] == "cpp"
    assert status["controller_pid"] in status["pids"]
    assert status["connections"][0] == {
        "id": 0,
        "ends": ["A1", "A2"],
        "addresses": ["10.64.0.1", "10.64.0.2"],
        "primaries": [["A1", "A2"], ["A2", "A1"]],
    }
    assert {span["state"] for span in status["spans"]} == {"up"}
    codedpath("cut", "A2", "A1", "--one-way", "--lab", lab)
    shown = codedpath("status", "--lab", lab).stdout
    assert status_of(lab)["spans"][0]["state"] == "cut"
    codedpath("repair", "A1", "A2", "--lab", lab)
    assert "A2 to A1 (one way)" in shown
    assert "Decoded" in shown and "A1 > A2" in shown


def test_exec_passes_on_streams_and_status(lab):
    done = codedpath(*on(lab, "a1", "sh", "-c", "cat; echo no >&2; exit 7"), input="hi", status=7)
    assert (done.stdout, done.stderr) == ("hi", "no\n")


def test_a_server_is_reached_by_its_hosts_name_and_through_a_forward(lab, tmp_path):
    (tmp_path / "index.html").write_text("hello " * 20_000)
    before = Path("/etc/hosts").read_bytes()
    words = ["-m", "http.server", "--bind", "10.64.0.2", "--directory", tmp_path, 8000]
    with (
        start(*on(lab, "A2", "timeout", 100 * SLOW, sys.executable, *words)) as server,
        start("forward", "a2", 8000, "--local-port", 0, "--lab", lab) as forward,
    ):
        try:
            until(lambda: listening(lab, "A2", 8000), "the server")
            fetched = codedpath(*on(lab, "A1", sys.executable, "-c", FETCH, "a2:8000")).stdout
            address = forward.stdout.readline().split()[0]
            forwarded = subprocess.check_output([sys.executable, "-c", FETCH, address], text=True)
        finally:
            forward.send_signal(signal.SIGINT)
            server.terminate()
        assert (forward.wait(), forward.stderr.read()) == (0, "")
    assert address.startswith("127.0.0.1:") and fetched == forwarded == "120000\n"
    assert Path("/etc/hosts").read_bytes() == before


def test_a_timed_cut_is_repaired_on_time_or_at_ctrl_c(lab):
    asked_s = time.monotonic()
    said = codedpath("cut", "A1", "A2", "--after-s", 0.8, "--for-s", 0.3, "--lab", lab).stdout
    cut_s, repair_s = map(float, re.findall(r"at ([\d.]+) s", said))
    assert cut_s >= asked_s + 0.8 and repair_s >= cut_s + 0.299
    with start("cut", "A1", "A2", "--for-s", 100, "--lab", lab) as cutting, Lab.attach(lab) as up:
        assert cutting.stdout.readline().startswith("Cut") and up.damage().cuts
        cutting.send_signal(signal.SIGINT)
        assert cutting.stdout.read().startswith("Repaired") and not up.damage().cuts


def test_full_size_pings_cross_a_cut(lab):
    words = ["ping", "-i", 0.01 * SLOW, "-c", 10_000, "-M", "do", "-s", 1472]
    with start(*on(lab, "A1", *words, "10.64.0.2")) as ping:
        cut_and_repair_under_load(lab)
        ping.send_signal(signal.SIGINT)
        answered = re.findall(r"1480 bytes from 10.64.0.2: icmp_seq=(\d+)", ping.stdout.read())
    assert len(answered) > 100
    assert list(map(int, answered)) == list(range(1, len(answered) + 1))


def test_iperf3_crosses_a_cut(lab):
    with start(*on(lab, "A2", "timeout", 100 * SLOW, "iperf3", "--server", "--one-off")):
        until(lambda: listening(lab, "A2", 5201), "iperf3")
        words = ["iperf3", "-c", "10.64.0.2", "-t", int(60 * SLOW), "-b", int(2e7 / SLOW), "-J"]
        with start(*on(lab, "A1", *words)) as client:
            cut_and_repair_under_load(lab)
            assert client.poll() is None
            client.send_signal(signal.SIGINT)
            report = json.load(client.stdout)
    assert report["end"]["sum_sent"]["bytes"] > 200_000
    assert agents_count(lab, "lost_packets") == 0


def test_a_capture_shows_what_each_frame_mixes(lab, tmp_path):
    path = tmp_path / "trunk.pcap"
    with start(*on(lab, "A1", "ping", "-i", 0.02 * SLOW, "-c", 5000, "-q", "10.64.0.2")) as ping:
        said = codedpath("capture", "West", "East", "-o", path, "--seconds", SLOW, "--lab", lab)
        ping.terminate()
    frames = rdpcap(str(path))
    assert f"Wrote {len(frames)} frames" in said.stdout
    assert len(frames) > 10
    assert abs(frames[0].time - time.time()) < 100 * SLOW
    assert re.search(r"[Rr]ound", codedpath("inspect", path).stdout)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cut", "Wets", "East"], "Did you mean 'West'?"),
        (["cut", "A1", "B2"], "No span joins A1 and B2"),
        (["repair", "A1", "A1"], "No span joins"),
        (["cut", "A1", "A2", "--for-s", "nan"], "--for-s above 0"),
        (["exec", "Nowhere", "true"], "has no node 'Nowhere'"),
    ],
)
def test_a_wrong_name_gets_one_message(lab, words, message):
    assert message in codedpath(*words, "--lab", lab, status=2).stderr


def test_a_second_lab_of_one_name_is_refused_and_the_first_lives_on(lab, plan_file):
    assert "already up" in codedpath("up", plan_file, "--lab", lab, status=2).stderr
    assert status_of(lab)["faults"] == []


def test_hitless_tcp_crosses_a_cut_beside_another_lab(lab, name, plan_file, tmp_path):
    path = tmp_path / "large"
    path.write_bytes(random.Random(0).randbytes(10_000_000))
    # Long rounds put TCP's tail-loss probe, at twice the round trip, beyond a machine's stalls.
    codedpath("up", plan_file, "--lab", name, "--hitless", "--round-ms", 50, *OPTIONS)
    untouched = agents_count(lab, "frames_in")
    python = ["timeout", 100 * SLOW, sys.executable, "-c"]
    with start(*on(name, "A2", *python, RECEIVE, "10.64.0.2")) as receiver:
        until(lambda: listening(name, "A2", 5002), "the receiver")
        with start(
            *on(name, "A1", *python, SEND, "10.64.0.2", path, SLOW), stdin=subprocess.PIPE
        ) as sender:
            cut_and_repair_under_load(name)
            sender.stdin.close()
            assert sender.stdout.read() == "0\n"
        assert receiver.stdout.read().strip() == hashlib.sha256(path.read_bytes()).hexdigest()
    assert agents_count(lab, "frames_in") == untouched


def test_run_writes_a_result_that_can_be_run_again(plan_file, tmp_path):
    path = tmp_path / "new folder" / "result.json"
    lengths = ["--rate", 200, "--before-s", 0.2, "--cut-s", 0.3, "--after-s", 0.2, "--size", 1500]
    done = codedpath("run", plan_file, "--cut", "b1", "b2", "-o", path, *lengths, *OPTIONS)
    stored = json.loads(path.read_text())
    assert (stored["format"], stored["scheme"], stored["cut"]["ends"]) == (1, "cpp", ["B1", "B2"])
    hit = [(f["from"], f["to"], f["sent"], f["lost"]) for f in stored["flows"] if f["affected"]]
    assert hit == [("B1", "B2", 140, 0), ("B2", "B1", 140, 0)]
    result = load_result(path)
    assert (result.settings.size_bytes, result.plan.network.name) == (1500, "butterfly")
    assert "Predicted gap" in done.stdout
