"""The simulator as the page's bench. Its clock follows the wall's as closely as the CPU allows."""

import random
import time
from collections.abc import Callable, Sequence
from typing import Any

from codedpath.controller.schemes import Scheme
from codedpath.hosts.protocol.trace import RoundTrace
from codedpath.planning.plan import Plan
from codedpath.scripts.lab.blueprint import Blueprint, draw
from codedpath.scripts.measure.observation import Event, Observation
from codedpath.scripts.measure.result import Result, software_versions
from codedpath.scripts.measure.trial import Cut, Flow, LabSettings, Trial, checked
from codedpath.scripts.simulation.simulator import Simulator
from codedpath.scripts.web.bench import Judge, News
from codedpath.topo.network import Ends, span_key

_LONGEST_STEP_NS = 150_000_000
"""A simulator that falls behind runs slower. It never owes time."""


class SimBench:
    def __init__(self, plan: Plan, scheme: Scheme, settings: dict[str, Any]) -> None:
        self.scheme = scheme
        self._asked = checked(LabSettings, **settings | {"slow": 1})
        self.blueprint: Blueprint = draw(plan, scheme, self._asked)
        self._cuts: dict[Ends, Cut] = {}

    def start(self) -> None:
        self._simulator = Simulator(self.blueprint.plan, self.scheme, self.blueprint.settings)
        for cut in self._cuts.values():
            self._simulator.cut(cut)
        self._simulator.advance_to(1000 + self._asked.round_ms)  # for earlier cuts to settle
        self._wall_ns = time.monotonic_ns()

    def stop(self) -> None:
        pass

    def now_ns(self) -> int:
        return self._simulator.clock.now_ns

    def wait(self, until_ns: int) -> None:
        self._simulator.clock.advance_to(until_ns)

    def open_probes(self, flows: Sequence[Flow], trial: Trial) -> None:
        rng = random.Random(trial.seed)
        self._phases_ns = [rng.randrange(round(1e9 / flow.rate_pps)) for flow in flows]
        self._streams = [
            self._simulator.probe(flow.connection.id, flow.source, 0, size_bytes=trial.size_bytes)
            for flow in flows
        ]

    def pace(self, intervals_ns: Sequence[int], until_ns: int) -> None:
        next_ns = self.now_ns() + 1
        for stream, phase_ns, each in zip(
            self._streams, self._phases_ns, intervals_ns, strict=True
        ):
            if each:
                stream.pace(next_ns + (phase_ns - next_ns) % each, each, until_ns)
            else:
                stream.stop()

    def take(self) -> Sequence[News]:
        earlier_ns, self._wall_ns = self._wall_ns, time.monotonic_ns()
        self.wait(self.now_ns() + min(self._wall_ns - earlier_ns, _LONGEST_STEP_NS))
        return [stream.take() for stream in self._streams]

    def decoded_packets(self) -> int:
        return self._simulator.counters()["decoded_packets"]

    def trace(self, node: str, group: int, round_: int) -> RoundTrace | None:
        return self._simulator.station(node).core.trace(group, round_)

    def cut(self, cut: Cut, at_ns: int) -> tuple[int, int | None]:
        self.wait(at_ns)
        self._simulator.cut(cut)
        self._cuts[span_key(*cut.ends)] = cut
        return at_ns, at_ns if cut.drops_carrier else None

    def repair(self, ends: Ends) -> int:
        self._simulator.repair(self._cuts.pop(span_key(*ends)).ends)
        return self.now_ns()

    def set_controller(self, running: bool) -> None:
        if running:
            self._simulator.fabric.start_controller()
        else:
            self._simulator.fabric.stop_controller()

    def controller_events(self, since_ns: int) -> Sequence[Event]:
        return [event for event in self._simulator.fabric.events if event.at_ns >= since_ns]

    def reconfigure(self, scheme: Scheme, bfd_ms: int | None) -> None:
        self.scheme, self._asked = scheme, self._asked.model_copy(update={"bfd_ms": bfd_ms})
        self.blueprint = draw(self.blueprint.plan, scheme, self._asked)
        self.start()

    def begin_trial(self) -> Callable[[], Judge]:
        return lambda: self._judge

    def _judge(self, seen: Observation) -> Result:
        plan = self.blueprint.plan
        return Result(
            scheme=self.scheme.name,
            simulated=True,
            cut=seen.cut,
            spare=self.scheme.spare(plan),
            settings=seen.settings,
            versions=software_versions(),
            started=seen.started,
            timeline=seen.timeline(),
            flows=seen.flows(plan, self.scheme, self.blueprint.program),
            plan=plan,
        )
