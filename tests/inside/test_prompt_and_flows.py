import json
import os
import pty
import re
import select
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from codedpath import Lab
from codedpath.scripts.lab.flows import flow_table
from tests.live.labs import SETTINGS, until

pytestmark = pytest.mark.live
CODEDPATH = Path(sys.executable).with_name("codedpath")
TIMEOUT_S = 60 * SETTINGS["slow"]


@pytest.fixture(scope="module")
def running(plan):
    with Lab(plan, "none", **SETTINGS) as lab:
        yield lab


@pytest.fixture
def lab(running):
    yield running
    for span in running.plan.network.spans:
        running.repair(*span.ends)


def codedpath(lab, *words, script=""):
    command = [CODEDPATH, *words, "--lab", lab.home.name]
    return subprocess.run(command, input=script, capture_output=True, text=True, timeout=TIMEOUT_S)


def test_the_prompt_reaches_hosts_and_switches_and_cuts_spans(lab):
    lab.reconfigure("none")
    before = lab.status().pids
    script = """
        pingall
        bern ping -n -c 1 h2
        cut "new york" s1 --silent  # a comment
        link s0 s3 down
        pingall
        link h0 h3 up
        s0 ovs-vsctl list-br
        dpctl dump-flows
        h0 sleep 600 &
        exit
        repair h1 h2
    """
    done = codedpath(lab, "mininet", script=script)
    assert (done.returncode, done.stderr) == (0, "")
    assert "(6/6 received)" in done.stdout and "(2/6 received)" in done.stdout
    assert f"bytes from {lab.deployment.wiring.nodes['New York'].ends[0].address}:" in done.stdout
    assert "s0\ns1\ns2\ns3\n" in done.stdout
    assert done.stdout.count("actions=output") == 12
    status = lab.status()
    cuts = [(set(span.ends), span.silent) for span in status.spans if span.state == "cut"]
    assert cuts == [({"Bern", "New York"}, True)]
    until(lambda: lab.status().pids == before, "the prompt's processes to end")


def test_the_prompt_explains_a_mistake_and_goes_on(lab):
    script = 'cut Bern Olso\ncut "Bern\nrepair h0 h2\nbern ping oslo\niperf s0 s1\nplan\n'
    done = codedpath(lab, "mininet", script=script)
    assert done.returncode == 1
    hints = ["Did you mean 'Oslo'", "Usage: cut A B", "No span joins", "no connection", "two hosts"]
    assert all(hint in line for hint, line in zip(hints, done.stderr.splitlines(), strict=True))
    assert "h2  s2  New York" in done.stdout


def test_the_prompt_works_on_a_terminal(lab, tmp_path):
    ours, theirs = pty.openpty()
    command = [CODEDPATH, "mininet", "--lab", lab.home.name]
    environment = {**os.environ, "HOME": str(tmp_path)}  # Mininet keeps a history there

    def answer(line):
        seen = b""
        while not seen.endswith(b"mininet> "):
            assert select.select([ours], (), (), TIMEOUT_S)[0], seen
            seen += os.read(ours, 4096)
        os.write(ours, line + b"\n")
        return seen

    with subprocess.Popen(command, stdin=theirs, stdout=theirs, env=environment) as prompt:
        try:
            assert b"h3  s3  Oslo" in answer(b"oslo echo $((6 * 7))")
            assert b"42" in answer(b"exit")
            assert prompt.wait(TIMEOUT_S) == 0
        finally:
            prompt.kill()
            os.close(ours)
            os.close(theirs)


def test_iperf_at_the_prompt_spares_other_iperfs(lab, tmp_path):
    (tmp_path / "iperf").symlink_to(shutil.which("cat"))
    with subprocess.Popen([tmp_path / "iperf"], stdin=subprocess.PIPE) as bystander:
        script = "px net.iperf([h1, h2], 'UDP', '100K', seconds=0.3)"
        assert "bits/sec" in codedpath(lab, "mininet", script=script).stdout
        assert bystander.poll() is None


