"""A private Open vSwitch: its own database and daemon, in the caller's network namespace."""

import ctypes.util
import logging
import os
import re
import socket
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from codedpath.topo.deadline import WaitLimit, slowness
from codedpath.topo.emulation.link_events import LinkEvents
from codedpath.topo.errors import JobError
from codedpath.topo.linux import netlink, sockets
from codedpath.topo.linux.children import KEEP_HEAP, Child, run

log = logging.getLogger(__name__)

FOLDER_VARIABLES = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
_LINKS_ONLY = 1 << netlink.LINK_GROUP - 1
_BFD_SESSION = re.compile(r"---- (\S+) ----\n((?:(?!----).*\n)*)")
_FLAPPING_S = 30
_SETTINGS = (
    "other_config:n-handler-threads=1",
    "other_config:n-revalidator-threads=1",
    # Neither a statistics sweep nor the expiry of a cached flow may fall into a measurement.
    "other_config:stats-update-interval=2000000000",
    "other_config:max-idle=3600000",
)


class BfdUnsettled(JobError):
    """BFD's sessions did not all come up. Its interval is too short for this machine."""


class OpenVSwitch:
    """The ovsdb-server and ovs-vswitchd that run all of one lab's switches."""

    def __init__(self, folder: Path, timeout_s: float, *, kernel_datapath: bool = False) -> None:
        self._folder, self._timeout_s = folder, timeout_s * slowness()
        self._kernel_datapath = kernel_datapath
        self._caching = True
        self.link_news: LinkEvents | None = None
        """There once `tune_sockets` has been allowed to do its work."""
        for name in FOLDER_VARIABLES:
            os.environ[name] = str(folder)
        database, address = folder / "conf.db", folder / "db.sock"
        quiet = ["-vsyslog:off", "-vconsole:warn"]
        run(["ovsdb-tool", "create", str(database)])
        self.database = Child(
            "The switches' database",
            ["ovsdb-server", str(database), f"--remote=punix:{address}", *quiet],
            folder / "ovsdb-server.log",
        )
        deadline = WaitLimit(timeout_s)
        while not _listening(address):
            if not self.database.alive or deadline.passed:
                raise JobError(self.database.exit_message)
            time.sleep(0.005)
        self._vsctl("--no-wait", "init", "--", "set", "Open_vSwitch", ".", *_SETTINGS)
        self.daemon = Child(
            "Open vSwitch",
            ["env", *_cheap_allocation(), "ovs-vswitchd", f"unix:{address}", "--pidfile", *quiet],
            folder / "ovs-vswitchd.log",
        )

    def require_alive(self) -> None:
        for child in self.database, self.daemon:
            if not child.alive:
                raise JobError(f"{child.exit_message} Start the lab again.")

    def version(self) -> str:
        return run(["ovs-vswitchd", "--version"]).splitlines()[0].split()[-1]

    def forwarding_threads(self) -> list[int]:
        """The daemon's main thread and, on the kernel datapath, those that take uncached frames."""
        if not self._kernel_datapath:
            return [self.daemon.pid]
        tasks = Path(f"/proc/{self.daemon.pid}/task").iterdir()
        handlers = [task for task in tasks if (task / "comm").read_text().startswith("handler")]
        return [self.daemon.pid, *(int(task.name) for task in handlers)]

    def forgo_snooping(self, switches: Iterable[str]) -> None:
        """Call before the switches are made. They then have no socket for `ovs-ofctl snoop`.

        The daemon would try to accept on each of those in every pass of the userspace datapath,
        which takes longer than forwarding a frame.
        """
        if not self._kernel_datapath:
            for name in switches:
                (self._folder / f"{name}.snoop").mkdir()

    def tune_sockets(self) -> None:
        """Call once all ports are added. Some containers forbid it, and runs then show the cost."""
        try:
            for sock in sockets.sockets_of(self.daemon.pid):
                if sock.family == socket.AF_PACKET:
                    # The userspace datapath's sockets would hold only a few large frames.
                    sockets.tune_for_arrivals(sock)
                elif _hears_of_links(sock) and sock.getsockname()[1] == _LINKS_ONLY:
                    # It would have every bridge set up again, in case a port has appeared.
                    netlink.subscribe(sock, netlink.LINK_GROUP, False)
                elif _hears_of_links(sock):
                    self.link_news = LinkEvents(sock)
        except OSError as error:
            log.warning("Cannot tune Open vSwitch's sockets, so a cut will stall it: %s", error)

    def drops(self) -> int:
        """Frames that were dropped before a switch could read them."""
        if self._kernel_datapath:
            unseen = re.findall(r"lost:(\d+)", run(["ovs-dpctl", "show"]))
            # The kernel counts overflows of its receive queues only for the whole machine.
            queues = Path("/proc/net/softnet_stat").read_text().splitlines()
            return sum(map(int, unseen)) + sum(int(queue.split()[1], 16) for queue in queues)
        listing = run(["ss", "--packet", "--all", "--memory", "--processes", "--oneline"])
        # Others capture here too, and what they miss is no loss to the network.
        listing = "".join(
            line for line in listing.splitlines() if f"pid={self.daemon.pid}," in line
        )
        return sum(int(count) for count in re.findall(r",d(\d+)\)", listing))

    def set_flow_cache(self, wanted: bool) -> None:
        """Whether the datapath caches flows.

        A cache makes forwarding cheaper. But after each change of a port or a rule, it goes on
        forwarding the old way until the flows of all switches have been checked again.
        """
        if wanted == self._caching:
            return
        self._caching = wanted
        log.info("Open vSwitch's flow cache is %s", "on" if wanted else "off")
        limit = 200_000 if wanted else 0
        self._vsctl("set", "Open_vSwitch", ".", f"other_config:flow-limit={limit}")
        for command in ("revalidator/wait", "revalidator/purge"):
            self._appctl(command)

    def set_controllers(self, ports: Mapping[str, int]) -> None:
        """Empty these switches, and point each at a TCP port of the lab's loopback."""
        # A switch that loses its last controller drops its flows, groups and meters.
        self._vsctl(*(word for switch in ports for word in ("--", "del-controller", switch)))
        words = []
        for number, (switch, port) in enumerate(ports.items()):
            target = f'target="tcp:127.0.0.1:{port}"'
            words += ["--", f"--id=@c{number}", "create", "Controller", target, "max_backoff=1000"]
            words += ["--", "set", "Bridge", switch, f"controller=@c{number}"]
        self._vsctl(*words)

    def set_bfd(self, interfaces: Sequence[str], interval_ms: int | None) -> None:
        """Run BFD on these interfaces, or stop it. Sessions come up in their own time."""
        values = ["bfd:enable=true", f"bfd:min_tx={interval_ms}", f"bfd:min_rx={interval_ms}"]
        if interval_ms is None:
            values = ["bfd:enable=false"]
        log.info("BFD is %s", f"on, every {interval_ms} ms" if interval_ms else "off")
        self._vsctl(*(w for name in interfaces for w in ("--", "set", "Interface", name, *values)))

    def await_bfd(self, interfaces: Sequence[str], interval_ms: int, timeout_s: float) -> None:
        """Wait until each of these interfaces expects its neighbour's messages at that interval.

        A session that is down sends once a second, and keeps to that for one more message after
        it has come up. Its port is live meanwhile, but would take seconds to notice a cut.
        """
        signs = ("Local Session State: up", f"RX Interval: Approx {interval_ms}ms")
        deadline, once_up = WaitLimit(timeout_s), set[str]()
        flapped = False
        while True:
            sessions = dict(_BFD_SESSION.findall(self._appctl("bfd/show")))
            up = {n for n in interfaces if all(sign in sessions.get(n, "") for sign in signs)}
            if up == set(interfaces):
                return
            flapped |= not once_up <= up
            once_up |= up
            # A slow machine gets longer, but no wait helps sessions that keep going down again.
            if deadline.passed or (flapped and deadline.waited_s > min(timeout_s, _FLAPPING_S)):
                raise BfdUnsettled(
                    f"BFD did not settle in {deadline.waited_s:.0f} s. Raise --bfd-ms or --slow."
                )
            time.sleep(0.05)

    def _appctl(self, command: str) -> str:
        return run(["ovs-appctl", f"--timeout={self._timeout_s:.0f}", command])

    def _vsctl(self, *words: str) -> None:
        run(["ovs-vsctl", f"--timeout={self._timeout_s:.0f}", *words])


def _listening(address: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as sock:
        return sock.connect_ex(str(address)) == 0


def _cheap_allocation() -> list[str]:
    """On every pass, the userspace datapath allocates 32 buffers for each port and frees them.

    By default glibc hands that memory back to the kernel each time, which takes longer than
    all the rest of the pass. tcmalloc, where it is installed, is faster still.
    """
    library = ctypes.util.find_library("tcmalloc_minimal")
    return [*KEEP_HEAP, *([f"LD_PRELOAD={library}"] if library else [])]


def _hears_of_links(sock: socket.socket) -> bool:
    """Two of the daemon's sockets do. The one that gives ports their carrier has other groups."""
    routing = (sock.family, sock.proto) == (socket.AF_NETLINK, socket.NETLINK_ROUTE)
    return routing and bool(sock.getsockname()[1] & _LINKS_ONLY)
