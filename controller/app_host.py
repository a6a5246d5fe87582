"""Runs beside a user's app, in its process. It makes no rules, and the app does not see it.

It gives the app the control plane that the built-in schemes have: each message takes the time of
its path, and a rule takes X more. It reports ports and rules to the lab. If the app crashes or
sends frames round in circles, it empties the switches and ends the process with a message.
"""

from __future__ import annotations

import contextlib
import faulthandler
import heapq
import logging
import math
import os
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, NoReturn

from codedpath.controller import app_loader, openflow
from codedpath.controller.app import Controller
from codedpath.controller.events import FAILURE_MARK
from codedpath.controller.framework import (
    handler,
    hub,
    lookup_service_brick,
    ofp,
    ofp_event,
    ofp_handler,
)
from codedpath.controller.loops import LoopDetector

MAX_WAITING = 5000
"""With more messages than this on their way, packets are dropped, as a switch would."""
SAMPLE_S, SAMPLE_FRAMES = 0.3, 300
_ALL_PROTOCOLS, _AGENTS_TYPE = 3, b"\x88\xb5"
_RULE_TYPES = (ofp.OFPT_FLOW_MOD, ofp.OFPT_GROUP_MOD)

Send = Callable[[bytes], object]


class _Channel:
    """One direction of the control plane: calls that are made later, in order for each switch."""

    def __init__(self) -> None:
        self._new = hub.Queue()
        self._waiting: list[tuple[float, int, Callable[[], object]]] = []
        self._last_s: dict[int, float] = {}
        self._order = count()

    @property
    def full(self) -> bool:
        return bool(self._new.qsize() + len(self._waiting) > MAX_WAITING)

    def put(self, switch: int, delay_s: float, call: Callable[[], object]) -> None:
        self._last_s[switch] = max(self._last_s.get(switch, 0), time.monotonic() + delay_s)
        self._new.put((self._last_s[switch], next(self._order), call))

    def run(self) -> None:
        while True:
            timeout_s = max(0, self._waiting[0][0] - time.monotonic()) if self._waiting else None
            with contextlib.suppress(hub.QueueEmpty):
                heapq.heappush(self._waiting, self._new.get(timeout=timeout_s))
            while self._waiting and self._waiting[0][0] <= time.monotonic():
                heapq.heappop(self._waiting)[2]()


