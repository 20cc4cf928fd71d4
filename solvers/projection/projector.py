"""Projection onto the cone, block by block."""

from typing import Protocol

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk

from instances import SDP
from instances.cone import Array
from solvers.kernels import pack, unpack
from solvers.options import Projection
from solvers.projection.block import TrackedBlock
from solvers.projection.hint import Move
from solvers.projection.jacobi import LARGEST_ORDER, SmallBlocks
from solvers.projection.tracking.operators import Pattern
from solvers.state import RANK_THRESHOLD


class Part(Protocol):
    def project(self, z: Array, x: Array, move: Move) -> int:
        """Write the projection of z into x, and return the rank of x."""


class Projector:
    """Pi(Z) for a whole cone: `full` decomposes every block at every step, `auto` saves work."""

    def __init__(self, problem: SDP, kind: Projection) -> None:
        self.parts: list[tuple[Part, slice]] = []
        starts, orders = [], []
        touched = np.zeros(problem.t, dtype=bool)
        touched[problem.A.indices] = True
        for block, at in problem.cone:
            if block.kind == "free":
                self.parts.append((_Free(), at))
            elif block.kind == "nonneg":
                self.parts.append((_Nonnegative(), at))
            elif kind == "full":
                self.parts.append((_FullBlock(block.size), at))
            elif block.size > LARGEST_ORDER:
                pattern = Pattern.find(block.size, touched[at], problem.C[at])
                self.parts.append((TrackedBlock(block.size, pattern), at))
            else:
                starts.append(at.start)
                orders.append(block.size)
        if starts:
            self.parts.append((SmallBlocks(starts, orders), slice(None)))

    def project(self, z: Array, x: Array, move: Move) -> int:
        """As `Part.project`."""
        rank = 0
        for part, at in self.parts:
            last_x = None if move.last_x is None else move.last_x[at]
            rank += part.project(z[at], x[at], Move(move.distance, move.accuracy, last_x))
        return rank


class _FullBlock:
    """The textbook projection. It remembers nothing, so it is the yardstick for the others."""

    def __init__(self, n: int) -> None:
        self._work = np.zeros((n, n), order="F")

    def project(self, z: Array, x: Array, move: Move) -> int:
        unpack(z, 1.0, self._work)
        values, vectors = eigh(self._work, driver="evd", overwrite_a=True, check_finite=False)
        positive = values > 0
        if positive.any():
            pack(dsyrk(1.0, vectors[:, positive] * np.sqrt(values[positive]), lower=1), x)
        else:
            x.fill(0.0)
        return int(np.count_nonzero(values > RANK_THRESHOLD))


class _Nonnegative:
    def project(self, z: Array, x: Array, move: Move) -> int:
        np.maximum(z, 0.0, out=x)
        return int(np.count_nonzero(z > RANK_THRESHOLD))


class _Free:
    def project(self, z: Array, x: Array, move: Move) -> int:
        x[:] = z
        return 0
