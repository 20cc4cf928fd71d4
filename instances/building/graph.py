"""Graphs, and the two SDPs that they define."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.coordinates import Indices, entry, position
from instances.cone import SQRT2, Array, diagonal
from instances.sdp import SDP


@dataclass(frozen=True)
class Graph:
    """`n` vertices, and distinct edges given as the svec positions of (i, j), ascending."""

    n: int
    edges: Indices
    weights: Array
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, n: int, i: Indices, j: Indices, weights: Array | None = None) -> "Graph":
        """From distinct edges in any order, so that the order never changes a digest."""
        edges = position(i, j)
        order = np.argsort(edges)
        return cls(n, edges[order], np.ones(len(edges)) if weights is None else weights[order])

    def complement(self) -> "Graph":
        absent = np.ones(self.n * (self.n + 1) // 2, dtype=bool)
        absent[self.edges] = absent[diagonal(self.n)] = False
        return Graph(self.n, np.flatnonzero(absent), np.ones(absent.sum()), self.notes)

    def maxcut(self, name: str) -> SDP:
        """Maximise <L, X> / 4 subject to diag X = 1, with L the weighted Laplacian."""
        cone, n = limits.psd_cone(name, self.n), self.n
        _, i, j = entry(cone, self.edges)
        C = np.zeros(cone.t)
        C[self.edges] = self.weights / 4 * SQRT2
        C[diagonal(n)] = -(np.bincount(i, self.weights, n) + np.bincount(j, self.weights, n)) / 4
        A = sp.csr_array((np.ones(n), (np.arange(n), diagonal(n))), shape=(n, cone.t))
        return SDP(name, cone, A, np.ones(n), C, objective_sign=-1, notes=self.notes)

    def theta(self, name: str) -> SDP:
        """Lovasz theta: maximise the sum of X subject to tr X = 1 and 2 X_ij = 0 on the edges."""
        cone, n, m = limits.psd_cone(name, self.n), self.n, len(self.edges) + 1
        C = np.full(cone.t, -SQRT2)
        C[diagonal(n)] = -1.0
        values = np.concatenate([np.ones(n), np.full(m - 1, SQRT2)])
        rows = np.concatenate([np.zeros(n, dtype=np.int64), np.arange(1, m)])
        columns = np.concatenate([diagonal(n), self.edges])
        A = sp.csr_array((values, (rows, columns)), shape=(m, cone.t))
        return SDP(name, cone, A, np.eye(1, m), C, objective_sign=-1, notes=self.notes)
