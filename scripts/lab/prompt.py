"""Mininet's own prompt on a running lab, with `cut`, `fail` and the plan's names added."""

import os
import shlex
import sys
from collections.abc import Callable
from typing import Any

from mininet import cli
from mininet.cli import CLI
from mininet.log import lg, output

from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.lab.mininet_nodes import LabHost
from codedpath.scripts.lab.mininet_view import LabView
from codedpath.scripts.lab.rundir import TOKEN_VARIABLE
from codedpath.topo.emulation.openvswitch import FOLDER_VARIABLES
from codedpath.topo.errors import InputError, JobError
from codedpath.topo.linux.children import python_module


def prompt_command(lab: Lab) -> list[str]:
    """The command that runs the prompt beside the lab's switches. It ends with the lab."""
    return [
        "env",
        f"{TOKEN_VARIABLE}={lab.home.token}",
        *(f"{name}={lab.home.folder}" for name in FOLDER_VARIABLES),
        "nsenter",
        f"--net=/proc/{lab.runtime.places().switches_pid}/ns/net",
        *python_module(__name__),
        lab.home.name,
    ]


class Prompt(CLI):  # type: ignore[misc]
    """Mininet's command line, whose faults go through the lab."""

    mn: LabView
    failed = False
    """Whether the prompt has refused a command."""

    def run(self) -> None:
        if self.isatty():
            self.do_plan("")
            output("Added here: cut, repair, fail, restore and plan. Leaving keeps the lab up.\n")
            super().run()
            return
        for line in sys.stdin:
            if self.onecmd(self.precmd(line)):
                return

    def getLocals(self) -> Any:
        self.locals.setdefault("lab", self.mn.lab)
        return super().getLocals()

    def onecmd(self, line: str) -> Any:
        try:
            self.mn.check_command(line)
            leave = super().onecmd(line)
            if "down" in line:
                self.mn.keep_hosts_linked()
            return leave
        except (InputError, JobError) as error:
            print(f"Error: {error}", file=sys.stderr)
            self.failed = True
            return None

    def do_plan(self, _: str) -> None:
        """List the hosts and the switch of each node of the plan."""
        rows = [
            (",".join(map(str, self.mn.hosts_at[node])) or "-", switch.name, node)
            for node, switch in self.mn.switch_at.items()
        ]
        widths = [max(len(row[column]) for row in rows) + 2 for column in (0, 1)]
        for hosts, switch, node in rows:
            output(f"{hosts:<{widths[0]}}{switch:<{widths[1]}}{node}\n")

    def do_cut(self, line: str) -> None:
        """Cut a span. Usage: cut A B [--silent] [--one-way]"""
        a, b, flags = self._span(line, "cut", "--silent", "--one-way")
        self.mn.lab.cut(a, b, silent="--silent" in flags, one_way="--one-way" in flags)
        output(f"Cut {a}-{b}.\n")

    def do_repair(self, line: str) -> None:
        """Repair a span. Usage: repair A B"""
        a, b, _ = self._span(line, "repair")
        self.mn.lab.repair(a, b)
        output(f"Repaired {a}-{b}.\n")

    def do_link(self, line: str) -> None:
        """Cut or repair a span. Usage: link A B down|up"""
        *_, state = line.split() or [""]
        if state not in ("down", "up"):
            raise InputError("Usage: link A B down|up. Put a name with spaces in quotes.")
        self.mn.configLinkStatus(*self._span(line.rstrip().removesuffix(state), "link")[:2], state)

    def do_links(self, _: str) -> None:
        """Report on links, and on the connections that cannot be carried now."""
        for link, state in self.mn.link_states():
            output(f"{link} {state}\n")
        plan, status = self.mn.lab.plan, self.mn.lab.status()
        for fault in status.faults:
            output(f"{fault}\n")
        if lost := [plan.connection_by_id[each] for each in status.unrecoverable]:
            output(f"Unrecoverable now: {', '.join('-'.join(each.ends) for each in lost)}\n")

    def do_fail(self, line: str) -> None:
        """Fail a node: its agent and all its spans. Usage: fail NODE"""
        node = self._node(line, "fail NODE")
        self.mn.lab.fail(node)
        output(f"Failed {node}.\n")

    def do_restore(self, line: str) -> None:
        """Bring a failed node back. Usage: restore NODE"""
        node = self._node(line, "restore NODE")
        self.mn.lab.restore(node)
        output(f"Restored {node}.\n")

    def do_switch(self, line: str) -> None:
        """The same as fail and restore. Usage: switch NODE stop|start"""
        node, _, action = line.strip().rpartition(" ")
        if action not in ("stop", "start"):
            raise InputError("Usage: switch NODE stop|start.")
        if action == "stop":
            self.do_fail(node)
        else:
            self.do_restore(node)

    def do_py(self, line: str) -> None:
        """Evaluate a Python expression. Node names, `net` and `lab` may be used."""
        if value := self._python(eval, line):
            output(f"{value if isinstance(value, str) else repr(value)}\n")

    def do_px(self, line: str) -> None:
        """Run a Python statement. Node names, `net` and `lab` may be used."""
        self._python(exec, line)

    def default(self, line: str) -> None:
        """A host has an address for each connection, so a name stands for the one that fits."""
        first, *rest = line.split(" ")
        host = self._host(first)
        if host is None:
            self.failed |= first not in self.mn
            super().default(line)
        elif not rest:
            raise InputError(f"Give {first} a command to run, such as `{first} ip address`.")
        else:
            # A node called 1 must not turn `-c 1` into an address.
            peers = [self._host(word) if word[:1].isalpha() else None for word in rest]
            words = [host.address_of(p) if p else w for w, p in zip(rest, peers, strict=True)]
            host.sendCmd(" ".join(words))
            self.waitForNode(host)

    def _python(self, run: Callable[..., object], line: str) -> object:
        """Mininet's own `py` and `px` print an error and call that success."""
        try:
            return run(line, vars(cli), self.getLocals())
        except Exception as error:
            raise InputError(str(error)) from None

    def _node(self, line: str, usage: str) -> str:
        try:
            (word,) = shlex.split(line)
        except ValueError:
            raise InputError(f"Usage: {usage}. Put a name with spaces in quotes.") from None
        return self.mn.node_of(word)

    def _host(self, word: str) -> LabHost | None:
        hosts: list[LabHost] = self.mn.hosts
        if word in self.mn:
            return next((host for host in hosts if host.name == word), None)
        return next((host for host in hosts if host.node.casefold() == word.casefold()), None)

    def _span(self, line: str, command: str, *allowed: str) -> tuple[str, str, list[str]]:
        try:
            words = shlex.split(line)
            a, b = (word for word in words if word not in allowed)
        except ValueError:
            usage = " ".join([command, "A B", *(f"[{flag}]" for flag in allowed)])
            raise InputError(f"Usage: {usage}. Put a name with spaces in quotes.") from None
        return *self.mn.span_of(a, b), words


def main(name: str) -> int:
    lg.handlers[0].setStream(sys.stdout)
    view = LabView(Lab.attach(name))
    try:
        if sys.stdin.isatty():
            Prompt(view)
            return 0
        # Mininet passes its input on to a running command, which would swallow a script.
        with open(os.pipe()[0]) as silence:
            return int(Prompt(view, stdin=silence).failed)
    finally:
        view.stop()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
