"""Released modules and names that have moved. They import under their old paths as before."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MOVED = {
    "controller.compiler": "controller.schemes.compiler",
    "hosts.agenda": "hosts.protocol.timers",
    "hosts.coding": "hosts.protocol.coding",
    "hosts.config": "hosts.configuration.records",
    "hosts.core": "hosts.protocol.core",
    "hosts.crew": "hosts.agent_process",
    "hosts.delivery": "hosts.protocol.delivery",
    "hosts.ends": "hosts.protocol.ends",
    "hosts.frames": "hosts.wire.frames",
    "hosts.lanes": "hosts.protocol.lanes",
    "hosts.layers": "hosts.wire.layers",
    "hosts.probe": "hosts.probes.prober",
    "hosts.punctuality": "hosts.protocol.deadlines",
    "hosts.rescue": "hosts.protocol.retransmit",
    "hosts.rounds": "hosts.wire.pcap",
    "hosts.stats": "hosts.protocol.stats",
    "hosts.streams": "hosts.probes.streams",
    "hosts.timetable": "hosts.configuration.timetable",
    "hosts.trace": "hosts.protocol.trace",
    "hosts.trees": "hosts.configuration.trees",
    "hosts.wiring": "hosts.configuration.wiring",
    "hosts.words": "hosts.protocol.codewords",
    "planning.interruption": "planning.part",
    "planning.cpp.bundle_table": "planning.cpp.insertion_guesses",
    "planning.cpp.cover": "planning.covering",
    "planning.cpp.master": "planning.covering",
    "planning.diversity.pricing": "planning.hybrid.bound",
    "planning.joint": "planning.cpp",
    "planning.joint.annealing": "planning.cpp.annealing",
    "planning.joint.columns": "planning.cpp.columns",
    "planning.joint.cover": "planning.covering",
    "planning.joint.exact": "planning.cpp.exact",
    "planning.joint.insertion": "planning.cpp.insertion",
    "planning.joint.master": "planning.covering",
    "planning.joint.search": "planning.cpp.search",
    "planning.joint.treebatch": "planning.cpp.tree_batch",
    "planning.joint.treelist": "planning.cpp.tree_list",
    "planning.joint.walkers": "planning.cpp.parallel_annealing",
    "planning.news": "planning.progress",
    "scripts.cli.compare": "scripts.cli.sweep",
    "scripts.cli.sweeping": "scripts.cli.options",
    "scripts.sweep.lengths": "scripts.sweep.schedule",
    "scripts.cli.simulation": "scripts.cli.experiments",
    "scripts.lab.blueprint": "scripts.measure.deployment",
    "scripts.lab.experiment": "scripts.measure.trial",
    "scripts.lab.probing": "scripts.measure.probing",
    "scripts.measure.outcome": "scripts.measure.prediction",
    "scripts.simulation.faults": "scripts.measure.faults",
    "scripts.lab.checkup": "scripts.lab.doctor",
    "scripts.lab.home": "scripts.lab.rundir",
    "scripts.lab.keeper": "scripts.lab.daemon",
    "scripts.lab.mininetview": "scripts.lab.mininet_view",
    "scripts.lab.rig": "scripts.lab.runtime",
    "scripts.lab.steering": "scripts.lab.controller_process",
    "scripts.simulation.fabric": "scripts.simulation.switches",
    "scripts.simulation.station": "scripts.simulation.agent",
    "scripts.web.bench": "scripts.measure.backend",
    "scripts.web.labbench": "scripts.lab.lab",
    "scripts.web.pacing": "scripts.web.background",
    "scripts.web.recording": "scripts.web.cut_view",
    "scripts.web.simbench": "scripts.simulation.simulator",
    "scripts.web.board": "scripts.web.topics",
    "scripts.web.ledger": "scripts.web.flow_history",
    "scripts.web.side": "scripts.web.panel",
    "scripts.web.stage": "scripts.web.session",
    "topo.channel": "topo.linux.rpc",
    "topo.children": "topo.linux.children",
    "topo.datapath": "topo.emulation.datapath",
    "topo.delayline": "topo.emulation.dataplane.delay_line",
    "topo.fabric": "topo.emulation.mininet_network",
    "topo.libc": "topo.linux.libc",
    "topo.linknews": "topo.emulation.link_events",
    "topo.load": "topo.emulation.dataplane.load",
    "topo.netem": "topo.emulation.netem",
    "topo.netlink": "topo.linux.netlink",
    "topo.openvswitch": "topo.emulation.openvswitch",
    "topo.pidfd": "topo.linux.pidfd",
    "topo.ports": "topo.emulation.ports",
    "topo.qdiscs": "topo.linux.qdiscs",
    "topo.readers.catalogue": "topo.readers.load",
    "topo.readers.csvfiles": "topo.readers.table_drafts",
    "topo.readers.graphml": "topo.readers.xmlfiles",
    "topo.readers.limits": "topo.readers.draft",
    "topo.readers.reading": "topo.readers.draft",
    "topo.readers.sndlib": "topo.readers.textfiles",
    "topo.readers.synthetic": "topo.readers.traffic",
    "topo.readers.topology": "topo.readers.traffic",
    "topo.readers.xmltree": "topo.readers.xmlfiles",
    "topo.sockets": "topo.linux.sockets",
    "topo.spans": "topo.emulation.spans",
    "topo.tally": "topo.emulation.dataplane.tally",
    "topo.taps": "topo.emulation.taps",
    "hosts.agenda:Agenda": "hosts.protocol.timers:Timers",
    "hosts.coding:Link": "hosts.protocol.coding:TreeLink",
    "hosts.coding:Member": "hosts.protocol.coding:GroupEnd",
    "hosts.lanes:Inlet": "hosts.protocol.lanes:LaneReceiver",
    "hosts.lanes:Outlet": "hosts.protocol.lanes:LaneSender",
    "hosts.words:Strand": "hosts.protocol.codewords:LinkSums",
    "hosts.words:Word": "hosts.protocol.codewords:CodeWord",
    "hosts.crew:Crew": "hosts.agent_process:AgentProcess",
    "hosts.punctuality:Punctuality": "hosts.protocol.deadlines:Deadline",
    "hosts.rescue:Rescue": "hosts.protocol.retransmit:Retransmitter",
    "scripts.lab.blueprint:Blueprint": "scripts.measure.deployment:Deployment",
    "scripts.lab.blueprint:draw": "scripts.measure.deployment:deploy",
    "scripts.simulation.probes:Events": "scripts.simulation.probes:SimulatedEvents",
    "planning.joint.insertion:Member": "planning.cpp.insertion:ProtectionPath",
    "planning.joint.walkers:Walkers": "planning.cpp.parallel_annealing:RandomPricer",
    "planning.news:Best": "planning.progress:BestSoFar",
    "planning.news:Bound": "planning.progress:ProvenBound",
    "planning.news:Groups": "planning.progress:FoundGroups",
    "planning.workers:Link": "planning.workers:JobChannel",
    "planning.workers:Message": "planning.workers:WorkerMessage",
    "scripts.lab.home:Home": "scripts.lab.rundir:RunDir",
    "scripts.lab.keeper:Keeper": "scripts.lab.daemon:LabDaemon",
    "scripts.lab.rig:Rig": "scripts.lab.runtime:Runtime",
    "scripts.lab.steering:ControllerEvent": "controller.events:ControlEvent",
    "scripts.lab.steering:Steering": "scripts.lab.controller_process:ControllerProcess",
    "scripts.simulation.fabric:Fabric": "scripts.simulation.switches:SimulatedNetwork",
    "scripts.simulation.fabric:Strand": "scripts.simulation.spans:SpanDirection",
    "scripts.simulation.fabric:Tap": "scripts.simulation.spans:Tap",
    "scripts.simulation.station:Station": "scripts.simulation.agent:SimulatedAgent",
    "scripts.web.bench:Bench": "scripts.measure.backend:Backend",
    "scripts.web.board:Board": "scripts.web.topics:Topics",
    "scripts.web.ledger:Counts": "scripts.web.flow_history:PacketCounts",
    "scripts.web.ledger:Ledger": "scripts.web.flow_history:FlowHistory",
    "scripts.web.side:Side": "scripts.web.panel:Panel",
    "scripts.web.stage:Stage": "scripts.web.session:Session",
    "scripts.web.views:History": "scripts.web.views:CutHistory",
    "scripts.web.views:Live": "scripts.web.views:LiveView",
    "scripts.web.views:Step": "scripts.web.views:RoundStep",
    "scripts.web.worker:Worker": "scripts.web.worker:PanelThread",
    "scripts.report.outcome:Outcome": "scripts.report.outcome:FlowOutcome",
    "scripts.report.sources:Source": "scripts.report.resultfile:ResultFile",
    "planning.paper.published:Table": "planning.paper.published:PaperTable",
    "scripts.report.capacity": "scripts.report.maps",
    "scripts.report.trialfile": "scripts.report.tidy",
    "scripts.report.summary:Summary": "scripts.report.summary:TrialSummary",
    "scripts.sweep.design:Probes": "scripts.measure.settings:Trial",
    "topo.channel:obituary": "topo.linux.rpc:exit_message",
    "topo.fabric:Fabric": "topo.emulation.mininet_network:MininetNetwork",
    "topo.linknews:LinkNews": "topo.emulation.link_events:LinkEvents",
    "topo.readers.draft:Entry": "topo.readers.draft:DraftDemand",
    "topo.readers.draft:Link": "topo.readers.draft:DraftLink",
    "topo.readers.layout:Pair": "topo.readers.draft:DraftLink",
    "topo.readers.limits:MAX_NAME_LENGTH": "topo.readers.names:MAX_NAME_LENGTH",
    "topo.readers.sndlib:read_sndlib_xml": "topo.readers.xmlfiles:read_sndlib_xml",
    "topo.readers.table:Row": "topo.readers.table:TableRow",
    "topo.readers.table:Table": "topo.readers.table:InputTable",
}
"""Each old `module` or `module:name` under `codedpath`, and where it is now."""


class OldPathFinder(MetaPathFinder):
    """Python asks it first for each import. It answers for the modules that `MOVED` names."""

    _renaming = frozenset(old.partition(":")[0] for old in MOVED)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        root, _, old = name.partition(".")
        if root != "codedpath" or old not in self._renaming:
            return None
        if old in MOVED:
            return ModuleSpec(name, _MovedModuleLoader())
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RenamingLoader(name, spec.origin)
        return spec


class _MovedModuleLoader(Loader):
    """Puts the moved module itself under its old path, so that both paths share its state."""

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("codedpath.")
        sys.modules[module.__name__] = import_module(f"codedpath.{MOVED[old]}")
        _add_old_names(sys.modules[module.__name__], old)


class _RenamingLoader(SourceFileLoader):
    """Loads a module that is still where it was, though some of its names are not."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module, module.__name__.removeprefix("codedpath."))


def _add_old_names(module: ModuleType, old: str) -> None:
    earlier = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if f"{old}:{name}" in MOVED:
            new_module, new_name = MOVED[f"{old}:{name}"].split(":")
            return getattr(import_module(f"codedpath.{new_module}"), new_name)
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find
