"""A process that runs some hosts' agents. They share its clock and its CPU, and nothing else.

Waking a process costs several times what coding a frame does, so on a machine with few cores one
process serves many hosts.
"""

import gc
import select
import time
from collections import Counter
from multiprocessing.connection import Connection
from typing import Final

from codedpath.hosts.agent import Agent, MakeCore
from codedpath.hosts.configuration.records import NodeConfig
from codedpath.hosts.protocol.codewords import NEVER
from codedpath.hosts.protocol.core import AgentStats, Core, RoundTrace
from codedpath.hosts.protocol.stats import combined
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.dataplane.tally import Tally
from codedpath.topo.linux.rpc import answer, worker_connection

_SINGLE_READS: Final = 2
_clock: Final = time.monotonic_ns
_select: Final = select.select


class AgentProcess:
    """The loop of the process, and the orders that the lab can give it between turns."""

    def __init__(self) -> None:
        self.make_core: MakeCore = Core
        self._agents: dict[str, Agent] = {}
        self._tally = Tally()
        self._earlier: dict[str, AgentStats] = {}
        """What each node's agents counted before its last restart."""
        self._earlier_shaped: Counter[tuple[int, str]] = Counter()
        self._earlier_drops = 0
        self._watch_ns = 0
        self._turn_ns = NEVER
        """When the loop must next wake, to show that it is running."""

    def start(self, host_pid: int, interface: str, config: NodeConfig) -> None:
        """Start a host's agent, in place of any that it had."""
        if config.node in self._agents:
            old = self._agents[config.node]
            self._earlier[config.node] = self.stats()[config.node]
            self._earlier_shaped.update({(c, config.node): n for c, n in old.core.shaped().items()})
            self._earlier_drops += old.drops()
            old.close()
        self._agents[config.node] = Agent(host_pid, interface, config, _clock(), self.make_core)
        gc.collect()

    def configure(self, configs: dict[str, NodeConfig]) -> None:
        """Give each agent a new core, which forgets all that the last one held."""
        for node, agent in list(self._agents.items()):
            if agent.paused_until_ns == NEVER:
                self.start(agent.host_pid, agent.interface, configs[node])
            else:
                agent.configure(configs[node], time.monotonic_ns())
        self._earlier.clear()
        self._earlier_shaped.clear()
        gc.collect()  # the collector is off, and the parts of an old core refer to each other

    def stats(self) -> dict[str, AgentStats]:
        """Each node's counts since `configure`, across its restarts."""
        return {
            node: combined([agent.core.stats(), self._earlier.get(node, AgentStats())])
            for node, agent in self._agents.items()
        }

    def shaped(self) -> dict[tuple[int, str], int]:
        """The packets that each flow's own shaper dropped, by connection and source."""
        return {
            (connection, node): count + self._earlier_shaped[connection, node]
            for node, agent in self._agents.items()
            for connection, count in agent.core.shaped().items()
        }

    def watch(self, period_ns: int) -> None:
        """Wake at least this often and note how late, so that a stall shows. 0 turns it off."""
        self._watch_ns = period_ns
        self._turn_ns = _clock() + period_ns if period_ns else NEVER

    def stall(self, node: str, for_ns: int) -> None:
        """Have one agent do nothing for a while. Its frames and packets queue."""
        agent = self._agents[node]
        agent.paused_until_ns = max(agent.paused_until_ns, _clock() + for_ns)

    def stop(self, node: str) -> None:
        """Fail an agent, until `start` or `configure` replaces it."""
        self._agents[node].stop()

    def trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self._agents[node].core.trace(group, round_)

    def load(self) -> Load:
        return self._tally.load(self._earlier_drops + sum(a.drops() for a in self._agents.values()))

    def run(self, control: Connection) -> None:
        while answer(control, self):
            while not self._serve(control.fileno()):
                pass

    def _serve(self, orders: int) -> bool:
        """Move packets and frames until an order arrives (True) or a stalled agent resumes."""
        now_ns, resume_ns = _clock(), NEVER
        agents = []
        for agent in self._agents.values():
            if agent.paused_until_ns > now_ns:
                resume_ns = min(resume_ns, agent.paused_until_ns)
            else:
                # A stall that was asked for is no lateness of the lab's.
                agent.deadline_ns = max(agent.deadline_ns, agent.paused_until_ns)
                agents.append(agent)
        owners = {device: agent for agent in agents for device in (agent.port, agent.tun)}
        watched = [*owners, orders]
        ready: list[int] = []
        while orders not in ready and now_ns < resume_ns:
            first_ns = min(resume_ns, self._turn_ns)
            for agent in agents:
                first_ns = min(first_ns, agent.deadline_ns)
            timeout_s = None if first_ns == NEVER else max(0, first_ns - _clock()) / 1e9
            ready = _select(watched, (), (), timeout_s)[0]
            waiting = [device for device in ready if device != orders]
            # A read that finds nothing costs more than asking all the devices again.
            for _ in range(_SINGLE_READS):
                if waiting:
                    for device in waiting:
                        owners[device].read(device, drain=False)
                    waiting = _select(waiting, (), (), 0)[0]
            for device in waiting:
                owners[device].read(device, drain=True)
            # The clock comes after the reading, so that no packet is stamped before it was sent.
            now_ns = _clock()
            if self._turn_ns <= now_ns:
                self._tally.note(now_ns - self._turn_ns)
                self._turn_ns = now_ns + self._watch_ns
            for agent in agents:
                if agent.deadline_ns <= now_ns:
                    self._tally.note(_clock() - agent.deadline_ns)
                elif not agent.busy:
                    continue
                agent.act(now_ns)
            for agent in agents:
                agent.write()
        return orders in ready


def main() -> None:
    AgentProcess().run(worker_connection())


if __name__ == "__main__":
    main()
