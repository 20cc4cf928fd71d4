"""Projection of one large PSD block: by tracking where that pays, and from scratch otherwise."""

import numpy as np

from instances.cone import Array
from solvers import costs
from solvers.eigen import SUBSET_SHARE, Decomposition
from solvers.kernels import combine, unpack
from solvers.lowrank import rebuild
from solvers.move import Move
from solvers.operators import Pattern
from solvers.state import RANK_THRESHOLD
from solvers.tracker import Tracker

GUARDS = 6  # the fewest Ritz vectors kept beyond the wanted ones
# Tracking is tried only where a decomposition costs at least this many sweeps.
LEAST_SWEEPS = 4
# After a failure, tracking rests for twice as many steps as the last time, up to this many.
LONGEST_REST = 32


class TrackedBlock:
    """X = Pi(Z) from whichever side of Z's spectrum is the smaller."""

    def __init__(self, n: int, pattern: Pattern | None = None) -> None:
        self._n, self._pattern = n, pattern
        self._work = np.zeros((n, n), order="F")
        self._tracker: Tracker | None = None
        self._smaller_side = n
        self._saved = 0.0  # by the current tracker, against decomposing at every step
        self._rest = self._resting = 0
        self.decompositions = self.anchors = self.sweeps = self.renewals = 0

    def project(self, z: Array, x: Array, move: Move) -> int:
        tracker = self._tracker
        if tracker is not None:
            is_fresh = tracker.wasted < costs.anchor(self._n)
            followed = is_fresh and tracker.follow(z, x, move, self._work)
            if followed:
                self._saved += costs.decomposition(self._n, tracker.ritz.rank) - tracker.spent
                return self._finish(z, x, tracker.sign, tracker.ritz.values[: tracker.ritz.rank])
            self._saved -= tracker.spent if is_fresh else 0.0
            self._rest = 0 if self._saved > 0 else min(2 * self._rest + 1, LONGEST_REST)
            self._resting, self._tracker = self._rest, None
            self.sweeps += tracker.sweeps
            self.renewals += tracker.renewals
            del tracker  # its preconditioner need not live through the next decomposition
        return self._from_scratch(z, x, move)

    def _from_scratch(self, z: Array, x: Array, move: Move) -> int:
        n = self._n
        self.decompositions += 1
        self._resting -= 1
        unpack(z, 1.0, self._work)
        few = self._resting >= 0 and self._smaller_side <= SUBSET_SHARE * n
        decomposition = Decomposition(self._work, few_vectors=few)
        values = decomposition.values

        # On the negative side, eigenvalues too small to count towards X's rank are wanted as well.
        positive = int(np.count_nonzero(values > 0))
        negative = int(np.count_nonzero(values < RANK_THRESHOLD))
        sign, level, rank = (1.0, 0.0, positive)
        if negative < positive:
            sign, level, rank = (-1.0, -RANK_THRESHOLD, negative)
        self._smaller_side = rank

        k = _tracked_size(np.sort(sign * values)[::-1], rank) if self._resting < 0 else 0
        if k:
            self.anchors += 1
            self._tracker = Tracker(z, x, decomposition, k, sign, level, self._pattern)
            self._saved = costs.decomposition(n, rank) - costs.anchor(n)
            return self._finish(z, x, sign, self._tracker.ritz.values[:rank])
        first, end = (n - rank, n) if sign > 0 else (0, rank)
        wanted = sign * values[first:end]
        rebuild(wanted, decomposition.vectors(first, end, move.accuracy), x)
        return self._finish(z, x, sign, wanted)

    def _finish(self, z: Array, x: Array, sign: float, values: Array) -> int:
        """Turn Pi(sign Z) into X, by Pi(Z) = Z + Pi(-Z), and return X's rank."""
        if sign > 0:
            return int(np.count_nonzero(values > RANK_THRESHOLD))
        combine(x, 1.0, z, x)
        return self._n - len(values)


def _tracked_size(falling: Array, rank: int) -> int:
    """How many pairs to track, given the eigenvalues; 0 if tracking is not worth a try."""
    n = len(falling)
    k = rank + max(GUARDS, rank // 8)
    if k >= n or costs.decomposition(n, rank) < LEAST_SWEEPS * costs.sweep(n, k):
        return 0
    return k
