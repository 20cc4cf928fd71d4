"""Projection of one large PSD block: by tracking where that pays, and from scratch otherwise."""

import numpy as np

from instances.cone import Array
from solvers.kernels import combine
from solvers.native.team import current
from solvers.projection import costs
from solvers.projection.direct import decomposition
from solvers.projection.direct.reduction import Reduction, reduce
from solvers.projection.hint import StepHint
from solvers.projection.tracking.operators import Pattern
from solvers.projection.tracking.preconditioner import TINY
from solvers.projection.tracking.tracker import Side, Tracker, Workspace, tracked_size
from solvers.state import RANK_THRESHOLD

# Tracking is tried only where a decomposition costs at least this many sweeps.
LEAST_SWEEPS = 2
# After a failure, tracking rests for half as long again as the last time, up to this many.
LONGEST_REST = 64
# Eigenvalues are a cluster at zero if the next one is this many times further away. The level then
# goes below them, to a share of that next one.
CLUSTER_RATIO, LEVEL_SHARE = 50.0, 0.1


class TrackedBlock:
    """X = Pi(Z) from whichever side of Z's spectrum is the smaller."""

    def __init__(self, n: int, pattern: Pattern | None = None) -> None:
        self._n, self.work = n, Workspace(pattern)
        self._tracker: Tracker | None = None
        self._saved = 0.0  # by the current tracker, against decomposing at every step
        self._rest = self._resting = 0
        # The largest rank that is tracked. Rank 0 always is, since it needs no sweep.
        self._most = sum(_is_worth_tracking(n, rank, rank) for rank in range(1, n // 2))

    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        tracker = self._follow(z, x, hint)
        if tracker is None:
            self.work.decompositions += 1
            T = reduce(current.board, z, self._n)
            if not np.isfinite(T.scale):
                raise np.linalg.LinAlgError("the matrix overflowed")
            self._tracker = tracker = self._anchor(z, x, T)
            if tracker is None:
                self.work.history.clear()
                return decomposition.project(current.board, T, z, x, hint.accuracy)
        values = tracker.ritz.values[: tracker.ritz.rank]
        if tracker.side.sign > 0:
            return int(np.count_nonzero(values > RANK_THRESHOLD))
        combine(x, 1.0, z, x)  # Pi(Z) = Pi(-Z) + Z
        return self._n - int(np.count_nonzero(values >= -RANK_THRESHOLD))

    def _follow(self, z: Array, x: Array, hint: StepHint) -> Tracker | None:
        """The tracker, with the matrix of its pairs in x; None if it takes a decomposition."""
        tracker = self._tracker
        if tracker is None:
            return None
        if tracker.wasted < costs.anchor(self._n):
            followed = tracker.follow(z, x, hint)
            self._saved -= tracker.spent
            if followed:
                self._saved += costs.decomposition(self._n, tracker.ritz.rank)
                return tracker
        self._rest = 0 if self._saved > 0 else min(3 * self._rest // 2 + 1, LONGEST_REST)
        self._resting, self._tracker = self._rest, None
        return None

    def _anchor(self, z: Array, x: Array, T: Reduction) -> Tracker | None:
        """A new tracker, if that may pay."""
        self._resting -= 1
        if self._resting >= 0:
            return None
        sign, count, _ = decomposition.smaller_side(T)
        if count > self._most:
            return None
        n, values = self._n, decomposition.eigenvalues(current.board, T, sign, self._n)
        side = _side(sign, values[: self._most + 2], decomposition.RESIDUAL_FLOOR * T.scale)
        rank = int(np.count_nonzero(values > side.level))
        if rank > count and not _is_worth_tracking(n, rank, count):  # the cluster is too large
            self._resting = LONGEST_REST
            return None
        self._saved = costs.decomposition(n, count) - costs.anchor(n)
        return Tracker(z, x, T, values, side, self.work)


def _side(sign: float, values: Array, noise: float) -> Side:
    """Eigenvalues that cluster at zero cannot be proved to stay below it, so they are wanted too.

    So are, on the negative side, those too small to count towards X's rank, to count the rest.
    """
    level = 0.0 if sign > 0 else -RANK_THRESHOLD
    depths = level - values
    ratios = depths[1:] / (np.abs(depths[:-1]) + noise + TINY)
    if depths[0] <= noise and ratios.max() > CLUSTER_RATIO:  # with no pair, a step needs no sweep
        return Side(sign, level - LEVEL_SHARE * depths[1 + np.argmax(ratios)])
    return Side(sign, level if depths[-1] > noise else -np.inf)  # or the cluster has no end


def _is_worth_tracking(n: int, rank: int, count: int) -> bool:
    """Whether it pays to track `rank` pairs, where a decomposition would need `count`."""
    k = tracked_size(rank)
    return k < n and costs.decomposition(n, count) >= LEAST_SWEEPS * costs.sweep(n, k)
