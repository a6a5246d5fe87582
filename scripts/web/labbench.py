"""A real lab as the page's bench. Only Linux can import this."""

import random
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from codedpath.controller.schemes import Scheme
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.planning.plan import Plan
from codedpath.scripts.lab.blueprint import Blueprint
from codedpath.scripts.lab.experiment import conclude
from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.lab.probing import streams_of
from codedpath.scripts.measure.observation import Event
from codedpath.scripts.measure.trial import Cut, Flow, Trial
from codedpath.scripts.web.bench import Judge, News
from codedpath.topo.emulation.spans import sleep_until
from codedpath.topo.network import Ends


class LabBench:
    def __init__(self, plan: Plan, scheme: Scheme, settings: dict[str, Any]) -> None:
        self.scheme = scheme
        self._bfd_ms = settings.get("bfd_ms")
        self._lab = Lab(plan, scheme, **settings | {"bfd_ms": None})

    @property
    def blueprint(self) -> Blueprint:
        return self._lab.blueprint

    def start(self) -> None:
        self._lab.start()
        # BFD would flap while the two labs still compete to start.
        if self._bfd_ms and self.scheme.needs_detection:
            self.reconfigure(self.scheme, self._bfd_ms)

    def stop(self) -> None:
        self._lab.stop()

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def wait(self, until_ns: int) -> None:
        sleep_until(until_ns)

    def open_probes(self, flows: Sequence[Flow], trial: Trial) -> None:
        streams = streams_of(self.blueprint, flows, self.now_ns(), 0, random.Random(trial.seed))
        self._lab.rig.start_probes(streams, trial.size_bytes)

    def pace(self, intervals_ns: Sequence[int], until_ns: int) -> None:
        self._lab.rig.pace_probes(intervals_ns, until_ns)

    def take(self) -> Sequence[News]:
        self._lab.rig.require_alive()
        return self._lab.rig.take_probes()

    def decoded_packets(self) -> int:
        return self._lab.rig.decoded_packets()

    def trace(self, node: str, group: int, round_: int) -> RoundTrace | None:
        return self._lab.rig.trace(node, group, round_)

    def cut(self, cut: Cut, at_ns: int) -> tuple[int, int | None]:
        # Ordered at once: by `at_ns` the burst may have taken the CPU from this thread.
        stamp = self._lab.rig.cut(cut, at_ns)
        return stamp.at_ns, stamp.carrier_ns

    def repair(self, ends: Ends) -> int:
        return self._lab.rig.repair(ends).at_ns

    def set_controller(self, running: bool) -> None:
        if running:
            self._lab.rig.start_controller()
        else:
            self._lab.rig.stop_controller(excused=True)

    def controller_events(self, since_ns: int) -> Sequence[Event]:
        return self._lab.rig.controller_events(since_ns)

    def reconfigure(self, scheme: Scheme, bfd_ms: int | None) -> None:
        self._lab.reconfigure(scheme, bfd_ms=bfd_ms)
        self.scheme = scheme
        self._lab.check()

    def begin_trial(self) -> Callable[[], Judge]:
        rig = self._lab.rig
        judge = partial(conclude, rig, self.blueprint, self.scheme, before=rig.snapshot())
        return lambda: partial(judge, after=rig.snapshot())
