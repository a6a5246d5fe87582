"""A process of agents under `--agent scapy|FILE.py`. Its loop and devices are the fast agent's."""

import gc
import sys

from codedpath.hosts.agent_file import AgentFile
from codedpath.hosts.agent_process import AgentProcess
from codedpath.topo.errors import JobError
from codedpath.topo.linux.rpc import worker_connection


class ScapyProcess(AgentProcess):
    """It is told which agent to run before any is started."""

    def use(self, agent: str) -> None:
        self.make_core = AgentFile(agent).core
        # Scapy's layers refer to each other, so only the collector frees them. It need not look
        # through the modules again.
        gc.freeze()
        gc.enable()


def main() -> None:
    try:
        ScapyProcess().run(worker_connection())
    except JobError as error:
        sys.exit(str(error))  # the lab passes on a dead process's last line
