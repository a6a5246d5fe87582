"""Every tree of a small network, with the pairs that it may protect."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from codedpath.planning.cpp.tree_batch import Floats, Masks, TreeRules, Trees
from codedpath.planning.problem import SLACK_KM, Problem, bits

WORD = 16
BATCH = 8192
MAX_CELLS = 600_000_000
"""Trees times pairs. It keeps the listing to some ten seconds and 300 MB."""

Words = NDArray[np.uint16]


@dataclass
class TreeList:
    """All the useful trees of a problem, as arrays."""

    words: list[list[int]]
    """The pairs in words of up to 16. Pairs whose primaries meet share a word where they can."""
    spans: Masks
    km: Floats
    eligible: Words
    """By word and tree: the pairs that the tree may protect."""


def list_trees(
    problem: Problem, deadline: float = math.inf, leaf: int | None = None, most_km: float = math.inf
) -> TreeList | None:
    """All the trees that an optimal plan may need, or None if they are too many for the time.

    If all pairs end at `leaf`, only those trees that have it as a leaf, and are up to `most_km`.
    """
    if not may_be_listed(problem):
        return None
    listed = 0
    for trees in _all_trees(problem, leaf, most_km):
        listed += len(trees)
        if listed > _most_trees(problem) or time.monotonic() > deadline:
            return None
    rules, words = TreeRules(problem), _words(problem)
    order = [index for word in words for index in word]
    kept_spans, kept_words = [], []
    for trees in _all_trees(problem, leaf, most_km):
        if time.monotonic() > deadline:
            return None
        eligible, paths = rules.eligible(trees, order)
        # A tree with a span on no eligible path loses to the pieces left without that span.
        useful = np.flatnonzero(np.bitwise_or.reduce(paths * eligible, axis=0) == trees.spans)
        flags = iter(eligible.take(useful, axis=1))
        packed = np.zeros((len(words), len(useful)), np.uint16)
        for row, word in zip(packed, words, strict=True):
            for bit in range(len(word)):
                row |= next(flags) * np.uint16(1 << bit)
        kept_spans.append(trees.spans[useful])
        kept_words.append(packed)
    spans = np.concatenate(kept_spans)
    return TreeList(words, spans, rules.km(spans), np.concatenate(kept_words, axis=1))


def _most_trees(problem: Problem) -> int:
    return MAX_CELLS // max(len(problem.pairs), 64)


def may_be_listed(problem: Problem) -> bool:
    """A quick test, by Kirchhoff's count of the spanning trees of the part round node 0."""
    laplacian = np.zeros((problem.nodes, problem.nodes))
    for a, b, _ in problem.spans:
        laplacian[[a, b, a, b], [a, b, b, a]] += (1, 1, -1, -1)
    others = np.flatnonzero(np.isfinite(problem.distances(0)))[1:]
    return float(np.linalg.det(laplacian[np.ix_(others, others)])) <= _most_trees(problem)


def _all_trees(problem: Problem, leaf: int | None, most_km: float) -> Iterator[Trees]:
    """Each tree once: grown from its lowest node, never by a span that was passed over before."""
    at_node = [sum(span for _, span, _ in spans) for spans in problem.neighbours]
    # The XOR of the spans at a tree's nodes leaves those with one end in the tree.
    leaving = np.array(at_node, np.uint64)
    banned = np.bitwise_or.accumulate(np.array([0, *at_node[:-1]], np.uint64))
    roots = Trees(
        np.zeros(problem.nodes, np.uint64),
        np.uint64(1) << np.arange(problem.nodes, dtype=np.uint64),
        np.zeros((problem.nodes, problem.nodes), np.uint64),
    )
    a, b = (np.array([span[side] for span in problem.spans], np.intp) for side in (0, 1))
    span_bit = np.uint64(1) << np.arange(len(problem.spans), dtype=np.uint64)
    waiting, rules = [(roots, leaving, banned)], TreeRules(problem)
    if leaf is not None:
        waiting = [(roots.at(np.array([leaf])), leaving[[leaf]], np.zeros(1, np.uint64))]
    while waiting:
        parents, edge, passed = waiting.pop()
        frontier = edge & ~passed
        all_spans, all_rows = np.nonzero((frontier & span_bit[:, None]) != 0)
        for first in range(0, len(all_rows), BATCH):
            rows, spans = all_rows[first : first + BATCH], all_spans[first : first + BATCH]
            trees, added, places = parents.at(rows), span_bit[spans], np.arange(len(rows))
            has_a = (trees.nodes >> a[spans].astype(np.uint64) & 1) != 0
            old, new = np.where(has_a, a[spans], b[spans]), np.where(has_a, b[spans], a[spans])
            trees.spans |= added
            trees.nodes |= np.uint64(1) << new.astype(np.uint64)
            trees.from_root[new, places] = trees.from_root[old, places] | added
            new_edge, new_passed = (
                edge[rows] ^ leaving[new],
                passed[rows] | frontier[rows] & (added - 1),
            )
            if leaf is not None:
                is_near = rules.km(trees.from_root[new, places]) <= problem.max_path_km + SLACK_KM
                kept = np.flatnonzero(is_near & (rules.km(trees.spans) <= most_km))
                trees, new_edge = trees.at(kept), new_edge[kept]
                new_passed = new_passed[kept] | leaving[leaf]
            yield trees
            waiting.append((trees, new_edge, new_passed))


def _words(problem: Problem) -> list[list[int]]:
    """Fill each word with the pairs whose primaries meet those already in it most."""
    primaries = [set(bits(pair.primary)) for pair in problem.pairs]
    left = set(range(len(primaries)))
    words = []
    while left:
        word: list[int] = []
        meetings = dict.fromkeys(sorted(left), 0.0)
        while meetings and len(word) < WORD:
            chosen = max(meetings, key=lambda i: (meetings[i], len(primaries[i])))
            word.append(chosen)
            del meetings[chosen]
            for index in meetings:
                meetings[index] += len(primaries[index] & primaries[chosen]) / len(primaries[index])
        left -= set(word)
        words.append(word)
    return words
