"""A Mininet topology keeps its own names and numbers, and other networks theirs."""

import json
import random
from pathlib import Path

import pytest
from pydantic import ValidationError

from codedpath import Cut, load_demands, load_network, load_plan
from codedpath.controller.schemes import scheme_names
from codedpath.scripts.measure.trial import Settings
from codedpath.scripts.simulation.trial import simulate
from codedpath.topo.network import Network, Node, Span
from codedpath.topo.switch import Host, Switch
from tests.simulation.networks import PLANS

pytest.importorskip("mininet.topo")

TOPOLOGIES = Path(__file__).with_name("topologies.py")


def read(files, *lines):
    body = "".join(f"        {line}\n" for line in lines)
    text = f"from mininet.topo import Topo\nclass T(Topo):\n    def build(self):\n{body}"
    return files.network(text, "t.py:T")


def hosts_of(network):
    return {
        host.name: (node, host.port, host.mac, str(host.address))
        for node in network.node_index
        for host in network.numbering.ordinary_hosts(node)
    }


def test_a_topo_s_ids_ports_and_hosts_are_those_of_plain_mininet():
    network = load_network(f"{TOPOLOGIES}:Ring", warn=pytest.fail).network
    network = Network.model_validate_json(network.model_dump_json())
    numbering = network.numbering
    ids = {numbering.switch_name(n): numbering.datapath_id(n) for n in network.node_index}
    assert ids == {"s1": 1, "s2": 2, "s10": 10, "s11": 11}
    assert numbering.span_interfaces(("s1", "s2")) == ("s1-eth2", "s2-eth1")
    assert numbering.span_interfaces(("s11", "s10")) == ("s11-eth2", "s10-eth3")
    assert hosts_of(network) == {
        "h1": ("s1", 1, "00:00:00:00:00:01", "10.0.0.1/8"),
        "h2": ("s10", 7, "02:00:00:00:00:aa", "10.0.0.20/24"),
        "h10": ("s10", 8, "00:00:00:00:00:03", "10.0.0.3/8"),
    }
    assert [network.host_named(name)[1].name for name in ("h10", "S10", "s2")] == [
        "h10", "h2", "hs2",
    ]  # fmt: skip


def test_a_host_that_the_lab_adds_takes_nothing_of_the_topo_s():
    network = load_network(f"{TOPOLOGIES}:Square").network
    hosts = [network.numbering.agent_host(node) for node in network.node_index]
    assert [(host.name, host.port) for host in hosts] == [
        ("h1", 1), ("hs2", 3), ("hs3", 3), ("h2", 1),
    ]  # fmt: skip
    assert len({host.mac for host in hosts}) == len({host.ip for host in hosts}) == 4


def test_by_default_the_switches_with_hosts_are_connected():
    topology = load_network(f"{TOPOLOGIES}:Square")
    assert [demand.ends for demand in load_demands(topology)] == [("s1", "s4")]
    assert len(load_demands(topology, "uniform")) == 6


def test_other_networks_keep_their_numbers_and_their_files():
    network = load_network("cost239").network
    numbering, last = network.numbering, network.nodes[10].name
    assert (numbering.switch_name(last), numbering.datapath_id(last)) == ("s10", 11)
    assert hosts_of(network)["h10"] == (last, 1, "00:00:00:00:00:0b", "10.0.0.11/8")
    for index, (a, b) in enumerate(span.ends for span in network.spans):
        assert numbering.port(a, b) == numbering.port(b, a) == index + 2
    written = json.loads(network.model_dump_json())
    assert written["nodes"][0].keys() == {"name", "lat", "lon"}
    assert written["spans"][0].keys() == {"ends", "km", "assumed"}


PAIR = "self.addLink(self.addSwitch('s1'), self.addSwitch('s2'), delay='1ms')"


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("self.addLink('s1', self.addSwitch('a1'), delay='1ms')", "datapath id of 's1'"),
        ("self.addLink('s1', self.addSwitch('s0'), delay='1ms')", "datapath id of 's0'"),
        ("self.addLink('s1', self.addSwitch('s3', dpid='xyz'), delay='1ms')", "id of 's3'"),
        ("self.addLink('s1', self.addSwitch('$(id) 3'), delay='1ms')", "cannot name a switch"),
        ("self.addLink('s1', self.addSwitch('lo'), delay='1ms')", "cannot name a switch"),
        ("self.addLink('s1', self.addHost('h1'), port1=1)", "'s1: 1 to 2'"),
        ("self.addLink('s1', 's2', delay='1ms')", "only the first has its ports"),
        ("self.addLink('s1', self.addHost('h1', ip='10.0.0.300'))", "ip of 'h1'"),
        ("self.addLink('s1', self.addHost('h1', mac='01:00:00:00:00:01'))", "mac of 'h1'"),
        ("self.addLink('s1', self.addHost('h1', defaultRoute='via 9.9.9.9'))", "defaultRoute"),
        ("self.addHost('h1')", "left out the hosts 'h1'"),
        ("self.addLink('s1', self.addHost('h1')); self.addLink('h1', 's2')", "has one link"),
    ],
)
def test_what_a_lab_cannot_keep_is_named(files, line, warning):
    assert warning in read(files, PAIR, line).warnings


def test_a_stated_dpid_is_hexadecimal(files):
    network = read(
        files, PAIR, "self.addLink('s1', self.addSwitch('x', dpid='10'))"
    ).topology.network
    assert network.numbering.datapath_id("x") == 16


@pytest.mark.parametrize(
    "switch", [{"name": "a;reboot"}, {"name": "s1"}, {"name": "lo"}, {"datapath_id": 1}]
)
def test_a_plan_file_s_names_are_checked(switch):
    written = load_network(f"{TOPOLOGIES}:Square").network.model_dump()
    written["nodes"][1]["switch"] |= switch
    with pytest.raises(ValidationError):
        Network.model_validate(written)


def renumbered(network, seed):
    draw = random.Random(seed)
    count = len(network.nodes)
    ports = {node: draw.sample(range(1, count + 1), count) for node in network.node_index}
    nodes = []
    for node, number in zip(network.node_index, draw.sample(range(1, 99), count), strict=True):
        mac = f"02:00:00:00:00:{number:02}"
        host = Host(name=f"h{number}", port=ports[node].pop(), interface="eth0", mac=mac)
        nodes.append(Node(name=node, switch=Switch(datapath_id=number, hosts=(host,))))
    spans = [
        Span(ends=span.ends, km=span.km, ports=[ports[end].pop() for end in span.ends])
        for span in network.spans
    ]
    return Network(name=network.name, nodes=nodes, spans=spans)


PLAN = load_plan(PLANS / "cost239-all.json")


@pytest.mark.parametrize("scheme", [n for n in scheme_names(PLAN) if n not in ("cpp", "diversity")])
def test_no_scheme_depends_on_how_ports_are_numbered(scheme):
    other = PLAN.with_parts({}, network=renumbered(PLAN.network, scheme))
    settings = Settings(rate_pps=100, background_rate_pps=20, before_s=0.05, cut_s=0.1, after_s=0)
    cut = Cut(ends=PLAN.busiest_span())
    assert (
        simulate(other, cut, scheme, settings).flows == simulate(PLAN, cut, scheme, settings).flows
    )
