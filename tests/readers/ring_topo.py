"""A topology for stock Mininet: sudo mn --custom ring_topo.py --topo ring,5 --link tc"""

from mininet.topo import Topo


class Ring(Topo):
    """A ring of switches with one chord, and a host on each switch."""

    def build(self, n=4, delay="2ms"):
        switches = [self.addSwitch(f"s{i + 1}", protocols="OpenFlow13") for i in range(n)]
        for i, switch in enumerate(switches):
            self.addLink(self.addHost(f"h{i + 1}"), switch, delay="9ms")
            self.addLink(switch, switches[i - 1], delay=delay, bw=10, loss=0)
        self.addLink("s1", "s3", delay="1500us")


topos = {"ring": lambda *args, **options: Ring(*args, **options)}
