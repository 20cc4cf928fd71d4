"""Forming the next Z, and measuring the step to it, in one pass over memory."""

import math

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.affine.sparse import CHUNK
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate
from solvers.kernels import Index, kernel, norm


class NextZ:
    """Keeps `step`, the last Z_k - Z_(k-1), for the angle with the next one."""

    def __init__(self, C: Array, affine: AffineStep, step: Array) -> None:
        self.step = np.array(step)
        self._C, A = C, affine.by_column
        counts = np.bincount(A.targets // CHUNK, minlength=-(-len(C) // CHUNK))
        self._A = (A.sources, A.targets, A.values, np.append(0, np.cumsum(counts)))
        self._norm = norm(self.step)

    def assemble(self, iterate: Iterate) -> tuple[float, float]:
        """Z = U + A* w - sigma C, in place. Returns the step's norm, and its angle with the last.

        The angle is NaN if either step is zero.
        """
        along, across = _assemble(
            iterate.U, iterate.sigma, self._C, *self._A, iterate.w, iterate.Z, self.step
        )
        last, self._norm = self._norm, math.hypot(along, across)
        return self._norm, math.atan2(across, along) if last > 0 and self._norm > 0 else math.nan


@kernel
def _assemble(
    U: Array,
    sigma: float,
    C: Array,
    rows: Index,
    columns: Index,
    values: Array,
    firsts: NDArray[np.int64],
    w: Array,
    Z: Array,
    step: Array,
) -> tuple[float, float]:
    """Returns the new step's components along and across the old one.

    Each chunk is fitted by its own multiple of the old step, and the fits are merged as variances
    are. No difference of large sums arises, so an angle of 1e-15 is resolved.
    """
    new = np.empty(CHUNK)
    multiple = weight = across = 0.0
    for start in range(0, len(Z), CHUNK):
        end = min(start + CHUNK, len(Z))
        u, c, z, old = U[start:end], C[start:end], Z[start:end], step[start:end]
        for i in range(end - start):
            new[i] = u[i] - sigma * c[i]
        first, last = firsts[start // CHUNK], firsts[start // CHUNK + 1]
        sources, targets, factors = rows[first:last], columns[first:last], values[first:last]
        for i in range(last - first):
            new[targets[i] % np.uint32(CHUNK)] += factors[i] * w[sources[i]]
        inner = square = 0.0
        for i in range(end - start):
            value = new[i]
            new[i], z[i] = value - z[i], value
            inner += new[i] * old[i]
            square += old[i] * old[i]
        local = inner / square if square > 0 else 0.0
        for i in range(end - start):
            across += (new[i] - local * old[i]) ** 2
            old[i] = new[i]
        if square > 0:
            share = square / (weight + square)
            across += (local - multiple) ** 2 * weight * share
            multiple += (local - multiple) * share
            weight += square
    return multiple * np.sqrt(weight), np.sqrt(across)
