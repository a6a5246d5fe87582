"""A lab's agents, shared out among processes."""

import logging
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path

from codedpath.hosts.agent_file import FAST
from codedpath.hosts.configuration.wiring import Wiring
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.hosts.scapy_process import ScapyProcess
from codedpath.scripts.lab.status import AgentStatus
from codedpath.scripts.lab.worker import worker_command
from codedpath.topo.emulation.dataplane.load import Load
from codedpath.topo.linux.children import KEEP_HEAP, Child, memory_kb
from codedpath.topo.linux.rpc import NoAnswer
from codedpath.topo.numbering import DeviceNumbering

logger = logging.getLogger(__name__)


@dataclass
class _Process:
    """One process of agents, and the stand-in that passes calls to it."""

    nodes: list[str]
    child: Child
    remote: ScapyProcess
    """Only one that runs Scapy agents has `use`."""
    agent: str


class Agents:
    """Starts the agents' processes, and speaks to each agent by its node."""

    def __init__(
        self,
        folder: Path,
        host_pids: dict[str, int],
        numbering: DeviceNumbering,
        wiring: Wiring,
        count: int,
        patience_s: float,
        build: Path | None = None,
    ) -> None:
        self._folder, self._host_pids, self._patience_s = folder, host_pids, patience_s
        self._numbering, self._wiring, self._build = numbering, wiring, build
        self._index = {node: index for index, node in enumerate(host_pids)}
        self._count = count
        self._processes: list[_Process] = []
        self._share_out()

    @property
    def children(self) -> list[Child]:
        return [process.child for process in self._processes]

    def configure(self, wiring: Wiring) -> None:
        """Start all agents afresh, in new processes if any host is to run another agent."""
        self._wiring = wiring
        if any(wiring.nodes[n].agent != each.agent for each in self._processes for n in each.nodes):
            self._share_out()
        for process in self._processes:
            process.remote.configure({node: wiring.nodes[node] for node in process.nodes})

    def restart(self, node: str) -> None:
        """Start a node's agent afresh. If its process has died, so do the others that it held."""
        logger.info("Restarting the agent at %s", node)
        process = self._process_of(node)
        if process.child.alive:
            self._start(process, [node])
        else:
            fresh = self._processes[self._processes.index(process)] = self._spawn(process.nodes)
            self._start(fresh, fresh.nodes)

    def stop(self, node: str) -> None:
        """Fail a node's agent, until `restart`."""
        logger.info("Stopping the agent at %s", node)
        self._process_of(node).remote.stop(node)

    def stall(self, node: str, for_ns: int) -> None:
        logger.info("Stalling the agent at %s for %.1f ms", node, for_ns / 1e6)
        self._process_of(node).remote.stall(node, for_ns)

    def watch(self, period_ns: int) -> None:
        """Have each process wake this often, so that `load` shows its stalls. 0 turns it off."""
        for process in self._processes:
            process.remote.watch(period_ns)

    def shaped(self) -> dict[tuple[int, str], int]:
        """The packets that each flow's own shaper dropped, by connection and source."""
        return {k: n for each in self._processes for k, n in each.remote.shaped().items()}

    def counters(self) -> dict[str, dict[str, int]]:
        return {n: asdict(s) for each in self._processes for n, s in each.remote.stats().items()}

    def load(self) -> Load:
        return sum((process.remote.load() for process in self._processes), Load())

    def trace(self, node: str, group: int, round_: int | None) -> RoundTrace | None:
        return self._process_of(node).remote.trace(node, group, round_)

    def status(self) -> tuple[list[AgentStatus], list[str]]:
        """Each agent, in the order of the nodes, and a sentence for each stalled process."""
        agents, stalled = [], []
        for process in self._processes:
            child, stats = process.child, {}
            try:
                stats = process.remote.stats() if child.alive else {}
            except NoAnswer as error:
                stalled.append(str(error))
            agents += [
                AgentStatus(
                    node=node,
                    pid=child.pid,
                    memory_kb=memory_kb(child.pid),
                    counters=asdict(stats[node]) if stats else {},
                    predicted=self._wiring.buffer_bounds(node),
                )
                for node in process.nodes
            ]
        return sorted(agents, key=lambda agent: self._index[agent.node]), stalled

    def _process_of(self, node: str) -> _Process:
        return next(process for process in self._processes if node in process.nodes)

    def _share_out(self) -> None:
        """A process runs one kind of agent, since only the fast one can be compiled."""
        for process in self._processes:
            process.child.end()
        by_agent = defaultdict(list)
        for node in self._host_pids:
            by_agent[self._wiring.nodes[node].agent].append(node)
        self._processes = [
            self._spawn(nodes[first :: self._count])
            for nodes in by_agent.values()
            for first in range(min(self._count, len(nodes)))
        ]
        for process in self._processes:
            self._start(process, process.nodes)

    def _spawn(self, nodes: list[str]) -> _Process:
        title = f"The agent at {nodes[0]}" if len(nodes) == 1 else "A process of the agents"
        log = self._folder / f"agents-{self._index[nodes[0]]}.log"
        logger.info("Starting a process for the agents of %s", ", ".join(nodes))
        agent = self._wiring.nodes[nodes[0]].agent
        if agent == FAST:
            command = worker_command("hosts.agent_process", self._build)
        else:
            command = worker_command("hosts.scapy_process", None)
        child = Child(title, ["env", *KEEP_HEAP, "OPENBLAS_NUM_THREADS=1", *command], log)
        process = _Process(nodes, child, child.remote(self._patience_s), agent)
        if agent != FAST:
            process.remote.use(agent)
        return process

    def _start(self, process: _Process, nodes: list[str]) -> None:
        for node in nodes:
            interface = self._numbering.agent_host(node).interface
            process.remote.start(self._host_pids[node], interface, self._wiring.nodes[node])
