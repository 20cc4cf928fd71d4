"""Rank statistics for runs that come in related groups, and that may have been cut short."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from instances.cone import Array

Mask = NDArray[np.bool_]

CONFIDENCE = 0.95
MIN_INSTANCES = 6  # with fewer, a jackknife has too little to estimate a variance from
MIN_EACH_SIDE = 3  # one or two failing instances are anecdotes
PAIRS_AT_ONCE = 4_000_000  # bounds the memory of the comparison of all runs with all


class Concordance(NamedTuple):
    """`share` is NaN without a pair to compare, and the interval is NaN if the data are too few."""

    share: float
    low: float
    high: float
    instances: int


def concordance(
    x: Array, cost: Array, instance: NDArray[np.intp], exact: Mask, may_be_worse: Mask
) -> Concordance:
    """The share of pairs in which the costlier run has the smaller x; ties in x count half.

    This is Harrell's C. A cost that is not `exact` is a lower bound, so that run can only be the
    costlier of a pair. Pairs within an instance do not count, and the interval comes from a
    jackknife that leaves out one instance at a time. `instance` numbers them from 0.
    """
    as_worse, as_better, agreeing = _pairs(x, cost, instance, exact, may_be_worse)
    involved = as_worse + as_better
    used = involved > 0
    instances = int(used.sum())
    if not instances:
        return Concordance(np.nan, np.nan, np.nan, 0)
    total, agreed = involved.sum() / 2, agreeing.sum() / 2
    share = float(agreed / total)
    independent = min(int((as_worse > 0).sum()), int((as_better > 0).sum()), instances // 2)
    if instances < MIN_INSTANCES or independent < MIN_EACH_SIDE or involved.max() == total:
        return Concordance(share, np.nan, np.nan, instances)
    left_out = (agreed - agreeing[used]) / (total - involved[used])
    variance = float((instances - 1) * left_out.var())
    return Concordance(share, *_interval(share, variance, independent, instances), instances)


def lead(
    x: Array, other: Array, cost: Array, instance: NDArray[np.intp], exact: Mask, may_be_worse: Mask
) -> tuple[float, float]:
    """An interval for the `concordance` of x less that of `other`, by the same jackknife.

    Both are judged on the same pairs, so this can exclude 0 although their own intervals overlap.
    """
    if np.isnan(concordance(x, cost, instance, exact, may_be_worse).low):
        return np.nan, np.nan
    as_worse, as_better, agreeing = _pairs(x, cost, instance, exact, may_be_worse)
    involved = as_worse + as_better
    ahead = (agreeing - _pairs(other, cost, instance, exact, may_be_worse)[2])[involved > 0]
    left_out = (ahead.sum() / 2 - ahead) / (involved.sum() / 2 - involved[involved > 0])
    freedom, middle = len(ahead) - 1, ahead.sum() / involved.sum()
    half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(freedom * left_out.var())
    return float(middle - half), float(middle + half)


def _pairs(
    x: Array, cost: Array, instance: NDArray[np.intp], exact: Mask, may_be_worse: Mask
) -> tuple[Array, Array, Array]:
    """For each instance: its pairs as the costlier run, as the other, and those that agree."""
    count = int(instance.max(initial=-1)) + 1
    as_worse, as_better, agreeing = np.zeros((3, count))
    chunk = max(1, PAIRS_AT_ONCE // max(1, len(x)))
    candidates = np.flatnonzero(may_be_worse)
    for start in range(0, len(candidates), chunk):
        worse = candidates[start : start + chunk, None]
        beyond = (cost[worse] > cost) | ((cost[worse] == cost) & ~exact[worse])
        pairs = beyond & exact & (instance[worse] != instance)
        score = pairs * ((x[worse] < x) + 0.5 * (x[worse] == x))
        owners = instance[worse[:, 0]]
        as_worse += np.bincount(owners, pairs.sum(axis=1), count)
        as_better += np.bincount(instance, pairs.sum(axis=0), count)
        agreeing += np.bincount(owners, score.sum(axis=1), count)
        agreeing += np.bincount(instance, score.sum(axis=0), count)
    return as_worse, as_better, agreeing


def _interval(share: float, variance: float, pairs: int, instances: int) -> tuple[float, float]:
    """Wilson's interval, at the number of trials that would give this variance."""
    tail = (1 - CONFIDENCE) / 2
    low = high = share
    if variance > 0 and 0 < share < 1:
        z2 = stdtrit(instances - 1, 1 - tail) ** 2 * variance / (share * (1 - share))
        half = np.sqrt(z2 * share * (1 - share) + z2**2 / 4)
        low, high = ((share + z2 / 2 + sign * half) / (1 + z2) for sign in (-1, 1))
    # When all pairs agree the variance is 0, though so few independent `pairs` can agree by luck.
    luck = tail ** (1 / pairs)
    return float(min(low, share * luck)), float(max(high, 1 - (1 - share) * luck))
