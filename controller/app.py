"""The Ryu app. It sends the rules of a compiled program, and decides nothing itself.

Standard input is a socket to the lab. Each line that comes in is a command, as JSON: a new
program, or a question about how late the controller has run. Each line that goes out is an event,
as JSON, stamped on the monotonic clock.
"""

from __future__ import annotations

import gc
import json
import math
import os
import socket
import struct
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from codedpath.controller import framework, openflow
from codedpath.controller.framework import handler, hub, ofp, ofp_event
from codedpath.controller.heartbeat import STEP_NS, Heartbeat
from codedpath.controller.program import Program, Rule
from codedpath.controller.signalling import Change, Signalling

STATIC_PRIORITY, DETOUR_PRIORITY = 100, 200
LABEL_PRIORITY = 300
"""Above the others, so that they need not say that they are for frames without a label."""
DETOUR_COOKIE = 1
_HEADER = struct.Struct("!BBHI")  # version, type, length, transaction

Handler = Callable[[Any, Any], None]


def _on(event: Any) -> Callable[[Handler], Handler]:
    return handler.set_ev_cls(event, handler.MAIN_DISPATCHER)  # type: ignore[no-any-return]


class Controller(framework.App):  # type: ignore[misc]
    """Installs a program's static rules, and its backups when `Signalling` says so."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._lab = socket.socket(fileno=os.dup(0))
        self._lines = self._lab.makefile("rb")
        # Ryu's handlers only queue work, so that one thread owns all the state below.
        self._work = hub.Queue()
        self._switches: dict[int, Any] = {}
        self._barriers: dict[int, tuple[Any, list[int | None]]] = {}
        """The unanswered ones, by transaction: the switch, and whose rules the barrier follows."""
        self._transactions = count(1 << 31)
        self._state: dict[str, Any] = {}
        self._packed: dict[tuple[Rule, bool], bytes] = {}
        self._installed: list[tuple[int, int, int | None]] = []
        """When, at which switch, and for which connection. The lab has yet to be told."""
        self._programs = 0
        self._heartbeat = Heartbeat()
        self._flow_mods_late: Counter[int] = Counter()
        self._adopt(json.loads(self._lines.readline())["program"])

    def start(self) -> None:
        super().start()
        gc.freeze()  # or the collector would now and then walk all of Ryu in mid-recovery
        self.threads += [hub.spawn(self._or_exit, job) for job in (self._read_commands, self._run)]

    @_on(ofp_event.EventOFPStateChange)
    def on_connect(self, event: Any) -> None:
        self._work.put(partial(self._connect, event.datapath))

    @_on(ofp_event.EventOFPPortStatus)
    def on_port_status(self, event: Any) -> None:
        self._work.put(partial(self._port, time.monotonic_ns(), event.msg.datapath, event.msg.desc))

    @_on(ofp_event.EventOFPBarrierReply)
    def on_barrier(self, event: Any) -> None:
        self._work.put(partial(self._barrier, time.monotonic_ns(), event.msg))

    @_on(ofp_event.EventOFPErrorMsg)
    def on_error(self, event: Any) -> None:
        error = event.msg
        # After a restart, the switches still hold the groups that the last controller added.
        if (error.type, error.code) != (ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_GROUP_EXISTS):
            self._work.put(partial(self._tell, "error", time.monotonic_ns(), text=str(error)))

    def _or_exit(self, job: Callable[[], None]) -> None:
        """A controller with a dead thread must look dead, not slow."""
        try:
            job()
        except Exception:
            self.logger.exception("The controller failed")
        os._exit(1)

    def _read_commands(self) -> None:
        commands: dict[str, Callable[[Any], None]] = {
            "program": self._replace,
            "watch": self._watch,
            "report": self._report,
        }
        for line in self._lines:
            for name, argument in json.loads(line).items():
                self._work.put(partial(commands[name], argument))

    def _run(self) -> None:
        while True:
            waits_ns = []
            if self._heartbeat.due_ns is not None:
                waits_ns.append(self._heartbeat.due_ns - time.monotonic_ns())
            if (deadline_ms := self._signalling.deadline_ms) is not None:
                waits_ns.append(self._wall_ns(deadline_ms) - time.monotonic_ns())
            timeout_s = max(0, min(waits_ns)) / 1e9 if waits_ns else None
            try:
                job = self._work.get(timeout=timeout_s)
            except hub.QueueEmpty:
                pass
            else:
                job()
            self._apply_due_changes()
            self._heartbeat.beat(time.monotonic_ns())
            self._tell_state()

    def _watch(self, period_ns: int) -> None:
        self._heartbeat.set_period(time.monotonic_ns(), period_ns)

    def _report(self, number: int) -> None:
        self._tell_installed()
        self._heartbeat.beat(time.monotonic_ns())
        late = {"controller": self._heartbeat.late, "flow_mods": self._flow_mods_late}
        self._tell("lateness", time.monotonic_ns(), number=number, late=late)

    def _wall_ns(self, network_ms: float) -> int:
        return math.ceil(network_ms * 1e6 * self._program.control.slow)

    def _network_ms(self, at_ns: int) -> float:
        return at_ns / 1e6 / self._program.control.slow

    def _adopt(self, data: dict[str, Any]) -> None:
        self._program = Program.from_json(data)
        self._signalling = Signalling(self._program)
        self._switch_of = {dpid: switch for switch, dpid in enumerate(self._program.datapath_ids)}
        self._span_of = {
            (fibre.ends[side], fibre.ports[side]): span
            for span, fibre in enumerate(self._program.fibres)
            for side in (0, 1)
        }
        self._programs += 1

    def _replace(self, data: dict[str, Any]) -> None:
        self._adopt(data)
        for datapath in list(self._switches.values()):
            datapath.send_msg(openflow.delete_flows(datapath))
            datapath.send_msg(openflow.delete_groups(datapath))
            self._connect(datapath)

    def _connect(self, datapath: Any) -> None:
        switch = self._switch_of[datapath.id]
        if (old := self._switches.get(switch)) is not datapath:
            # A switch that has connected again never answers what it was asked before.
            self._barriers = {n: each for n, each in self._barriers.items() if each[0] is not old}
        self._switches[switch] = datapath
        self._set_up(datapath)
        for port in list(datapath.ports.values()):
            self._port(time.monotonic_ns(), datapath, port)

    def _set_up(self, datapath: Any) -> None:
        """A switch that kept its rules while the controller was away loses no frame."""
        switch = self._switch_of[datapath.id]
        datapath.send_msg(
            openflow.delete_flows(datapath, cookie=DETOUR_COOKIE, cookie_mask=DETOUR_COOKIE)
        )
        for number, rule in enumerate(self._program.rules):
            if rule.switch != switch:
                continue
            group = number if len(rule.out_ports) > 1 else None
            if group is not None:
                datapath.send_msg(openflow.failover_group(datapath, rule, group))
            priority = LABEL_PRIORITY if rule.label else STATIC_PRIORITY
            datapath.send_msg(openflow.flow_mod(datapath, rule, group, priority=priority))
        self._pack_detours(datapath)
        datapath.send(self._barrier_request(datapath, []))

    def _port(self, at_ns: int, datapath: Any, port: Any) -> None:
        datapath.ports[port.port_no] = port
        switch = self._switch_of[datapath.id]
        span = self._span_of.get((switch, port.port_no))
        # Open vSwitch clears LIVE when the carrier goes, and when BFD loses its neighbour.
        up = bool(port.state & ofp.OFPPS_LIVE) and not port.state & ofp.OFPPS_LINK_DOWN
        if span is not None and self._signalling.on_port(self._network_ms(at_ns), switch, span, up):
            self._tell("port-up" if up else "port-down", at_ns, span=span, switch=switch)

    def _apply_due_changes(self) -> None:
        if len(self._switches) < self._program.switches:
            return
        orders: dict[int, list[Change]] = {}
        changes = self._signalling.due(self._network_ms(time.monotonic_ns()))
        for change in changes:
            orders.setdefault(change.switch, []).append(change)
        for switch, own in orders.items():
            packed = [self._packed[rule, change.install] for change in own for rule in change.rules]
            installed = [self._program.detours[c.detour].connection for c in own if c.install]
            datapath = self._switches[switch]
            datapath.send(b"".join(packed) + self._barrier_request(datapath, installed))
        sent_ns = time.monotonic_ns()
        for change in changes:
            self._flow_mods_late[(sent_ns - self._wall_ns(change.at_ms)) // STEP_NS] += 1

    def _pack_detours(self, datapath: Any) -> None:
        """Planned backups are known beforehand, and packing them at the cut would slow SPP."""
        for detour in self._program.detours:
            for rule in detour.entries + detour.rules:
                if rule.switch != self._switch_of[datapath.id]:
                    continue
                for install in (True, False):
                    if (rule, install) in self._packed:
                        continue
                    message = openflow.flow_mod(
                        datapath,
                        rule,
                        priority=DETOUR_PRIORITY,
                        cookie=DETOUR_COOKIE,
                        command=ofp.OFPFC_ADD if install else ofp.OFPFC_DELETE_STRICT,
                    )
                    self._packed[rule, install] = openflow.packed(message)

    def _barrier_request(self, datapath: Any, installed: list[int | None]) -> bytes:
        transaction = next(self._transactions)
        self._barriers[transaction] = datapath, installed
        return _HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_BARRIER_REQUEST, _HEADER.size, transaction)

    def _barrier(self, at_ns: int, reply: Any) -> None:
        switch = self._switch_of[reply.datapath.id]
        _, installed = self._barriers.pop(reply.xid, (None, []))
        self._installed += [(at_ns, switch, each) for each in installed]

    def _tell_state(self) -> None:
        waiting = self._barriers or self._signalling.deadline_ms is not None
        if not waiting:  # telling would hold up the next order
            self._tell_installed()
        state = {
            "programs": self._programs,
            "idle": len(self._switches) == self._program.switches and not waiting,
            "down": sorted(self._signalling.down_spans),
        }
        if state != self._state:
            self._state = state
            self._tell("state", time.monotonic_ns(), **state)

    def _tell_installed(self) -> None:
        for at_ns, switch, connection in self._installed:
            self._tell("installed", at_ns, switch=switch, connection=connection)
        self._installed.clear()

    def _tell(self, event: str, at_ns: int, **details: Any) -> None:
        self._lab.sendall(json.dumps({"event": event, "at_ns": at_ns, **details}).encode() + b"\n")