class _CrashHandler(logging.Handler):
    """The framework logs an app's exceptions and carries on. A measurement must not."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.endswith((".base.app_manager", ".lib.hub")):
            _, found, trace = self.format(record).partition("Traceback (most recent call last)")
            if f'File "{os.path.dirname(_FILE)}' in trace:
                _fail(f"crashed:\n{found}{trace}")


class CodedpathAppHost(Controller):
    """Its name must differ from that of any user's app, since Ryu tells apps apart by name."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._to_app, self._to_switches = _Channel(), _Channel()
        self._delays_ms: dict[int, float] = {}
        deliver = ofp_handler.OFPHandler.send_event_to_observers
        ofp_handler.OFPHandler.send_event_to_observers = lambda brick, event, state=None: (
            self._on_event(partial(deliver, brick, event, state), event, state)
        )

    def start(self) -> None:
        super().start()
        jobs = self._to_app.run, self._to_switches.run, self._watch_for_loops, _keep_discovering
        self.threads += [hub.spawn(self._or_exit, job) for job in jobs]

    def on_port_status(self, event: Any) -> None:
        """Not a handler here: `_on_event` has seen the event before its modelled delay."""

    def on_error(self, event: Any) -> None:
        """Not a handler here: what a switch refuses is the app's business."""

    def _beat_ns(self) -> int:
        """The time that the app computes is part of what is measured, and no lateness."""
        return time.monotonic_ns() - time.process_time_ns()

    def _replace(self, data: dict[str, Any]) -> None:
        self._adopt(data)
        for datapath in list(self._switches.values()):
            self._connect(datapath)

    def _set_up(self, datapath: Any) -> None:
        """The app sets its switches up."""

    def _on_event(self, deliver: Callable[[], None], event: Any, state: str | None) -> None:
        message = getattr(event, "msg", None)
        if isinstance(event, ofp_event.EventOFPSwitchFeatures) and state != handler.MAIN_DISPATCHER:
            self._take_over(event.msg.datapath, self._switch_of[event.msg.datapath_id])
        if isinstance(event, ofp_event.EventOFPErrorMsg):
            print(f"A switch refused a message: {message}", file=sys.stderr)
        if message is None or state != handler.MAIN_DISPATCHER:
            deliver()
            return
        if isinstance(event, ofp_event.EventOFPPortStatus):
            super().on_port_status(event)
        if not (self._to_app.full and isinstance(event, ofp_event.EventOFPPacketIn)):
            switch = self._switch_of[message.datapath.id]
            self._to_app.put(switch, self._delay_s(switch), deliver)

    def _take_over(self, datapath: Any, switch: int) -> None:
        """Empty a switch before the app meets it, and delay all that the app will send it."""
        wipe = openflow.packed(openflow.delete_flows(datapath), openflow.delete_groups(datapath))
        datapath.send(wipe)
        _wipes[switch] = partial(datapath.send, wipe)
        datapath.send = partial(self._send_later, switch, datapath.send)

    def _send_later(self, switch: int, send: Send, data: bytes, **_: object) -> bool:
        is_rule = data[1] in _RULE_TYPES

        def arrive() -> None:
            if _wipes:
                send(data)
            if is_rule:
                self._work.put(partial(self._tell, "installed", time.monotonic_ns(), switch=switch))

        if not (self._to_switches.full and data[1] == ofp.OFPT_PACKET_OUT):
            x_ms = self._program.control.x_ms if is_rule else 0
            self._to_switches.put(switch, self._delay_s(switch, x_ms), arrive)
        return True

    def _delay_s(self, switch: int, extra_ms: float = 0) -> float:
        """A switch that is cut off keeps the delay that it had."""
        if math.isfinite(delay_ms := self._signalling.delays_ms[switch]):
            self._delays_ms[switch] = delay_ms
        return (self._delays_ms.get(switch, 0) + extra_ms) * self._program.control.slow / 1000

    def _watch_for_loops(self) -> None:
        # This process is in the switches' namespace. The socket's buffer holds the sample.
        ports = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
        ports.setblocking(False)
        detector = LoopDetector()
        while True:
            hub.sleep(SAMPLE_S * max(1, self._program.control.slow / 10))
            if port := detector.looping_port(_sample(ports)):
                _fail(
                    f"sends frames round in circles, through {port}. The network has loops, so "
                    "flooding never ends. Flood along a spanning tree, or not at all."
                )


def _keep_discovering() -> None:
    """Ryu's link discovery sleeps for ever if it probes all ports at once and no probe arrives."""
    while True:
        hub.sleep(0.5)
        if wake := getattr(lookup_service_brick("switches"), "lldp_event", None):
            wake.set()


def _sample(ports: socket.socket) -> Iterator[tuple[str, bytes]]:
    with contextlib.suppress(BlockingIOError):
        for _ in range(SAMPLE_FRAMES):
            frame, (port, *_) = ports.recvfrom(128)
            if frame[12:14] == _AGENTS_TYPE:
                yield port, frame


def _fail(what: str) -> NoReturn:
    wipes = list(_wipes.values())
    _wipes.clear()
    for wipe in wipes:
        wipe()
    hub.sleep(0.2 if wipes else 0)
    os.write(2, f"\n{FAILURE_MARK}The app {os.path.basename(_FILE)} {what}".encode())
    os._exit(1)


def _on_crash(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    frames = [each for each, _ in traceback.walk_tb(trace)]
    own = next((n for n, each in enumerate(frames) if each.f_code.co_filename == _FILE), 0)
    lines = traceback.format_exception(kind, error, trace, limit=own - len(frames))
    _fail(str(error) if kind is app_loader.UnusableApp else f"crashed:\n{''.join(lines)}")


_FILE = os.environ["CODEDPATH_APP"]
_wipes: dict[int, Callable[[], object]] = {}
"""What empties each switch. Once they have been used, nothing more reaches the switches."""
faulthandler.register(signal.SIGUSR1)
sys.excepthook = _on_crash
logging.getLogger().addHandler(_CrashHandler())
try:
    app_loader.load(_FILE)
except BaseException as error:  # the framework would hide an ImportError behind one of its own
    _on_crash(type(error), error, error.__traceback__)
