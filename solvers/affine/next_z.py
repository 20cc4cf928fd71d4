"""The next y and the next Z. The paper's Z is formed and measured in one pass over memory."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.affine.sparse import CHUNK
from solvers.affine.step import AffineStep
from solvers.kernels import Index, combine, kernel, norm
from solvers.point import WorkingPoint


class Step(NamedTuple):
    """Z_k - Z_(k-1), measured."""

    norm: float
    angle: float  # with the step before; NaN if either is zero
    reach: float  # the length that the projection's error has to be small against


class NextZ:
    """Moves the point on. It keeps `step`, the last Z_k - Z_(k-1), for the angle with the next.

    After a move, the point's X is scratch space for the projection to fill.
    """

    def __init__(self, b: Array, C: Array, affine: AffineStep, step: Array) -> None:
        self.step = np.array(step)
        self._b, self._C, self._affine, A = b, C, affine, affine.by_column
        counts = np.bincount(A.targets // CHUNK, minlength=-(-len(C) // CHUNK))
        self._A = (A.sources, A.targets, A.values, np.append(0, np.cumsum(counts)))
        self._no_A = (*self._A[:3], np.zeros_like(self._A[3]))
        self._norm = norm(self.step)

    def next_y(self, now: WorkingPoint) -> Array:
        """The paper's y, as a correction of the last one, so that no rounding error builds up."""
        y = self._affine.solve(_reflected(self._b, now.AX, now.AU))
        combine(now.y, 1 / now.sigma, y, y)
        return y

    def take_plain_step(self, now: WorkingPoint, y: Array) -> Step:
        """Z = X + sigma (A* y - C), in place."""
        now.U, now.X, now.AU, now.y = now.X, now.U, now.AX, y
        return self._measured(_assemble(now.U, now.sigma, self._C, *self._A, y, now.Z, self.step))

    def plain_step(self, now: WorkingPoint, y: Array) -> Array:
        """X + sigma (A* y - C), as a new vector."""
        return self._shifted(now.X, now.sigma, y, np.empty_like(now.X))

    def move_to(
        self, now: WorkingPoint, plain_y: Array, residual: float, Z: Array, y: Array | None
    ) -> Step:
        """Go to the Z and y of a method's choice. `residual` is ||T(Z) - Z|| before the move."""
        affine = self._affine
        if y is None:  # U is then X + Z - T(Z), and y takes up what that has in the range of A*
            self._shifted(Z, -now.sigma, plain_y, now.U)
            y = plain_y + affine.solve(affine.apply(now.U) - now.AX) / now.sigma
        now.y, now.AU = y, affine.apply(self._shifted(Z, -now.sigma, y, now.U))
        parts = _assemble(Z, 0.0, self._C, *self._no_A, y, now.Z, self.step)
        return self._measured(parts, residual)

    def _shifted(self, start: Array, factor: float, y: Array, out: Array) -> Array:
        """out = start + factor (A* y - C)."""
        combine(start, -factor, self._C, out)
        return self._affine.adjoint(factor * y, add_to=out)

    def _measured(self, parts: tuple[float, float], residual: float = math.inf) -> Step:
        along, across = parts
        last, self._norm = self._norm, math.hypot(along, across)
        if not math.isfinite(self._norm):
            raise FloatingPointError("the iterate overflowed")
        angle = math.atan2(across, along) if last > 0 and self._norm > 0 else math.nan
        return Step(self._norm, angle, min(self._norm, residual))


@kernel
def _reflected(b: Array, AX: Array, AU: Array) -> Array:
    """sigma A A* times the change of y: b - A X - sigma A (A* y + S - C)."""
    out = np.empty(len(b))
    for i in range(len(b)):
        out[i] = b[i] - 2 * AX[i] + AU[i]
    return out


@kernel
def _assemble(
    U: Array,
    sigma: float,
    C: Array,
    rows: Index,
    columns: Index,
    values: Array,
    firsts: NDArray[np.int64],
    y: Array,
    Z: Array,
    step: Array,
) -> tuple[float, float]:
    """Z = U + sigma (A* y - C). Returns the new step's components along and across the old one.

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
            new[targets[i] % np.uint32(CHUNK)] += factors[i] * (sigma * y[sources[i]])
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
