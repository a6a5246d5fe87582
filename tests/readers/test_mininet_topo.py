"""FILE.py:NAME, as for mn --custom."""

from pathlib import Path

import pytest

from codedpath import load_plan
from tests.live.labs import SHORT, assert_perfect, codedpath, lab_of

pytest.importorskip("mininet.topo")

RING = Path(__file__).with_name("ring_topo.py").read_text()
HEAD = "from mininet.topo import Topo\n"


def pair(link="", switch=""):
    """In the style from before Topo.build."""
    return f"""{HEAD}class Pair(Topo):
    def __init__(self):
        Topo.__init__(self)
        self.addLink(self.addSwitch('a', {switch}), self.addSwitch('b'), {link})
"""


@pytest.mark.parametrize("name", ["Ring", "ring"])
def test_switches_become_nodes_and_delays_lengths(files, name):
    read = files.network(RING, f"t.py:{name}")
    assert read.spans == {"s1-s2": 400, "s1-s3": 300, "s1-s4": 400, "s2-s3": 400, "s3-s4": 400}
    assert read.assumed == []


def test_unused_options_are_named(files):
    options, hosts, bandwidth = files.network(RING, "t.py:ring").warnings.splitlines()
    assert "hosts and their links: 'delay'." in hosts
    assert "switches and links: 'loss'." in options
    assert "'bw'" in bandwidth
    assert "--unit-mbps" in bandwidth


def test_arguments_follow_the_name(files):
    spans = files.network(RING, "t.py:ring,6,delay=0.125ms").spans
    assert (len(spans), spans["s5-s6"]) == (7, 25)


@pytest.mark.parametrize("delay", ["'5ms'", "'5msec'", "'5000us'", "'0.005s'", "5000", "'5000'"])
def test_a_delay_is_read_as_tc_reads_it(files, delay):
    read = files.network(pair(f"delay={delay}"), "t.py:Pair")
    assert (read.spans, read.warnings) == ({"a-b": 1000}, "")


def test_a_link_without_a_delay_has_an_assumed_length(files):
    assert files.network(pair(), "t.py:Pair").assumed == ["a-b"]


def test_a_switch_may_have_a_place(files):
    assert files.network(pair("km=3", "lat=50.5, lon=8.5"), "t.py:Pair").spans == {"a-b": 3}


def test_the_file_imports_its_neighbours_and_its_main_part_is_not_run(files, capsys):
    files.write(pair("delay='1ms'"), "neighbour_of_topo.py")
    text = "from neighbour_of_topo import Pair\nprint('hello')\nif __name__ == '__main__': 1 / 0\n"
    assert files.network(text, "t.py:Pair").spans == {"a-b": 200}
    assert capsys.readouterr() == ("", "hello\n")


def test_a_file_is_not_run_unless_a_topology_is_named(files, tmp_path):
    assert "FILE.py:NAME" in files.refusal(f"open({str(tmp_path / 'ran')!r}, 'w')", "t.py")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (RING, "rign", "no topology 'rign'. Did you mean"),
        (RING, "ring,size=3", "unexpected keyword argument 'size'"),
        (HEAD + "print 'old'\n", "T", "Python 2"),
        (HEAD + "class T(Topo:\n", "T", "SyntaxError"),
        (HEAD + "\nimport absent_module\n", "T", "line 3: ModuleNotFoundError"),
        (HEAD + "raise SystemExit(0)\n", "T", "line 2: SystemExit"),
        ("topos = {'t': lambda: 3}", "t", "gives no finished Topo"),
        (pair("delay='soon'"), "Pair", "link 'a-b': the length 'soon' is no number"),
        ("from mininet.topo import MinimalTopo", "MinimalTopo", "no link joins two switches"),
    ],
)
def test_a_bad_file_gets_one_message(files, content, name, cause):
    assert cause in files.refusal(content, f"t.py:{name}")


@pytest.mark.live
def test_a_topo_plans_and_runs_on_its_own_ids_and_ports(tmp_path):
    codedpath(
        "plan", f"{Path(__file__).with_name('topologies.py')}:Ring", "-o", tmp_path / "p.json"
    )
    with lab_of(load_plan(tmp_path / "p.json")) as lab:
        coded = lab.measure(cut=("s2", "s10"), **SHORT)
        lab.reconfigure("spp1")
        rerouted = lab.measure(cut=("s2", "s10"), **SHORT)
    assert len(coded.affected) == 2
    assert_perfect(coded)
    assert [flow.gap_ms is not None for flow in rerouted.affected] == [True, True]
