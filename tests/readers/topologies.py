"""Mininet topologies that several tests read."""

from mininet.topo import Topo


class Square(Topo):
    """h1 on s1 and h2 on s4. The way by s2 is the shorter."""

    def build(self):
        s = {n: self.addSwitch(f"s{n}") for n in (1, 2, 3, 4)}
        self.addLink(self.addHost("h1"), s[1])
        self.addLink(self.addHost("h2"), s[4])
        for a, b, ms in (1, 2, 1), (2, 4, 1), (1, 3, 3), (3, 4, 3):
            self.addLink(s[a], s[b], delay=f"{ms}ms")


class Ring(Topo):
    """Its numbers pass nine, and its ports are stated. s10 has two hosts, behind its spans."""

    def build(self):
        a, b, c, d = (self.addSwitch(f"s{n}") for n in (1, 2, 10, 11))
        self.addLink(self.addHost("h1"), a, port2=1)
        self.addLink(self.addHost("h2", ip="10.0.0.20/24", mac="2:0:0:0:0:AA"), c, port2=7)
        self.addLink(self.addHost("h10"), c, port2=8)
        self.addLink(a, b, port1=2, port2=1, delay="1ms")
        self.addLink(b, c, port1=2, port2=1, delay="1ms")
        self.addLink(c, d, port1=3, port2=2, delay="2ms")
        self.addLink(d, a, port1=1, port2=3, delay="2ms")
