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
from solvers.projection.hint import PlainStep, StepHint
from solvers.projection.small import LARGEST_ORDER, SmallBlocks
from solvers.projection.tracking.operators import Pattern
from solvers.state import RANK_THRESHOLD


class Part(Protocol):
    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        """Write the projection of z into x, and return the rank of x."""


class Projector:
    """Pi(Z) for a whole cone: `full` decomposes every block at every step, `auto` saves work."""

    def __init__(self, problem: SDP, kind: Projection) -> None:
        self.parts: list[tuple[Part, slice]] = []
        starts, orders = [], []
        touched = np.zeros(problem.t, dtype=bool)
        touched[problem.A.indices] = True
        for block, span in problem.cone:
            if block.kind == "free":
                self.parts.append((_Free(), span))
            elif block.kind == "nonneg":
                self.parts.append((_Nonnegative(), span))
            elif kind == "full":
                self.parts.append((_FullBlock(block.size), span))
            elif block.size > LARGEST_ORDER:
                pattern = Pattern.find(block.size, touched[span], problem.C[span])
                self.parts.append((TrackedBlock(block.size, pattern), span))
            else:
                starts.append(span.start)
                orders.append(block.size)
        if starts:
            self.parts.append((SmallBlocks(starts, orders), slice(None)))

    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        """As `Part.project`."""
        rank, (distance, accuracy, whole) = 0, hint
        if len(self.parts) == 1:
            return self.parts[0][0].project(z, x, hint)
        for part, span in self.parts:
            plain = whole and PlainStep(whole.X[span], whole.sigma)
            rank += part.project(z[span], x[span], StepHint(distance, accuracy, plain))
        return rank


class _FullBlock:
    """The textbook projection. It remembers nothing, so it is the yardstick for the others."""

    def __init__(self, n: int) -> None:
        self._work = np.zeros((n, n), order="F")

    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        unpack(z, 1.0, self._work)
        values, vectors = eigh(self._work, driver="evd", overwrite_a=True, check_finite=False)
        positive = values > 0
        if positive.any():
            pack(dsyrk(1.0, vectors[:, positive] * np.sqrt(values[positive]), lower=1), x)
        else:
            x.fill(0.0)
        return int(np.count_nonzero(values > RANK_THRESHOLD))


class _Nonnegative:
    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        np.maximum(z, 0.0, out=x)
        return int(np.count_nonzero(z > RANK_THRESHOLD))


class _Free:
    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        x[:] = z
        return 0
