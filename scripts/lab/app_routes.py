"""Waits for a user's controller to carry every flow, and finds what kind of traffic it needs."""

import logging
import time
from collections.abc import Sequence
from itertools import cycle
from typing import Protocol

from codedpath.controller.loops import LoopDetector
from codedpath.controller.schemes.own_controller import OwnController
from codedpath.scripts.lab.route_watch import PROBES, sight
from codedpath.scripts.lab.runtime import Runtime
from codedpath.scripts.measure.backend import Backend
from codedpath.scripts.measure.deployment import HostTraffic
from codedpath.scripts.measure.faults import NetworkChange
from codedpath.scripts.measure.flows import Flow, flows_of
from codedpath.topo.deadline import WaitLimit
from codedpath.topo.errors import InputError, JobError

log = logging.getLogger(__name__)

STEADY_S = 2.0
"""For how long the routes must hold. Link discovery takes about a second to find a span again."""
REVERTING_S = 10.0
"""The same, while a span that the controller used before a cut is still unused."""
PATIENCE_S = 60.0
"""A spanning tree takes up to 50 s before it forwards."""
BRIEF_S = 9.0
"""Enough to try each kind of traffic."""
ABSENT_S = 2.0
"""For how long a controller may refuse its switches before it counts as absent."""
DISCOVERY_S, DISCOVERY_PORT_S = 1.0, 0.05
"""The hosts keep quiet for a round of Ryu's link discovery, or many apps take a span for a host."""
TRYING_S: dict[HostTraffic, float] = {"arp": 3.0, "static-arp": 2.0, "agents": 2.0}
"""For how long each kind of traffic is tried in turn, while nothing at all arrives."""
LAST_CHANCE_S = 10.0
"""ARP is tried for this long again before it is given up. POX may hold floods back for 6 s."""
_AGAIN_S = 0.7
"""The pause after probes were lost, so that they do not pile up at a slow controller."""
_REMARKS: dict[HostTraffic, str] = {
    "static-arp": "The controller carries no ARP, so the hosts were given each other's MAC "
    "addresses, as by `mn --arp`.",
    "agents": "The app carries no IPv4, so the hosts send it frames of EtherType 0x88B5.",
}


class NoRoutes(JobError):
    """The controller runs, and does not carry every flow."""


class RunningLab(Backend, Protocol):
    """What is needed of a `Lab` here."""

    runtime: Runtime

    def set_traffic(self, traffic: HostTraffic, *, trying: bool = False) -> None: ...


def await_routes(lab: RunningLab, controller: OwnController) -> None:
    """Probe every flow until each arrives and no route changes. `controller` then has them."""
    _RouteWait(lab, controller, PATIENCE_S).run()


def look_for_routes(lab: RunningLab, controller: OwnController) -> None:
    """For a lab that stays up, whose controller may yet be started, or told what to do."""
    try:
        _RouteWait(lab, controller, BRIEF_S).run()
    except (NoRoutes, InputError) as error:
        log.warning("The lab stays up, without all its routes. %s", error)


def note_exceptions(lab: RunningLab, controller: OwnController) -> None:
    for exception in lab.runtime.controller_news().exceptions:
        _remark(controller, f"The app raised {exception}, and carried on.")


def _remark(controller: OwnController, text: str) -> None:
    """Say it once, and have every later result say it too."""
    if text not in controller.remarks:
        controller.remarks.append(text)
        log.warning("%s", text)


