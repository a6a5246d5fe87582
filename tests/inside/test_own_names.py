"""A lab of a Mininet topology answers to that topology's names and addresses."""

import pytest

from codedpath import InputError, load_network, make_plan
from tests.controller.apps import EXAMPLE
from tests.inside.test_prompt_and_flows import codedpath
from tests.live.labs import lab_of
from tests.readers.test_mininet_names import TOPOLOGIES

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def lab():
    plan = make_plan(load_network(f"{TOPOLOGIES}:Square"), time_limit_s=1)
    with lab_of(plan, "none") as running:
        yield running


def test_exec_takes_a_host_s_name_and_its_address_works(lab):
    done = codedpath(lab, "exec", "h1", "ping", "-n", "-c1", "-w20", "10.0.0.2")
    assert done.returncode == 0 and "bytes from 10.0.0.2" in done.stdout


def test_the_prompt_has_the_topology_s_names(lab):
    script = """
        plan
        sh ovs-ofctl dump-flows s2
        sh ovs-ofctl show s4
        py h2.IP()
        link s1 s3 down
        links
        h1 ping -c1 -w20 h2
        link s2 s4 down
        link s3 s4 down
        h1 ping -c2 -i0.2 -W0.3 h2
        iperf h1 h2
    """
    done = codedpath(lab, "mininet", script=script)
    lines = done.stdout.splitlines()
    assert "h2   s4  s4" in lines and "10.0.0.2" in lines
    assert done.stdout.count("actions=output") == 2 and "dpid:0000000000000004" in done.stdout
    assert [line for line in lines if "DOWN)" in line] == ["s1-eth3<->s3-eth1 (DOWN DOWN)"]
    assert "1 received" in done.stdout and "2 packets transmitted, 0 received" in done.stdout
    assert (done.returncode, done.stderr) == (1, "Error: h1 and h2 cannot reach each other.\n")


def test_under_a_user_s_app_there_are_only_the_topology_s_hosts(lab):
    for span in lab.plan.network.spans:
        lab.repair(*span.ends)
    lab.reconfigure(f"app:{EXAMPLE}")
    lab.check()  # the app drops a ping until it has found the links
    script = (
        "plan\npingall 20\npx net.iperf(seconds=0.2)\nh1 ip neighbour\nsh ovs-vsctl list-ports s2"
    )
    done = codedpath(lab, "mininet", script=script)
    assert (done.returncode, done.stderr) == (0, "")
    assert "-   s2  s2" in done.stdout and done.stdout.split()[-2:] == ["s2-eth1", "s2-eth2"]
    assert "(2/2 received)" in done.stdout and "bits/sec" in done.stdout
    assert "10.0.0.2 dev h1-eth0 lladdr 00:00:00:00:00:02" in done.stdout


def test_too_many_hosts_are_refused(tmp_path):
    (tmp_path / "t.py").write_text("from mininet.topo import LinearTopo")
    topology = load_network(f"{tmp_path}/t.py:LinearTopo,2,126", warn=print)
    with pytest.raises(InputError, match="up to 250 hosts"):
        lab_of(make_plan(topology, time_limit_s=1, warn=print), "none")
