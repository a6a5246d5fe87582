"""A process that runs some hosts' agents. They share its clock and its CPU, and nothing else.

Waking a process costs several times what coding a frame does, so on a machine with few cores one
process serves many hosts.
"""

import gc
import select
import time
from multiprocessing.connection import Connection
from typing import Final

from codedpath.hosts.agent import Agent
from codedpath.hosts.configuration.records import NodeConfig
from codedpath.hosts.protocol.codewords import NEVER
from codedpath.hosts.protocol.core import AgentStats, RoundTrace
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.emulation.dataplane.tally import Tally
from codedpath.topo.linux.rpc import answer, worker_connection

_SINGLE_READS: Final = 2
_clock: Final = time.monotonic_ns
_select: Final = select.select


class AgentProcess:
    def __init__(self) -> None:
        self._agents: dict[str, Agent] = {}
        self._tally = Tally()

    def start(self, host_pid: int, interface: str, config: NodeConfig) -> None:
        """Start a host's agent, in place of any that it had."""
        if config.node in self._agents:
            self._agents.pop(config.node).close()
        self._agents[config.node] = Agent(host_pid, interface, config, time.monotonic_ns())
        gc.collect()

    def configure(self, configs: dict[str, NodeConfig]) -> None:
        """Give each agent a new core, which forgets all that the last one held."""
        for node, agent in self._agents.items():
            agent.configure(configs[node], time.monotonic_ns())
        gc.collect()  # the collector is off, and the parts of an old core refer to each other

    def stats(self) -> dict[str, AgentStats]:
        return {node: agent.core.stats() for node, agent in self._agents.items()}

    def trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self._agents[node].core.trace(group, round_)

    def load(self) -> Load:
        return self._tally.load(sum(agent.drops() for agent in self._agents.values()))

    def run(self, control: Connection) -> None:
        while answer(control, self):
            self._serve(control.fileno())

    def _serve(self, orders: int) -> None:
        """Move packets and frames until an order arrives."""
        agents = list(self._agents.values())
        owners = {device: agent for agent in agents for device in (agent.port, agent.tun)}
        watched = [*owners, orders]
        ready: list[int] = []
        while orders not in ready:
            first_ns = NEVER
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
            for agent in agents:
                if agent.deadline_ns <= now_ns:
                    self._tally.note(_clock() - agent.deadline_ns)
                elif not agent.busy:
                    continue
                agent.act(now_ns)
            for agent in agents:
                agent.write()


def main() -> None:
    AgentProcess().run(worker_connection())


if __name__ == "__main__":
    main()
