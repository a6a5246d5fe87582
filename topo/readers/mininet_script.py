"""Reading a script that builds a `Mininet` object, without making or starting anything.

While the script runs, Mininet's methods only take notes. The script is stopped where it would
start its network.
"""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn, Self
from unittest.mock import patch

from mininet import clean, cli, link, net, node, util
from mininet.topo import Topo

_STARTS = ("start", "stop", "startTerms", "waitConnected", "ping", "pingFull", "iperf", "interact")
"""The methods of `Mininet` that need a running network."""


class Started(BaseException):
    """The script has come to where it starts its network. No `except Exception` may catch this."""


def _stop(*_: object, **__: object) -> NoReturn:
    raise Started


def _nothing(*_: object, **__: object) -> None:
    pass


class _Skipped:
    """Stands for whatever a script asks of a node or a link, and notes the call."""

    def __init__(self, name: str, calls: list[str]) -> None:
        self._name, self._calls = name, calls

    def __getattr__(self, name: str) -> "_Skipped":
        return _Skipped(f"{self._name}.{name}", self._calls)

    def __call__(self, *_: object, **__: object) -> Self:
        self._calls.append(self._name)
        return self

    def __str__(self) -> str:
        return self._name


class _Node(_Skipped):
    """A host or a switch. `params` is its entry in the Topo."""

    def __init__(self, name: str, params: dict[str, Any], calls: list[str]) -> None:
        super().__init__(name, calls)
        self.name, self.params = name, params

    start = _stop

    def IP(self) -> str:
        return str(self.params.get("ip")).partition("/")[0]

    def MAC(self) -> str:
        return str(self.params.get("mac"))

    def setIP(self, ip: str, prefixLen: int = 8, intf: object = None) -> None:
        if self._is_first(intf, "setIP"):
            self.params["ip"] = ip if "/" in ip else f"{ip}/{prefixLen}"

    def setMAC(self, mac: str, intf: object = None) -> None:
        if self._is_first(intf, "setMAC"):
            self.params["mac"] = mac

    def setDefaultRoute(self, intf: object = None) -> None:
        self.params["defaultRoute"] = intf

    def _is_first(self, interface: object, method: str) -> bool:
        if interface is None or str(interface) == f"{self.name}-eth0":
            return True
        self._calls.append(f"{self.name}.{method}")
        return False


class ScriptReader:
    """Holds, as a Topo, the network that a script has built last."""

    def __init__(self) -> None:
        self.topo: Any = None
        self.skipped: list[str] = []
        """The calls that were not carried out."""

    @contextmanager
    def taking_notes(self, *, skip_commands: bool) -> Iterator[None]:
        """Run the script inside this. With `skip_commands`, it can start no program either."""
        make = net.Mininet.__init__

        def begin(mininet: Any, *args: Any, **options: Any) -> None:
            self.topo = Topo()
            make(mininet, *args, **options)

        changes: list[tuple[object, str, object]] = [
            (net.Mininet, "__init__", begin),
            (net.Mininet, "addHost", lambda *args, **options: self._add_host(*args, **options)),
            (net.Mininet, "addSwitch", lambda *args, **options: self._add_switch(*args, **options)),
            (net.Mininet, "addLink", lambda _, *args, **options: self._add_link(*args, **options)),
            (net.Mininet, "addController", lambda *_, **__: _Skipped("controller", [])),
            (net.Mininet, "addNAT", _Skipped("addNAT", self.skipped)),
            (net.Mininet, "staticArp", _Skipped("staticArp", self.skipped)),
            (link.Link, "__init__", lambda _, *args, **opts: self._add_direct_link(*args, **opts)),
            (link.Intf, "__init__", lambda *_, **__: self.skipped.append("Intf")),
            (cli.CLI, "__init__", _stop),
            (clean.Cleanup, "cleanup", _nothing),
            (clean, "cleanup", _nothing),
            (net, "numCores", lambda: 1),
            *((net.Mininet, name, _stop) for name in _STARTS),
            *((net.Mininet, name, _nothing) for name in ("init", "configHosts")),
            # A script may make its controller itself.
            *((node.Node, name, _nothing) for name in ("checkSetup", "startShell")),
            (node.Node, "cmd", lambda *_, **__: ""),
            *((node.Controller, name, _nothing) for name in ("checkListening", "start")),
            (node.RemoteController, "checkListening", _nothing),
        ]
        with ExitStack() as stack:
            for owner, name, stand_in in changes:
                stack.enter_context(patch.object(owner, name, stand_in))
            if skip_commands:
                stack.enter_context(patch("os.system", self._skip_command))
                stack.enter_context(patch("subprocess.Popen", self._idle_process()))
                stack.enter_context(patch.object(util, "Popen", subprocess.Popen))
            yield

    def _skip_command(self, command: object) -> int:
        words = command if isinstance(command, list | tuple) else [command]
        self.skipped.append(" ".join(map(str, words)))
        return 0

    def _idle_process(self) -> type:
        skip = self._skip_command

        class Idle(subprocess.Popen[Any]):
            """Runs `true` in place of the command, so that the script gets a real process."""

            def __init__(self, args: object, *more: Any, **options: Any) -> None:
                skip(args)
                options.pop("executable", None)
                super().__init__(["true"], *more, **options)

        return Idle

    def _add_host(self, mininet: Any, name: str, cls: object = None, **options: Any) -> _Node:
        number = mininet.nextIP
        mininet.nextIP += 1
        address = util.ipAdd(number, ipBaseNum=mininet.ipBaseNum, prefixLen=mininet.prefixLen)
        usual = {"ip": f"{address}/{mininet.prefixLen}", "mac": util.macColonHex(number)}
        self.topo.addHost(name, cls=cls, **usual | options)
        return self._enter(mininet, mininet.hosts, name)

    def _add_switch(self, mininet: Any, name: str, cls: object = None, **options: Any) -> _Node:
        own = {key: value for key, value in options.items() if key not in ("isSwitch", "batch")}
        self.topo.addSwitch(name, cls=cls, **own)
        return self._enter(mininet, mininet.switches, name)

    def _enter(self, mininet: Any, nodes: list[_Node], name: str) -> _Node:
        nodes.append(_Node(name, self.topo.nodeInfo(name), self.skipped))
        mininet.nameToNode[name] = nodes[-1]
        return nodes[-1]

    def _add_direct_link(self, *args: Any, **options: Any) -> None:
        """`Link(a, b)`, in place of `net.addLink(a, b)`."""
        own = {key: value for key, value in options.items() if key not in ("cls1", "cls2")}
        own |= own.pop("params1", None) or {}  # where TCLink puts its delay
        own.pop("params2", None)
        self._add_link(*args, **own)

    def _add_link(
        self, node1: object, node2: object, port1: Any = None, port2: Any = None, **options: Any
    ) -> _Skipped:
        a, b = str(node1), str(node2)
        port1 = self._next_port(a) if port1 is None else port1
        port2 = self._next_port(b) if port2 is None else port2
        self.topo.addLink(a, b, port1, port2, **options)
        return _Skipped(f"link {a}-{b}", self.skipped)

    def _next_port(self, name: str) -> int:
        """Mininet counts on from the highest port, and a Topo from how many there are."""
        ports: list[int] = list(self.topo.ports.get(name, ()))
        return max(ports) + 1 if ports else int(self.topo.isSwitch(name))
