"""Linear equations in the entries of one symmetric matrix."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from instances.building.coordinates import position, share
from instances.cone import Array, Cone
from instances.sdp import SDP

Term = tuple[float, ArrayLike, ArrayLike]


class ConstraintList:
    """Collects the rows of A and b."""

    def __init__(self, cone: Cone) -> None:
        self.cone = cone
        self._rows: list[sp.csr_array] = []
        self._b: list[Array] = []

    def add(self, *terms: Term, equals: float = 0.0) -> None:
        """For each k: the sum over the terms (a, i, j) of a X[i[k], j[k]] equals `equals`.

        Where i and j have a second axis, the term is summed over it.
        """
        parts = []
        for factor, *indices in terms:
            i, j = np.broadcast_arrays(*(np.atleast_1d(np.asarray(k, np.int64)) for k in indices))
            row = np.indices(i.shape)[0].ravel()
            entries = factor * share(i, j).ravel(), (row, position(i, j).ravel())
            parts.append(sp.csr_array(entries, shape=(len(i), self.cone.t)))
        self._rows.append(sum(parts[1:], parts[0]))
        self._b.append(np.full(parts[0].shape[0], equals))

    def problem(self, name: str, C: Array, objective_sign: int = 1) -> SDP:
        A = sp.vstack(self._rows, format="csr")
        return SDP(name, self.cone, A, np.concatenate(self._b), C, objective_sign)
