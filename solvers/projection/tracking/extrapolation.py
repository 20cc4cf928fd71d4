"""A guess at the next invariant subspace from the last few."""

from collections import deque

import numpy as np
from scipy.linalg.blas import dgemm

from instances.cone import Array
from solvers.kernels import kernel

DEPTH = 6  # subspaces remembered, which allows a polynomial of degree 5


class Extrapolation:
    """Extrapolates the projector V V', which unlike V does not depend on a choice of basis."""

    def __init__(self) -> None:
        self._past: deque[Array] = deque(maxlen=DEPTH)

    def clear(self) -> None:
        self._past.clear()

    def record(self, V: Array) -> None:
        if self._past and self._past[0].shape != V.shape:
            self._past.clear()
        self._past.appendleft(V)

    def predict(self, vectors: Array) -> Array:
        """A copy of `vectors`, whose leading columns, the last subspace, have moved on a step."""
        out = vectors.copy(order="F")
        if len(self._past) < 2 or not self._past[0].size:
            return out
        V = self._past[0]
        images = np.empty((*V.shape, len(self._past)), order="F")
        for age, old in enumerate(self._past):
            if age == 0:
                images[:, :, 0] = V
            else:
                dgemm(1.0, old, dgemm(1.0, old, V, trans_a=1), c=images[:, :, age], overwrite_c=1)
        _newton_series(images.T.reshape(len(self._past), -1), out.T.reshape(-1))
        return out


@kernel
def _newton_series(table: Array, out: Array) -> None:
    """Add backward differences of rising order to `out` while they shrink; beyond lies noise."""
    depth, length = table.shape
    last = np.inf
    for order in range(1, depth):
        for age in range(depth - order):
            newer, older = table[age], table[age + 1]
            for i in range(length):
                newer[i] -= older[i]
        term, size = table[0], 0.0
        for i in range(length):
            size += term[i] * term[i]
        if size >= last:
            return
        for i in range(length):
            out[i] += term[i]
        last = size
