"""`--agent scapy|FILE.py`: loading such an agent, and letting it stand where a `Core` does."""

import runpy
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, cast

from codedpath.hosts.configuration.records import NodeConfig
from codedpath.hosts.protocol.core import AgentStats, Core
from codedpath.hosts.protocol.trace import TRACED_BYTES, RoundTrace, TracedBlock, TracedSum
from codedpath.hosts.wire.frames import terms
from codedpath.topo.errors import InputError, JobError, suggestion

if TYPE_CHECKING:
    from codedpath.hosts.scapy_agent import Mix, ScapyAgent, Word

FAST, SCAPY = "fast", "scapy"
SCAPY_FILE = Path(__file__).with_name("scapy_agent.py")
LAG_TIMES = 3
"""Scapy's agent is told to expect this many times the lag on each lane that the fast one is."""


def agent_named(name: str) -> str:
    """`fast`, `scapy`, or a file's full path, which every process of a lab can open."""
    if name.casefold() in (FAST, SCAPY):
        return name.casefold()
    if not name.endswith(".py"):
        raise InputError(
            f"There is no agent {name!r}. {suggestion(name, [FAST, SCAPY, 'FILE.py'])}"
        )
    if not Path(name).is_file():
        raise InputError(f"There is no file {name}. `codedpath agent -o {name}` makes one.")
    return str(Path(name).resolve())


class AgentFile:
    """The Scapy agent's file, or a user's changed copy. Making one runs the file."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._path = str(SCAPY_FILE) if name == SCAPY else name
        with self.blamed(InputError):
            found = runpy.run_path(self._path)
        for each in ("ScapyAgent", "unsupported"):
            if not callable(found.get(each)):
                raise InputError(
                    f"{name} has no `{each}`. Start from `codedpath agent -o FILE.py`."
                )
        self.agent: type[ScapyAgent] = found["ScapyAgent"]
        self._unsupported: Callable[[NodeConfig], list[str]] = found["unsupported"]

    def require(self, configs: Iterable[NodeConfig]) -> None:
        """Refuse what any node is asked for and this agent cannot do. Its peers would do it."""
        with self.blamed(InputError):
            lacking = dict.fromkeys(name for each in configs for name in self._unsupported(each))
        if lacking:
            cure = ", or plan with `--rule strict`" if "the extended rule" in lacking else ""
            raise InputError(
                f"--agent {self.name} does not do {' or '.join(lacking)}. Use --agent fast{cure}."
            )

    def core(self, config: NodeConfig, now_ns: int, hop_lag_ns: int) -> Core:
        """Compiled code takes a true `Core` only, so this must run in an uncompiled process."""
        return cast(Core, _StandIn(self, config, now_ns, hop_lag_ns))

    @contextmanager
    def blamed(self, kind: type[Exception] = JobError) -> Iterator[None]:
        """Turn any error into one that names the line of this file."""
        try:
            yield
        except (Exception, SystemExit) as error:
            stack = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in stack if frame.filename == self._path]
            where = f"{self._path}, line {lines[-1]}," if lines else self._path
            raise kind(f"The agent {where} failed: {type(error).__name__}: {error}") from error


class _StandIn:
    """One such agent, with the methods of a `Core`."""

    def __init__(self, file: AgentFile, config: NodeConfig, now_ns: int, hop_lag_ns: int) -> None:
        self._blamed, self._node = file.blamed, config.node
        with self._blamed():
            self._agent = file.agent(config, now_ns, LAG_TIMES * hop_lag_ns)
            self.frames, self.deliveries = self._agent.frames, self._agent.deliveries

    @property
    def deadline_ns(self) -> int | None:
        return self._agent.deadline_ns

    def on_packet(self, now_ns: int, packet: bytes) -> None:
        with self._blamed():
            self._agent.on_packet(now_ns, packet)

    def on_frame(self, now_ns: int, frame: bytes) -> None:
        with self._blamed():
            self._agent.on_frame(now_ns, frame)

    def on_time(self, now_ns: int) -> None:
        with self._blamed():
            self._agent.on_time(now_ns)

    def stats(self) -> AgentStats:
        counts = self._agent.counts
        return AgentStats(**{each.name: counts[each.name] for each in fields(AgentStats)})

    def shaped(self) -> dict[int, int]:
        return {}

    def trace(self, group: int, round_: int | None = None) -> RoundTrace | None:
        with self._blamed():
            words = self._agent.words.get(group, {})
            if round_ is None:
                round_ = max((r for (r, _), word in words.items() if self._over(word)), default=-1)
            word = words.get((round_, 0))
            return _traced(self._node, word) if word else None

    def _over(self, word: "Word") -> bool:
        end_ns = (word.round + 1) * self._agent.round_ns
        return end_ns + word.group.settled_after_ns <= self._agent.now_ns


def _traced(node: str, word: "Word") -> RoundTrace:
    group = word.group

    def slots(mix: "Mix") -> tuple[int, ...]:
        return tuple(sorted({slot for slot, _, _ in terms(group.slots, mix.bits)}))

    def sample(data: int) -> tuple[int, bytes]:
        size = (data.bit_length() + 7) // 8
        return size, data.to_bytes(size, "little")[:TRACED_BYTES]

    sums = [
        TracedSum(link.neighbour, sent, mix.bits, slots(mix), *sample(mix.data))
        for link in group.links
        for sent, mixes in ((True, word.sent), (False, word.inputs))
        if (mix := mixes.get(link.neighbour)) and mix.bits
    ]
    # A packet may have been decoded, and then have come on its primary after all.
    packets = [mix for bit, mix in word.known.items() if not bit & word.decoded.bits]
    packets.append(word.decoded)
    blocks = []
    for slot in sorted({slot for mix in packets for slot in slots(mix)}):
        own = [mix for mix in packets if slots(mix) == (slot,)]
        how = "decoded" if word.decoded in own else "received"
        if any(member.slot == slot for member in group.members):
            how = "sent"
        count = sum(mix.bits.bit_count() for mix in own)
        blocks.append(TracedBlock(slot, how, count, *sample(sum(mix.data for mix in own))))
    return RoundTrace(node, group.group, word.round, tuple(blocks), tuple(sums))
