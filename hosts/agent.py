"""A host's agent: it gives the coding core the host's TUN device and Ethernet port."""

import fcntl
import os
import struct
from collections.abc import Callable
from io import FileIO
from pathlib import Path
from typing import Final

from codedpath.hosts.configuration.records import NodeConfig
from codedpath.hosts.protocol.codewords import NEVER
from codedpath.hosts.protocol.core import Core
from codedpath.hosts.wire.frames import ETHER_TYPE, MAX_FRAME_BYTES
from codedpath.topo.emulation import ports
from codedpath.topo.linux import sockets

BATCH: Final = 64
"""The most packets that are read from a TUN device before the others get their turn."""
FRAME_BATCH: Final = 1024
"""The same for the port. A backlog there would make sums late, while one in the TUN device only
delays packets that belong to no round yet."""
HOP_LAG_NS: Final = 1_000_000
"""About what a busy lab adds to each lane beyond the timetable. Cores start from it and adapt."""

_TUNSETIFF: Final = 0x400454CA
_IFF_TUN: Final = 0x0001
_IFF_NO_PI: Final = 0x1000
_READ_BYTES: Final = MAX_FRAME_BYTES + 1  # so that the core sees an oversized frame as such
_PACKET_BYTES: Final = ports.PACKET_MTU + 1
_write: Final = os.write

MakeCore = Callable[[NodeConfig, int, int], Core]
"""`Core`, or what stands in for it under `--agent`."""


class Agent:
    """Moves packets and frames between one host's devices and its Core."""

    def __init__(
        self,
        host_pid: int,
        interface: str,
        config: NodeConfig,
        now_ns: int,
        make_core: MakeCore = Core,
    ) -> None:
        self._make_core = make_core
        self.core = make_core(config, now_ns, HOP_LAG_NS)
        self.deadline_ns = NEVER
        """When `act` next has work to do, unless more comes in."""
        self.busy = False
        """Whether anything has come in since the last `act`."""
        self.paused_until_ns = 0
        """It reads and does nothing until then. NEVER for a failed node."""
        self._frames: list[bytes] = []
        self._packets: list[bytes] = []
        self.host_pid, self.interface = host_pid, interface
        self._refused = 0
        self._drops_at_stop: int | None = None
        with sockets.network_of(host_pid):
            self._socket = sockets.incoming_socket(0)
            self._socket.bind((interface, ETHER_TYPE))
            self.tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            request = struct.pack("16sH22x", ports.TUN_DEVICE.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(self.tun, _TUNSETIFF, request)
        self._socket.setblocking(False)
        self._earlier_drops = self._tun_drops()
        self.port = self._socket.fileno()
        # These return None when there is nothing to read, which is cheaper than an exception.
        self._read_frame = FileIO(self.port, closefd=False).read
        self._read_packet = FileIO(self.tun, closefd=False).read

    def configure(self, config: NodeConfig, now_ns: int) -> None:
        """Take a new core, which forgets all that the last one held."""
        self.core, self.deadline_ns = self._make_core(config, now_ns, HOP_LAG_NS), NEVER
        self.paused_until_ns = 0

    def stop(self) -> None:
        """Do nothing more. What a failed node's queues drop is no fault of the lab's."""
        self._drops_at_stop, self.paused_until_ns = self.drops(), NEVER

    def read(self, device: int, drain: bool) -> None:
        """Read one frame or packet from a device that has some, or with `drain`, a batch."""
        self.busy = True
        if device == self.port:
            _fill(self._frames, self._read_frame, _READ_BYTES, FRAME_BATCH if drain else 1)
        else:
            _fill(self._packets, self._read_packet, _PACKET_BYTES, BATCH if drain else 1)

    def act(self, now_ns: int) -> None:
        """Give the core what has been read, and let it do what is due."""
        core = self.core
        for frame in self._frames:
            core.on_frame(now_ns, frame)
        for packet in self._packets:
            core.on_packet(now_ns, packet)
        self._frames.clear()
        self._packets.clear()
        core.on_time(now_ns)
        self.busy, self.deadline_ns = False, core.deadline_ns or NEVER

    def write(self) -> None:
        """Send what the core has for the network and for programs."""
        if self.core.frames:
            self._write(self.port, self.core.frames)
        if self.core.deliveries:
            self._write(self.tun, self.core.deliveries)

    def drops(self) -> int:
        """What a full queue dropped on its way to this agent or from it."""
        if self._drops_at_stop is not None:
            return self._drops_at_stop
        tun_drops = self._tun_drops() - self._earlier_drops
        return sockets.dropped(self._socket) + tun_drops + self._refused

    def _tun_drops(self) -> int:
        devices = Path(f"/proc/{self.host_pid}/net/dev").read_text().splitlines()
        tun = next(line.split() for line in devices if f"{ports.TUN_DEVICE}:" in line)
        return int(tun[12])

    def close(self) -> None:
        self._socket.close()
        os.close(self.tun)

    def _write(self, device: int, outbox: list[bytes]) -> None:
        for data in outbox:
            try:
                _write(device, data)
            except OSError:
                self._refused += 1
        outbox.clear()


def _fill(inbox: list[bytes], read: Callable[[int], bytes | None], size: int, most: int) -> None:
    for _ in range(most):
        if not (data := read(size)):
            return
        inbox.append(data)