class _RouteWait:
    """One wait for a controller's routes."""

    def __init__(self, lab: RunningLab, controller: OwnController, patience_s: float) -> None:
        self._lab, self._controller, self._patience_s = lab, controller, patience_s
        self._plan = lab.deployment.plan
        self._flows = flows_of(self._plan, PROBES, None, controller)
        self._deadline = WaitLimit(patience_s)
        self._loops = LoopDetector()
        self._circling: str | None = None
        self._drops = 0

    def run(self) -> None:
        lab, controller = self._lab, self._controller
        self._remark_on_settings()
        if self._await_switches() or not controller.routes_since_ns:
            ports = 2 * len(self._plan.network.spans) + len(self._plan.network.nodes)
            time.sleep(DISCOVERY_S + DISCOVERY_PORT_S * ports)
            self._deadline = WaitLimit(self._patience_s)
        damaged = bool(lab.damage().spans(self._plan.network))
        self._drops = lab.runtime.switch_drops()
        if lab.deployment.traffic == "arp" and not (controller.flow_routes or damaged):
            self._choose_traffic()
        if lab.deployment.traffic in _REMARKS:
            _remark(controller, _REMARKS[lab.deployment.traffic])
        while True:
            missing = self._probe()
            changes_ns = [e.at_ns for e in lab.control_events(0) if e.span is not None]
            steady_s = (lab.now_ns() - max([controller.routes_since_ns, *changes_ns])) / 1e9
            back = damaged or controller.usual_spans <= controller.spans_used
            steady = steady_s >= (STEADY_S if back else REVERTING_S)
            # Under faults, it may be right to carry less. It may also never stop rerouting.
            if (damaged or not missing) and (steady or self._late):
                break
            if self._late:
                raise self._no_routes(missing)
            time.sleep(_AGAIN_S if missing else 0.2)
        if not damaged:
            controller.usual_spans = controller.spans_used
        note_exceptions(lab, controller)

    @property
    def _late(self) -> bool:
        return self._deadline.passed

    def _remark_on_settings(self) -> None:
        controller, connections = self._controller, self._plan.connections
        if not self._flows:
            raise InputError(
                "No connection of this plan joins two hosts that can send each other IPv4. Plan "
                "again, with --demands between switches that have hosts."
            )
        if left_out := len(connections) - len(self._flows) // 2:
            _remark(
                controller,
                f"{left_out} of {len(connections)} connections are not probed, since they do not "
                "join two hosts that can send each other IPv4.",
            )
        if (slow := self._lab.deployment.settings.factor) > 1:
            _remark(
                controller,
                f"At slow {slow:g}, the controller's own computing and timers count {slow:g} "
                "times less than they take. Leave out --slow to count them in full.",
            )

    def _await_switches(self) -> bool:
        """Returns whether any had yet to meet the controller."""
        started, waited = time.monotonic(), False
        while (news := self._lab.runtime.controller_news()).waiting:
            waited = True
            if news.fault and time.monotonic() > started + ABSENT_S:
                raise (JobError if news.ever_met or self._controller.app else InputError)(
                    news.fault
                )
            if self._late:
                network = self._plan.network
                nodes = [network.nodes[index].name for index in sorted(news.waiting)]
                ids = [
                    f"{node} (datapath id {network.numbering.datapath_id(node)})" for node in nodes
                ]
                raise NoRoutes(
                    f"After {self._patience_s:.0f} s, {self._controller.name} has not taken on "
                    f"{len(ids)} switches, such as {ids[0]}.{self._lab.runtime.app_state()}"
                )
            time.sleep(0.05)
        return waited

    def _choose_traffic(self) -> None:
        """Take the most ordinary kind that arrives."""
        lab = self._lab
        kinds = [kind for kind in TRYING_S if kind != "agents" or self._controller.app]
        for kind in cycle(kinds):
            if self._arrives(kind, TRYING_S[kind]):
                # A controller that was only slow to start now carries the more ordinary kinds too.
                again_s: dict[HostTraffic, float] = {**TRYING_S, "arp": LAST_CHANCE_S}
                earlier = kinds[: kinds.index(kind)]
                lab.set_traffic(next((k for k in earlier if self._arrives(k, again_s[k])), kind))
                return
            if self._late:
                lab.set_traffic("arp")
                raise self._no_routes(self._flows)

    def _arrives(self, kind: HostTraffic, within_s: float) -> bool:
        self._lab.set_traffic(kind, trying=True)
        until = time.monotonic() + within_s
        while len(self._probe()) == len(self._flows):
            if time.monotonic() > until:
                return False
            time.sleep(_AGAIN_S)
        return True

    def _probe(self) -> list[Flow]:
        """Returns the flows that did not arrive."""
        lab, controller = self._lab, self._controller
        seen = sight(lab, lab.runtime.places().switches_pid, self._flows)
        lab.runtime.require_alive()
        if seen.routes != controller.flow_routes or not controller.routes_since_ns:
            controller.learn(seen.routes, lab.now_ns())
            log.info("The controller carries %d of %d flows", len(seen.routes), len(self._flows))
        if span := self._loops.looping_port(seen.host_frames):
            self._on_loop(span)
        return [f for f in self._flows if (f.connection.id, f.source) not in seen.routes]

    def _on_loop(self, span: str) -> None:
        """Many controllers flood ARP for ever and still work. Only a storm ends the run."""
        lab = self._lab
        self._circling = span
        if lab.runtime.switch_drops() == self._drops:
            _remark(self._controller, "The controller sends frames round in circles.")
            return
        lab.apply(NetworkChange(controller=False))
        lab.runtime.empty_switches()
        raise JobError(f"{self._controller.name} floods the lab. {self._loop_advice()}")

    def _loop_advice(self) -> str:
        return (
            f"It sends frames round in circles, through {self._circling}. The network has loops, "
            "so flooding never ends. Flood along a spanning tree, or not at all."
        )

    def _no_routes(self, missing: Sequence[Flow]) -> NoRoutes:
        note_exceptions(self._lab, self._controller)
        advice = "The switches start with no rules, and drop what matches none."
        return NoRoutes(
            f"After {self._patience_s:.0f} s, {self._controller.name} still carries nothing on "
            f"{len(missing)} of {len(self._flows)} flows, such as {missing[0].source} to "
            f"{missing[0].target}. {self._loop_advice() if self._circling else advice}"
            + self._lab.runtime.app_state()
        )
