"""Projection of one large PSD block: by tracking where that pays, and from scratch otherwise."""

import numpy as np

from instances.cone import Array
from solvers.kernels import combine, unpack
from solvers.projection import costs
from solvers.projection.eigen import Decomposition
from solvers.projection.hint import StepHint
from solvers.projection.lowrank import rebuild
from solvers.projection.tracking.operators import Pattern
from solvers.projection.tracking.tracker import (
    RESIDUAL_FLOOR,
    Side,
    Tracker,
    Workspace,
    tracked_size,
)
from solvers.state import RANK_THRESHOLD

POSITIVE = Side(1.0, 0.0)
# On this side, eigenvalues too small to count towards X's rank are wanted too, to count the rest.
NEGATIVE = Side(-1.0, -RANK_THRESHOLD)

# Tracking is tried only where a decomposition costs at least this many sweeps.
LEAST_SWEEPS = 3
# After a failure, tracking rests for half as long again as the last time, up to this many.
LONGEST_REST = 64
# Up to this share of the pairs, bisection for them beats divide and conquer for all.
FEW = 0.04


class TrackedBlock:
    """X = Pi(Z) from whichever side of Z's spectrum is the smaller."""

    def __init__(self, n: int, pattern: Pattern | None = None) -> None:
        self._n = n
        self.work = Workspace(np.zeros((n, n), order="F"), pattern)
        self._tracker: Tracker | None = None
        self._side, self._wanted = POSITIVE, n  # as of the last step
        self._saved = 0.0  # by the current tracker, against decomposing at every step
        self._rest = self._resting = 0

    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        values = self._follow(z, x, hint)
        if values is None:
            values = self._decompose(z, x)
        self._wanted = len(values)
        if self._side is POSITIVE:
            return int(np.count_nonzero(values > RANK_THRESHOLD))
        combine(x, 1.0, z, x)  # Pi(Z) = Pi(-Z) + Z
        return self._n - len(values)

    def _follow(self, z: Array, x: Array, hint: StepHint) -> Array | None:
        """The wanted eigenvalues, with their matrix in x; None if it takes a decomposition."""
        tracker = self._tracker
        if tracker is None:
            return None
        if tracker.wasted < costs.anchor(self._n):
            followed = tracker.follow(z, x, hint)
            self._saved -= tracker.spent
            if followed:
                self._saved += costs.decomposition(self._n, tracker.ritz.rank)
                return tracker.ritz.values[: tracker.ritz.rank]
        self._rest = 0 if self._saved > 0 else min(3 * self._rest // 2 + 1, LONGEST_REST)
        self._resting, self._tracker = self._rest, None
        return None

    def _decompose(self, z: Array, x: Array) -> Array:
        """Like `_follow`, from scratch. The decomposition is a new anchor if tracking may pay."""
        n, is_resting = self._n, self._resting > 0
        self._resting -= 1
        self.work.decompositions += 1
        unpack(z, 1.0, self.work.matrix)
        decomposition = Decomposition(self.work.matrix)
        if is_resting and self._wanted <= FEW * n:
            level = _noise(decomposition) if self._side is POSITIVE else NEGATIVE.level
            return self._untracked(*decomposition.above(self._side.sign, level), x)

        self._side, first, end = _smaller_side(decomposition)
        if not is_resting:
            rank = int(np.count_nonzero(self._side.sign * decomposition.values > self._side.level))
            if _is_worth_tracking(n, rank):
                self._tracker = Tracker(z, x, decomposition, self._side, self.work)
                self._saved = costs.decomposition(n, rank) - costs.anchor(n)
                return self._tracker.ritz.values[:rank]
            if self._side is POSITIVE and end - first <= FEW * n:  # few, but a cluster at zero
                self._resting = LONGEST_REST
        values = self._side.sign * decomposition.values[first:end]
        return self._untracked(values, decomposition.vectors(first, end), x)

    def _untracked(self, values: Array, vectors: Array, x: Array) -> Array:
        self.work.history.clear()
        rebuild(values, vectors, x)
        return values


def _noise(decomposition: Decomposition) -> float:
    """A singular Z has eigenvalues that are rounding errors. X is as accurate without them."""
    return min(RESIDUAL_FLOOR * decomposition.scale, RANK_THRESHOLD)


def _smaller_side(decomposition: Decomposition) -> tuple[Side, int, int]:
    """The side, and where its eigenvalues begin and end in ascending order."""
    values = decomposition.values
    positive = int(np.count_nonzero(values > _noise(decomposition)))
    negative = int(np.count_nonzero(values < RANK_THRESHOLD))
    if positive <= negative:
        return POSITIVE, len(values) - positive, len(values)
    return NEGATIVE, 0, negative


def _is_worth_tracking(n: int, rank: int) -> bool:
    k = tracked_size(rank)
    return k < n and costs.decomposition(n, rank) >= LEAST_SWEEPS * costs.sweep(n, k)
