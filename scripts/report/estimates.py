"""Medians and their ratios, with confidence intervals that respect how the values were got.

The flows of one trial share a cut, a controller and a moment of the machine, so they are not
independent. The bootstrap therefore draws whole clusters of values, never single ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 2000
MIN_CLUSTERS = 6
"""With fewer, even the whole range of a sample holds the median less than 95% of the time."""

Clusters = Sequence[Sequence[float]]
"""Groups of values that belong together. None is empty. Infinity is allowed, and ranks last."""
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Estimate:
    """A figure, and how sure it is."""

    value: float
    interval: tuple[float, float] | None = None
    """95% confidence. None if there were too few clusters."""

    def __float__(self) -> float:
        return self.value


def covering(whole: Estimate | None, parts: Sequence[Estimate | None]) -> Estimate | None:
    """Widen an interval to hold each plan's own. A few plans are too few to resample."""
    if whole is None or len(parts) < 2:
        return whole
    ends = [end for e in (whole, *parts) if e for end in e.interval or (e.value,)]
    return Estimate(whole.value, (min(ends), max(ends)))


def pooled_median(clusters: Clusters) -> Estimate | None:
    """The median of all the values, with a percentile bootstrap over the clusters."""
    if not clusters:
        return None
    clusters = sorted(clusters, key=tuple)  # so that the order of the files cannot matter
    if len(clusters) < MIN_CLUSTERS:
        return Estimate(_median(clusters))
    return Estimate(_median(clusters), _central(_medians(clusters, _draws(len(clusters), seed=0))))


def ratio_of_medians(above: Clusters, below: Clusters, *, paired: bool) -> Estimate | None:
    """One pooled median over another. If `paired`, clusters at one position are drawn together."""
    if not above or not below or math.isnan(value := _divided(_median(above), _median(below))):
        return None
    if min(len(above), len(below)) < MIN_CLUSTERS:
        return Estimate(value)
    tops = _medians(above, _draws(len(above), seed=0))
    bottoms = _medians(below, _draws(len(below), seed=0 if paired else 1))
    ratios = np.array(
        [_divided(*pair) for pair in zip(tops.tolist(), bottoms.tolist(), strict=True)]
    )
    # A ratio with no value, such as 0/0, counts against both ends of the interval.
    unknown = np.isnan(ratios)
    low, _ = _central(np.where(unknown, 0, ratios))
    _, high = _central(np.where(unknown, math.inf, ratios))
    return Estimate(value, (low, high))


def _divided(above: float, below: float) -> float:
    if below == 0:
        return math.inf if above else math.nan
    return above / below


def _median(clusters: Clusters) -> float:
    return float(_medians(clusters, np.ones((1, len(clusters)), dtype=np.int64))[0])


@lru_cache(maxsize=8)
def _draws(clusters: int, seed: int) -> NDArray[np.int64]:
    """How many times each cluster is drawn, in each resample."""
    return np.random.default_rng(seed).multinomial(clusters, [1 / clusters] * clusters, RESAMPLES)


def _medians(clusters: Clusters, draws: NDArray[np.int64]) -> Floats:
    """The pooled median of each resample. The values are sorted once, and weighted by the draws."""
    values = np.array([value for cluster in clusters for value in cluster], dtype=float)
    owners = np.repeat(np.arange(len(clusters)), [len(cluster) for cluster in clusters])
    order = np.argsort(values)
    values, owners = values[order], owners[order]
    # Find the block of values that holds a resample's middle, and count one by one only there.
    size = math.isqrt(len(values))
    blocks = np.pad(owners, (0, -len(owners) % size), "edge").reshape(-1, size)
    members = np.zeros((len(blocks), len(clusters)))
    np.add.at(members, (np.arange(len(owners)) // size, owners), 1)
    weights = np.einsum("rc,bc->rb", draws.astype(float), members)
    ends = weights.cumsum(axis=1)
    half, resamples = ends[:, -1:] / 2, np.arange(len(draws))
    middles = []
    for is_before in (np.less, np.less_equal):
        block = is_before(ends, half).sum(axis=1)
        start = (ends - weights)[resamples, block]
        ranks = start[:, None] + np.take_along_axis(draws, blocks[block], axis=1).cumsum(axis=1)
        middles.append(values[block * size + is_before(ranks, half).sum(axis=1)])
    medians: Floats = (middles[0] + middles[1]) / 2
    return medians


def _central(values: Floats) -> tuple[float, float]:
    ordered, tail = np.sort(values), len(values) // 40
    return float(ordered[tail]), float(ordered[-1 - tail])
