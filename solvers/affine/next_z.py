"""The next y and the next Z. The paper's Z is formed and measured in one pass over memory."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.affine.sparse import CHUNK, ENTRY_WORK, FlatMatrix
from solvers.affine.step import AffineStep
from solvers.kernels import Index, combine, norm
from solvers.native.compiler import kernel, leaf
from solvers.native.sharing import indices, span
from solvers.native.team import Shared
from solvers.point import WorkingPoint

Fit = tuple[float, float, float]  # the multiple, the old step's square and the square of the rest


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
        self._b, self._C, self._affine, self._A = b, C, affine, affine.by_column
        self._no_A = self._A._replace(firsts=np.zeros_like(self._A.firsts))
        self._work = 2 * len(C) + ENTRY_WORK * len(self._A.values)
        self._norm = norm(self.step)

    def next_y(self, now: WorkingPoint) -> Array:
        """The paper's y, as a correction of the last one, so that no rounding error builds up."""
        y = np.empty_like(now.y)
        _reflect(len(y), self._b, now.AX, now.AU, y)
        y = self._affine.solve(y, overwrite=True)
        combine(now.y, 1 / now.sigma, y, y)
        return y

    def take_plain_step(self, now: WorkingPoint, y: Array) -> Step:
        """Z = X + sigma (A* y - C), in place."""
        now.U, now.X, now.AU, now.y = now.X, now.U, now.AX, y
        return self._assembled(now, now.U, now.sigma, self._A)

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
        return self._assembled(now, Z, 0.0, self._no_A, residual)

    def _shifted(self, start: Array, factor: float, y: Array, out: Array) -> Array:
        """out = start + factor (A* y - C)."""
        combine(start, -factor, self._C, out)
        return self._affine.adjoint(factor * y, add_to=out)

    def _assembled(
        self, now: WorkingPoint, U: Array, sigma: float, A: FlatMatrix, residual: float = math.inf
    ) -> Step:
        fits = _assemble.rows(self._work, 3, U, sigma, self._C, *A, now.y, now.Z, self.step)
        along, across = _components(fits)
        last, self._norm = self._norm, math.hypot(along, across)
        if not math.isfinite(self._norm):
            raise FloatingPointError("the iterate overflowed")
        angle = math.atan2(across, along) if last > 0 and self._norm > 0 else math.nan
        return Step(self._norm, angle, min(self._norm, residual))


@Shared
def _reflect(part: int, parts: int, b: Array, AX: Array, AU: Array, out: Array) -> None:
    """sigma A A* times the change of y: b - A X - sigma A (A* y + S - C)."""
    for i in indices(len(b), part, parts):
        out[i] = b[i] - 2 * AX[i] + AU[i]


@Shared
def _assemble(
    part: int,
    parts: int,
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
    fits: Array,
) -> None:
    """Z = U + sigma (A* y - C), with a fit of the new step by a multiple of the old one.

    Each chunk is fitted by its own multiple of the old step, and the fits are merged as variances
    are. No difference of large sums arises, so an angle of 1e-15 is resolved.
    """
    new, fit = np.empty(CHUNK), (0.0, 0.0, 0.0)
    low, high = span(len(firsts) - 1, part, parts)
    for start in range(low * CHUNK, high * CHUNK, CHUNK):
        end = min(start + CHUNK, len(Z))
        u, c, z, old = U[start:end], C[start:end], Z[start:end], step[start:end]
        for i in range(end - start):
            new[i] = u[i] - sigma * c[i]
        first, last = firsts[start // CHUNK], firsts[start // CHUNK + 1]
        sources, targets, factors = rows[first:last], columns[first:last], values[first:last]
        for i in range(last - first):
            new[targets[i] % np.uint32(CHUNK)] += factors[i] * (sigma * y[sources[i]])
        inner = square = across = 0.0
        for i in range(end - start):
            value = new[i]
            new[i], z[i] = value - z[i], value
            inner += new[i] * old[i]
            square += old[i] * old[i]
        local = inner / square if square > 0 else 0.0
        for i in range(end - start):
            across += (new[i] - local * old[i]) ** 2
            old[i] = new[i]
        fit = _merged(fit, (local, square, across))
    fits[part, 0], fits[part, 1], fits[part, 2] = fit


@leaf
def _merged(one: Fit, other: Fit) -> Fit:
    weight, apart = one[1] + other[1], other[0] - one[0]
    share = other[1] / weight if other[1] > 0 else 0.0
    return one[0] + apart * share, weight, one[2] + other[2] + apart**2 * one[1] * share


@kernel
def _components(fits: Array) -> tuple[float, float]:
    """Of the new step, along and across the old one."""
    fit = 0.0, 0.0, 0.0
    for each in fits:
        fit = _merged(fit, (each[0], each[1], each[2]))
    return fit[0] * np.sqrt(fit[1]), np.sqrt(fit[2])
