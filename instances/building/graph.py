"""Graphs, and the two SDPs that they define."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.coordinates import Indices, entry, position
from instances.cone import SQRT2, Array, diagonal, svec
from instances.errors import InputError
from instances.sdp import SDP


@dataclass(frozen=True)
class Graph:
    """`n` vertices, and distinct edges given as the svec positions of (i, j), ascending."""

    n: int
    edges: Indices
    weights: Array
    notes: tuple[str, ...] = ()
    vertex_weights: Array | None = None

    @classmethod
    def of(cls, n: int, i: Indices, j: Indices, weights: Array | None = None) -> "Graph":
        """From distinct edges in any order, so that the order never changes a digest."""
        edges = position(i, j)
        order = np.argsort(edges)
        return cls(n, edges[order], np.ones(len(edges)) if weights is None else weights[order])

    def complement(self) -> "Graph":
        absent = np.ones(self.n * (self.n + 1) // 2, dtype=bool)
        absent[self.edges] = absent[diagonal(self.n)] = False
        return replace(
            self,
            edges=np.flatnonzero(absent),
            weights=np.ones(absent.sum()),
            notes=self._unweighted,
        )

    def maxcut(self, name: str) -> SDP:
        """Maximise <L, X> / 4 subject to diag X = 1, with L the weighted Laplacian."""
        cone, n = limits.psd_cone(name, self.n), self.n
        _, i, j = entry(cone, self.edges)
        C = np.zeros(cone.t)
        C[self.edges] = self.weights / 4 * SQRT2
        C[diagonal(n)] = -(np.bincount(i, self.weights, n) + np.bincount(j, self.weights, n)) / 4
        A = sp.csr_array((np.ones(n), (np.arange(n), diagonal(n))), shape=(n, cone.t))
        unused = ("MAXCUT has no use for the vertex weights",) if self._has_vertex_weights else ()
        return SDP(name, cone, A, np.ones(n), C, objective_sign=-1, notes=self.notes + unused)

    def theta(self, name: str) -> SDP:
        """Lovasz theta: maximise the sum of X subject to tr X = 1 and 2 X_ij = 0 on the edges.

        With vertex weights w, X_ij counts sqrt(w_i w_j) times: a bound on the heaviest stable set.
        """
        cone, n, m = limits.psd_cone(name, self.n), self.n, len(self.edges) + 1
        C = np.full(cone.t, -SQRT2)
        C[diagonal(n)] = -1.0
        notes = self._unweighted
        if self._has_vertex_weights and (w := self.vertex_weights) is not None:
            if w.min() < 0:
                raise InputError(
                    f"{name}: vertex {w.argmin() + 1} has the weight {w.min():g}, and theta needs "
                    "weights from 0 up; correct it"
                )
            C = -svec(np.sqrt(np.outer(w, w)))
            notes += ("this is the weighted theta, with the file's vertex weights",)
        values = np.concatenate([np.ones(n), np.full(m - 1, SQRT2)])
        rows = np.concatenate([np.zeros(n, dtype=np.int64), np.arange(1, m)])
        columns = np.concatenate([diagonal(n), self.edges])
        A = sp.csr_array((values, (rows, columns)), shape=(m, cone.t))
        return SDP(name, cone, A, np.eye(1, m), C, objective_sign=-1, notes=notes)

    @property
    def _has_vertex_weights(self) -> bool:
        return self.vertex_weights is not None and bool((self.vertex_weights != 1).any())

    @property
    def _unweighted(self) -> tuple[str, ...]:
        """The notes for a problem that takes only which pairs are edges."""
        unused = "theta has no use for the edge weights; each listed pair is an edge"
        return (*self.notes, unused) if (self.weights != 1).any() else self.notes
