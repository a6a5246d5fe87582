"""A clip on its way from one host of a lab to another, in real time, as ordinary UDP."""

import os
import secrets
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.lab.scheduling import NICE
from codedpath.scripts.video.clip import FPS, Clip
from codedpath.scripts.video.frames import FrameCounts, Picture
from codedpath.scripts.video.receiver import Receiver
from codedpath.scripts.video.rtp import Packetizer
from codedpath.topo.linux.sockets import enlarge, network_of

FRAME_NS = 10**9 // FPS
PATIENCE_NS = 600_000_000
"""How long after it was sent a frame that has not come counts as missing."""
_POLL_S = 0.1


class VideoStream:
    """Sends from a connection's first end and decodes at its second, each in a thread.

    Frame 0 leaves at `start_ns`. The receiver's thread calls `on_picture` with each picture. With
    `frames`, the sender stops after so many.
    """

    def __init__(
        self,
        lab: Lab,
        connection: int,
        clip: Clip,
        start_ns: int,
        on_picture: Callable[[Picture], None],
        frames: int | None = None,
    ) -> None:
        self._lab, self._connection, self._clip = lab, connection, clip
        self._start_ns, self._on_picture, self._frames = start_ns, on_picture, frames
        source = secrets.randbits(32)
        self._packetizer, self._receiver = Packetizer(source), Receiver(clip, source)
        self._stopping, self._undo = threading.Event(), ExitStack()
        self.sent = 0
        """How many frames have left."""
        self._recent_ns: deque[int] = deque(maxlen=10 * FPS)
        """When the latest of them left."""
        self._overdue = 0
        """How many were overdue when the receiver last caught up. Its own lag is not loss."""

    def __enter__(self) -> Self:
        lab, pids = self._lab, self._lab.runtime.places().host_pids
        ends = lab.plan.connection_by_id[self._connection].ends
        with ExitStack() as undo:
            near, far = (
                undo.enter_context(_bound_socket(pids[end], address))
                for end, address in zip(ends, lab.addresses(self._connection), strict=True)
            )
            near.connect(far.getsockname())
            for work, sock in (self._receive, far), (self._send, near):
                thread = threading.Thread(target=work, args=(sock,), daemon=True)
                thread.start()
                with suppress(OSError):  # as high as the lab's own, which would otherwise starve it
                    os.setpriority(os.PRIO_PROCESS, thread.native_id or 0, NICE)
                undo.callback(thread.join)
                undo.callback(self._stopping.set)
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def counts(self) -> FrameCounts:
        return self._receiver.counts(self._overdue)

    def _send(self, sock: socket.socket) -> None:
        """A frame's packets are spread over its time, so that the load is even."""
        while self.sent != self._frames:
            packets = self._packetizer.packets(self.sent, self._clip.units(self.sent))
            for index, packet in enumerate(packets):
                due_ns = self._start_ns + round((self.sent + index / len(packets)) * FRAME_NS)
                if self._stopping.wait(max(0, due_ns - time.monotonic_ns()) / 1e9):
                    return
                with suppress(OSError):  # its own node has failed: the receiver counts the loss
                    sock.send(packet)
            self._recent_ns.append(time.monotonic_ns())
            self.sent += 1

    def _receive(self, sock: socket.socket) -> None:
        buffer = self._receiver.buffer
        while not self._stopping.is_set():
            wait_s = _POLL_S
            if (deadline_ns := buffer.deadline_ns) is not None:
                wait_s = max(0, deadline_ns - time.monotonic_ns()) / 1e9
            select.select([sock], (), (), wait_s)
            sent, now_ns = self.sent, time.monotonic_ns()
            under_way = sum(at_ns > now_ns - PATIENCE_NS for at_ns in self._recent_ns.copy())
            with suppress(BlockingIOError):
                while True:
                    buffer.add(sock.recv(2048), now_ns)
            for picture in self._receiver.pictures(now_ns):
                self._on_picture(picture)
            self._overdue = sent - under_way


def _bound_socket(host_pid: int, address: str) -> socket.socket:
    with network_of(host_pid):
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    enlarge(sock)
    sock.bind((address, 0))
    return sock