def test_flows_follow_the_controller(lab):
    def hops():
        return {(e.kind, e.between, e.enters, e.leaves) for e in flow_table(lab, "oslo")}

    lab.reconfigure("spp1")
    primaries = {
        ("primary", ("1", "Oslo"), "1", ("host",)),
        ("primary", ("Oslo", "1"), "host", ("1",)),
    }
    assert hops() == primaries
    cut_ns = lab.cut("Bern", "New York").at_ns
    while not any(event.kind == "installed" for event in lab.runtime.controller_events(cut_ns)):
        assert time.monotonic_ns() < cut_ns + TIMEOUT_S * 1e9
        time.sleep(0.01)
    lab.runtime.settle()
    assert hops() - primaries == {
        ("backup", ("Bern", "New York"), "1", ("New York",)),
        ("backup", ("New York", "Bern"), "New York", ("1",)),
    }


def test_flows_name_trees_failover_groups_and_strangers(lab):
    lab.reconfigure("fast-failover")
    assert ("1", "New York") in {entry.leaves for entry in flow_table(lab, "Oslo")}
    lab.reconfigure("cpp")
    switch = f"unix:{lab.home.folder}/s3.mgmt"
    subprocess.run(
        ["ovs-ofctl", "-OOpenFlow13", "add-flow", switch, "arp,actions=drop"], check=True
    )
    entries = json.loads(codedpath(lab, "flows", "Oslo", "--json").stdout)
    assert len(entries) == 1 + sum(rule.switch == 3 for rule in lab.deployment.program.rules)
    assert [e["openflow"] for e in entries if e["kind"] == "other"] == ["arp actions=drop"]
    groups = {group for e in entries if e["kind"] == "tree" for group in e["groups"]}
    assert groups == {n for n, g in enumerate(lab.plan.groups) if any("Oslo" in s for s in g.tree)}
    assert "tree " in codedpath(lab, "flows", "Oslo").stdout


def test_the_prompt_takes_quoted_names_and_refuses_what_it_cannot_do(lab):
    script = """
        link "New York" bern down
        links
        link h0 s0 down
        py s0.intfs[2].config(bw=10)
        link h1 h2 sideways
    """
    done = codedpath(lab, "mininet", script=script)
    assert (done.returncode, done.stdout.count("(DOWN DOWN)")) == (1, 1)
    hints = ["use `fail h0`", "--unit-mbps", "Usage: link A B down|up"]
    assert all(hint in line for hint, line in zip(hints, done.stderr.splitlines(), strict=True))


def test_mininet_s_other_ways_to_cut_are_cuts(lab):
    lab.reconfigure("spp1")
    ways = [
        ("s0 ifconfig s0-eth2 down", "repair s0 s1"),
        ("sh ip link set s1-eth2 down", "sh ip link set s1-eth2 up"),
        ("sh ovs-ofctl mod-port s0 2 down", "link s0 s1 up"),
        ("py net.delLinkBetween(s0, s1)", "px net.addLink(s0, s1)"),
        ("py s0.detach('s0-eth2')", "py s0.attach('s0-eth2')"),
    ]
    script = "".join(f"{cut}\nlinks\n{repair}\nlinks\n" for cut, repair in ways)
    done = codedpath(lab, "mininet", script=f"{script}s0 ifconfig s0-eth2 down\n")
    assert (done.returncode, done.stderr) == (0, "")
    states = re.findall(r"s0-eth2<->s1-eth2 \((\w+)", done.stdout)
    assert states == ["DOWN", "OK"] * len(ways)

    lab.settle()
    subprocess.run(lab.command("1", ["ping", "-c1", "-w20", lab.addresses(2)[1]]), check=True)
    status = lab.status()
    assert [span.ends for span in status.spans if span.state == "cut"] == [("1", "Bern")]
    assert not any(status.drops.values())
    lab.repair("1", "Bern")
    lab.reconfigure("none")  # which returns only if the span carries its flows again


def test_what_no_repair_could_mend_is_refused(lab):
    refused = {
        "py net.addLink(s0, s2)": "plan again",
        "py net.addHost('h9')": "plan again",
        "py net.delSwitch(s0)": "plan again",
        "sh ovs-vsctl del-port s0 s0-eth2": "cannot be removed",
        "s0 ip link del s0-eth2": "cannot be removed",
        "sh ovs-ofctl mod-port s0 2 no-forward": "--silent",
        "h0 ifconfig h0-eth0 down": "stays up",
        "sh ovs-ofctl mod-port s0 1 down": "stays up",
    }
    done = codedpath(lab, "mininet", script="\n".join([*refused, "links", "pingall"]))
    errors = done.stderr.splitlines()
    assert all(hint in line for hint, line in zip(refused.values(), errors, strict=True))
    assert done.returncode == 1 and "DOWN" not in done.stdout and "(6/6 received)" in done.stdout
