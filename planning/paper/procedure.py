"""The paper's three steps: partition at random, plan simple SPP, then solve both programs."""

import dataclasses
import math
import random
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from codedpath.planning.paper.conversion import form_groups
from codedpath.planning.paper.cycles import drop_longest_spans, trees_of
from codedpath.planning.paper.wavelength import assign_wavelengths
from codedpath.planning.part import SearchOptions
from codedpath.planning.problem import Column, Problem, is_closed, total_km
from codedpath.planning.progress import Backups, BestSoFar
from codedpath.planning.solver import after
from codedpath.planning.spp.rerouting import shared_km
from codedpath.planning.spp.search import search_backups
from codedpath.planning.workers import COUNT, JobChannel, Workers


class Part(NamedTuple):
    """A solved partition."""

    pairs: Sequence[int]
    backups: list[int]
    columns: list[Column]
    union_km: float
    continuity_km: float
    optimal: bool
    dropped: list[tuple[Column, bool]]
    """The other reading's trees, and whether each keeps the rule."""


def partitions(problem: Problem, size: int, seed: int) -> list[list[int]]:
    """The pair of every connection, dealt at random into equal parts of at most `size`."""
    connections = [index for index, pair in enumerate(problem.pairs) for _ in range(pair.units)]
    random.Random(seed).shuffle(connections)
    count = math.ceil(len(connections) / size)
    return [connections[first::count] for first in range(count)]


def follow_paper(problem: Problem, best: BestSoFar, deadline: float, search: SearchOptions) -> None:
    """Fill `best`, however the run ends. A partition that is not reached stays on 1+1."""
    parts = partitions(problem, search.partition_size, search.seed)
    solved: dict[int, Part] = {}

    def jobs() -> Iterator[Callable[[JobChannel], Part]]:
        for position, pairs in enumerate(parts):
            turns = math.ceil((len(parts) - position) / COUNT)
            seconds = 0.9 * (deadline - time.monotonic()) / turns
            yield partial(solve_part, problem, pairs, time.monotonic() + seconds)

    try:
        with Workers() as workers:
            for position, part in workers.results(jobs(), deadline):
                solved[position] = part
                search.progress(f"{len(solved)} of {len(parts)} partitions solved")
    finally:
        every = [solved.get(i) or _dedicated(problem, pairs) for i, pairs in enumerate(parts)]
        best.columns = [column for part in every for column in part.columns]
        best.union_km = sum(part.union_km for part in every)
        best.continuity_km = sum(part.continuity_km for part in every)
        dropped = [tree for part in every for tree in part.dropped]
        best.longest_dropped_km = total_km(tree for tree, _ in dropped)
        best.longest_dropped_invalid = sum(not valid for _, valid in dropped) / len(dropped)
        paths: list[list[int]] = [[] for _ in problem.pairs]
        for part in every:
            for index, backup in zip(part.pairs, part.backups, strict=True):
                paths[index].append(backup)
        best.backups = Backups(paths, shared_km(problem, paths), 0)
        if unproven := sum(not part.optimal for part in every):
            search.warn(
                f"{unproven} of {len(parts)} partitions were not solved to a proven optimum in the "
                f"time, and {len(parts) - len(solved)} of those were left on 1+1. "
                "A higher --time-limit gives the paper's method its due."
            )


def solve_part(
    problem: Problem, pairs: Sequence[int], deadline: float, _: JobChannel | None
) -> Part:
    connections = tuple(problem.pairs[index]._replace(units=1) for index in pairs)
    alone = dataclasses.replace(problem, pairs=connections)
    *_earlier, simple = search_backups(alone, after(0.6, deadline), 0, shorten=False)
    y = [path for (path,) in simple.paths]
    groups = form_groups(problem, connections, y, after(0.6, deadline))
    members = [[(pairs[i], y[i]) for i in group] for group in groups.members]
    columns, dropped = trees_of(problem, members), drop_longest_spans(problem, members)
    wavelengths = assign_wavelengths(problem, connections, y, deadline)
    optimal = is_closed(simple.km, simple.bound_km) and groups.optimal and wavelengths.optimal
    return Part(pairs, y, columns, groups.km, wavelengths.km, optimal, dropped)


def _dedicated(problem: Problem, pairs: Sequence[int]) -> Part:
    columns = [problem.alone(index) for index in pairs]
    km = total_km(columns)
    backups, dropped = [column.tree for column in columns], [(column, True) for column in columns]
    return Part(pairs, backups, columns, km, km, False, dropped)
