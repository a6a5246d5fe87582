"""Scripts that build a Mininet object are read, and nothing of theirs is started."""

import pytest

pytest.importorskip("mininet.net")

HEAD = """import os, subprocess, time
from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import OVSKernelSwitch, RemoteController
from mininet.topo import LinearTopo, Topo
"""
CAMPUS = f"""{HEAD}
def campus():
    net = Mininet(build=False, controller=None, link=TCLink)
    a, b, c = (net.addSwitch(name) for name in ("s1", "s2", "s3"))
    net.addLink(net.addHost("h1"), a)
    net.addLink(a, b, delay="1ms")
    net.addLink(b, c, delay="2ms")
    net.addLink(c, a, delay="3ms")
    net.start()
    CLI(net)
    raise AssertionError("went on")

if __name__ == "__main__":
    campus()
"""


@pytest.mark.parametrize("name", ["campus", "__main__"])
def test_a_function_or_the_whole_script_is_read(files, name):
    read = files.network(CAMPUS, f"t.py:{name}")
    assert (read.spans, read.warnings) == ({"s1-s2": 200, "s2-s3": 400, "s1-s3": 600}, "")


def test_mininet_is_left_as_it_was(files):
    from mininet.net import Mininet

    before = dict(vars(Mininet))
    files.network(CAMPUS, "t.py:campus")
    files.refusal(CAMPUS, "t.py:campus,1")
    assert dict(vars(Mininet)) == before


def test_a_script_runs_no_command_and_says_so(files, tmp_path):
    ran = tmp_path / "ran"
    read = files.network(
        f"""{HEAD}
def main():
    os.system("touch {ran}")
    subprocess.check_output(["touch", "{ran}"])
    net = Mininet(topo=None, build=False, ipBase="192.168.1.0/24")
    c0 = net.addController(RemoteController("c0", ip="127.0.0.1"))
    s1, s2 = (net.addSwitch(name, cls=OVSKernelSwitch) for name in ("s1", "s2"))
    h9, h1 = net.addHost("h9"), net.addHost("h1", defaultRoute=None)
    net.addLink(h9, s1, port2=5)
    TCLink(s1, s2, delay="1ms")
    net.addLink("h1", "s2")
    net.build()
    h1.setMAC("02:00:00:00:00:07")
    h1.cmd("touch {ran}")
    for controller in net.controllers:
        controller.start()
    try:
        net.get("s1").start([c0])
    except Exception:
        pass
    h1.setIP("10.9.9.9")
""",
        "t.py:main",
    )
    assert not ran.exists()
    assert "Did not run 'touch" in read.warnings and "'h1.cmd'" in read.warnings
    assert "calls of setIP from here on" in read.warnings
    numbering = read.topology.network.numbering
    assert numbering.span_interfaces(("s1", "s2")) == ("s1-eth6", "s2-eth1")
    hosts = map(numbering.agent_host, ("s1", "s2"))
    assert [(host.name, str(host.address), host.mac) for host in hosts] == [
        ("h9", "192.168.1.1/24", "00:00:00:00:00:01"),
        ("h1", "192.168.1.2/24", "02:00:00:00:00:07"),
    ]


@pytest.mark.parametrize(("name", "spans"), [("LinearTopo,3", 2), ("__main__", 4)])
def test_a_file_that_starts_its_network_unguarded_is_stopped_there(files, name, spans):
    script = f"{HEAD}net = Mininet(LinearTopo(5))\nnet.start()\ntime.sleep(1000)\n"
    assert len(files.network(script, f"t.py:{name}").spans) == spans


@pytest.mark.parametrize(
    "line", ['print "a ring"', "xrange(4)", "range(8 / 2)", "{}.iteritems()", "import Queue"]
)
def test_python_2_is_named(files, line):
    message = files.refusal(
        f"{HEAD}class T(Topo):\n    def build(self):\n        {line}\n", "t.py:T"
    )
    assert "Python 2" in message and "2to3" in message and "line 9" in message


def test_a_topo_that_is_left_empty_is_named(files):
    script = f"{HEAD}class Later(Topo):\n    def wire(self):\n        self.addSwitch('s1')\n"
    message = files.refusal(script, "t.py:Later")
    assert "constructor left the Topo 'Later' empty" in message and "may call wire" in message
