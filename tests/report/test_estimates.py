import math
import random
import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codedpath.scripts.report import estimates
from codedpath.scripts.report.estimates import Estimate, pooled_median, ratio_of_medians

VALUES = st.one_of(st.integers(0, 50).map(float), st.just(math.inf))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.lists(VALUES, min_size=1, max_size=5), min_size=1, max_size=9))
def test_the_estimate_is_the_plain_median_whatever_the_order(clusters):
    estimate = pooled_median(clusters)
    assert estimate.value == statistics.median(v for cluster in clusters for v in cluster)
    assert estimate == pooled_median(clusters[::-1])
    if len(clusters) >= 6:
        assert estimate.interval[0] <= estimate.value <= estimate.interval[1]


def test_many_flows_of_few_trials_give_no_interval():
    assert pooled_median([list(range(101))] * 5) == Estimate(50)
    assert pooled_median([]) is None


def test_copying_a_trials_flows_does_not_narrow_the_interval():
    trials = [[float(value)] for value in range(21)]
    estimate = pooled_median(trials)
    assert estimate == pooled_median([flows * 30 for flows in trials])
    # The order statistics that hold a median of 21 values with 95% confidence, give or take one.
    assert estimate.interval[0] in (5, 6)
    assert estimate.interval[1] in (14, 15)


def test_intervals_hold_the_true_median_about_95_times_in_100():
    chance = np.random.default_rng(1)
    held = 0
    for _ in range(200):
        flows = 20 + chance.normal(0, 3, (26, 1)) + chance.normal(0, 1, (26, 4))
        low, high = pooled_median(flows.tolist()).interval
        held += low <= 20 <= high
    assert 180 <= held <= 198


def test_pairing_removes_what_the_spans_have_in_common():
    below = [[float(value)] for value in range(10, 30)]
    above = [[2 * value] for (value,) in below]
    assert ratio_of_medians(above, below, paired=True) == Estimate(2, (2, 2))
    low, high = ratio_of_medians(above, below, paired=False).interval
    assert low < 1.8 < 2.2 < high


def test_ratios_with_never_and_zero():
    never, zero, one = [[math.inf]] * 6, [[0.0]] * 6, [[1.0]] * 6
    assert ratio_of_medians(never, one, paired=True).value == math.inf
    assert ratio_of_medians(one, never, paired=True).value == 0
    assert ratio_of_medians(one, zero, paired=True).value == math.inf
    assert ratio_of_medians(never, never, paired=True) is None
    assert ratio_of_medians(zero, zero, paired=True) is None


@pytest.mark.parametrize("seed", range(20))
def test_each_resamples_median_is_that_of_the_values_drawn(seed):
    chance = random.Random(seed)
    pool = [*range(chance.randint(1, 40)), math.inf]
    clusters = [chance.choices(pool, k=chance.randint(1, 9)) for _ in range(chance.randint(1, 30))]
    draws = estimates._draws(len(clusters), seed)[:40]
    drawn = ([v for each, n in zip(clusters, row, strict=True) for v in each * n] for row in draws)
    assert estimates._medians(clusters, draws).tolist() == [*map(statistics.median, drawn)]
