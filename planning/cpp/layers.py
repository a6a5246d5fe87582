"""Heavy traffic as copies of a thin layer, and a rest. A thin layer is far quicker to anneal."""

import math
from collections import Counter

from codedpath.planning.problem import Column, Problem

_MOST_TRIED = 320
"""Uneven traffic divides best by about the square root of its units, and no pair has more."""


class Layer:
    """A part of the traffic that a plan holds `copies` times, and the best groups found for it."""

    def __init__(self, groups: list[Column], copies: int) -> None:
        self.best, self.copies = groups, copies
        self.size = sum(len(group.pairs) for group in groups)
        self.weight = self.size * math.sqrt(copies)
        """Its claim on the time. What it gains counts for each copy."""


def split_traffic(problem: Problem) -> list[Layer]:
    """The split that leaves the fewest connections to anneal. Each starts in a group of its own."""
    pairs_with = Counter(pair.units for pair in problem.pairs)

    def size(copies: int) -> int:
        return sum(sum(divmod(units, copies)) * count for units, count in pairs_with.items())

    most_common = pairs_with.most_common(1)[0][0]
    tried = {*range(1, min(max(pairs_with), _MOST_TRIED) + 1), math.gcd(*pairs_with), most_common}
    copies = min(sorted(tried), key=size)
    if size(copies) > size(1) / 2:
        copies = 1
    layer: list[Column] = []
    rest: list[Column] = []
    for index, pair in enumerate(problem.pairs):
        layer += [problem.alone(index)] * (pair.units // copies)
        rest += [problem.alone(index)] * (pair.units % copies)
    return [each for each in (Layer(layer, copies), Layer(rest, 1)) if each.size]
