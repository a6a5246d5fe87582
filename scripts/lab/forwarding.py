"""A TCP port of a lab's host, reached from the machine's own loopback."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import closing, suppress

from codedpath.scripts.lab.lab import Lab
from codedpath.topo.errors import InputError
from codedpath.topo.linux.sockets import network_of

LOOPBACK = "127.0.0.1"
_LAB_CHECK_S = 0.5


class PortForward:
    """It takes its local port at once. What it passes on crosses no span."""

    def __init__(
        self, lab: Lab, node: str, port: int, local_port: int, warn: Callable[[str], None]
    ) -> None:
        self._lab, self._node, self._port, self._warn = lab, node, port, warn
        node, host = lab.plan.network.host_named(node)
        self._host_pid, self._token = lab.runtime.places().pids_by_host[host.name], lab.home.token
        # A server may listen on any one of the host's addresses.
        own = [c for c in lab.plan.connections if node in c.ends]
        self._addresses = [LOOPBACK, *(lab.addresses(c.id)[c.ends.index(node)] for c in own)]
        if lab.deployment.traffic != "agents":
            self._addresses = [LOOPBACK, str(host.ip)] if host.ip else [LOOPBACK]
        try:
            self._listener = socket.create_server((LOOPBACK, local_port))
        except OSError as error:
            raise InputError(
                f"Cannot listen on port {local_port}: {str(error.strerror).partition(' (')[0]}. "
                "Choose another with --local-port. 0 takes any free one."
            ) from None
        self.local_port: int = self._listener.getsockname()[1]

    def run(self) -> None:
        """Returns once the lab is down."""
        asyncio.run(self._serve())

    def _lab_is_up(self) -> bool:
        return self._lab.home.alive and self._lab.home.token == self._token

    async def _serve(self) -> None:
        with closing(await asyncio.start_server(self._relay, sock=self._listener)):
            while self._lab_is_up():
                await asyncio.sleep(_LAB_CHECK_S)

    async def _relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, asyncio.CancelledError):
            if sock := await self._connect():
                host_reader, host_writer = await asyncio.open_connection(sock=sock)
                with closing(host_writer):
                    await asyncio.gather(_copy(reader, host_writer), _copy(host_reader, writer))
            else:
                self._warn(f"Nothing listens on port {self._port} of {self._node}.")

    async def _connect(self) -> socket.socket | None:
        for address in self._addresses if self._lab_is_up() else ():
            with network_of(self._host_pid):
                sock = socket.socket()
            sock.setblocking(False)
            try:
                await asyncio.get_running_loop().sock_connect(sock, (address, self._port))
                return sock
            except OSError:
                sock.close()
        return None


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    while data := await reader.read(1 << 16):
        writer.write(data)
        await writer.drain()
    writer.write_eof()
