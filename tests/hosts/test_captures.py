"""`inspect` and the Wireshark dissector, on a capture of real frames."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from scapy.layers.l2 import Ether
from scapy.utils import RawPcapWriter
from typer.testing import CliRunner

from codedpath.hosts.wire import frames
from codedpath.hosts.wire.layers import Notice
from codedpath.planning.planfile import save_plan
from codedpath.scripts.cli.main import app
from codedpath.topo.errors import InputError
from tests.hosts.traffic import recorded
from tests.simulation.networks import PLANS, three

NOBODY = 65534
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def write_pcap(path, captured, linktype=1):
    with RawPcapWriter(str(path), linktype=linktype) as writer:
        writer.write_header(None)
        for frame in captured:
            writer.write_packet(frame)
    return path


def across(span):
    return [frame for _, _, frame in recorded(span)[1]]


def codedpath(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).stdout


def test_inspect_tells_which_blocks_each_frame_mixes(tmp_path):
    captured = across("XY")
    path = write_pcap(tmp_path / "span.pcap", [*captured, captured[0][:70], bytes(60)])
    save_plan(three(), tmp_path / "plan.json")
    lines = codedpath("inspect", path, "--plan", tmp_path / "plan.json").splitlines()
    assert lines[0] == "Group 0, round 1"
    assert {line.split(", ", 1)[1] for line in lines[1:3]} == {
        f"{way}: sum of 226 bytes = A>D XOR D>A XOR B>E XOR E>B XOR C>F XOR F>C"
        for way in ("X to Y", "Y to X")
    }
    text = "\n".join(lines)
    for expected in ("call for A>D", "release for A>D", "of A>D, 200 bytes", "withheld: A>D"):
        assert expected in text
    assert lines[-1] == f"{len(captured) + 2} frames, 1 damaged, 1 foreign; 12 rounds shown."
    with pytest.raises(InputError, match="another plan"):
        codedpath("inspect", path, "--plan", PLANS / "cost239-strict.json")
    short = codedpath("inspect", path, "--rounds", 2)
    assert short.count("Group 0") == 2
    assert "slot 0 XOR slot 1" in short
    assert "0 rounds shown" in codedpath("inspect", path, "--group", 1)


@pytest.mark.parametrize("content", [None, b"", b"hello, this is no capture at all", b"\x1f\x8bxx"])
def test_inspect_refuses_what_is_no_capture(tmp_path, content):
    path = tmp_path / "span.pcap"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"span\.pcap"):
        codedpath("inspect", path)


def test_inspect_refuses_other_links_and_reads_a_capture_that_was_cut_short(tmp_path):
    with pytest.raises(InputError, match="no Ethernet"):
        codedpath("inspect", write_pcap(tmp_path / "raw.pcap", across("XY"), linktype=101))
    path = write_pcap(tmp_path / "span.pcap", across("XY")[:3])
    path.write_bytes(path.read_bytes()[:-9])
    assert "3 frames, 1 damaged; 1 rounds shown." in codedpath("inspect", path)


def test_inspect_looks_behind_a_vlan_tag(tmp_path):
    tagged = [frame[:12] + b"\x81\x00\x00\x07" + frame[12:] for frame in across("XY")]
    plain = codedpath("inspect", write_pcap(tmp_path / "plain.pcap", across("XY")))
    assert codedpath("inspect", write_pcap(tmp_path / "tagged.pcap", tagged)) == plain


def tshark(captured, *fields):
    """One row of fields for each frame. tshark runs no Lua for root, so root runs it as nobody."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        script = shutil.copy(codedpath("dissector").strip(), folder)
        capture = write_pcap(folder / "span.pcap", captured)
        for path in (folder, script, capture):
            os.chmod(path, 0o755)
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
        options = [word for field in fields for word in ("-e", field)]
        done = subprocess.run(
            ["tshark", "-n", "-X", f"lua_script:{script}", "-r", capture, "-T", "fields", *options],
            env={"PATH": os.environ["PATH"], "HOME": name},
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=120,
            **user,
        )
    assert done.returncode == 0, done.stderr
    assert "Lua" not in done.stderr
    return [line.split("\t") for line in done.stdout.splitlines()]


@needs_tshark
def test_the_dissector_reads_what_the_agents_wrote():
    captured = across("XY") + across("BE")
    names = ("group", "round", "mixes", "data_bytes", "ambulance", "notice")
    rows = tshark(captured, *(f"codedpath.{name}" for name in names), "ip.len", "_ws.expert")
    kinds = set()
    for frame, row in zip(captured, rows, strict=True):
        (each,) = frames.summarise(frame)
        kinds.add(each.kind)
        expected = ["0", str(each.round), "", "", "", "", "", ""]
        if each.kind == "coded":
            slots = [str(slot) for slot in range(6) if each.blocks >> slot & 1]
            expected[2:4] = ",".join(slots), str(each.payload_bytes)
        elif each.kind == "notice":
            expected[5] = str(Ether(frame)[Notice].what)
        else:
            row[4] = row[4] in ("1", "True")  # newer versions of tshark spell it out
            expected[4], expected[6] = each.kind == "ambulance", "200"
        assert row == expected
    assert kinds == {"coded", "notice", "packet", "ambulance"}


@needs_tshark
def test_the_dissector_calls_a_truncated_frame_malformed_without_an_error_of_its_own():
    whole = across("XY")[0], across("BE")[0]
    captured = [frame[:size] for frame in whole for size in range(15, len(frame), 7)]
    rows = tshark(captured, "_ws.expert.message")
    assert rows == [["Not a whole codedpath frame"]] * len(captured)
