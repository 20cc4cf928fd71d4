"""Eigenvalues next to a null space, or a fixed space, of unknown dimension.

ARPACK cannot be told to skip an eigenvalue of high multiplicity: rounding feeds it copy after
copy. These two iterations run from one random vector, and sort the Ritz values themselves.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from instances.cone import Array
from solvers.derivative.faces import Operator

ACCURACY = 1e-5  # the residual of a Ritz pair, relative to its distance from the skipped value
# The same for a spectral radius, and how far past it another Ritz value's residual may reach.
RADIUS_ACCURACY, RIVAL_MARGIN = 3e-4, 0.03
# An eigenvalue is good to some per cent once the products would have shrunk its mode this much.
ROUGH_SHRINK, ROUGH_STEPS = 0.05, 20
COSTLY = 2e7  # products times the length of a vector: some seconds
EXHAUSTED = 1e-13  # a new Krylov vector this short is rounding noise: the space is invariant
GHOST_WEIGHT = 1e-9  # a random start has more than this of any true eigenvector
CHECK_GROWTH = 1.15  # Ritz values are computed each time the Krylov space has grown by this factor
MAX_BASIS = 200  # beyond this, orthogonalising costs more than a higher power of the operator
BASIS_BYTES = 2**29
FAINTEST = 1e-7  # a higher power would sink the eigenvalue into the rounding errors
# The first power shrinks the slowest mode by about this share, within a limit. If the basis fills
# up before the eigenvalue has converged, the iteration starts again with a higher power.
FIRST_SHRINK, MAX_FIRST_POWER, POWER_GROWTH = 0.05, 32, 6


class OutOfTime(Exception):
    """The deadline passed before the eigenvalue had converged."""


class Gap(NamedTuple):
    """1 - a spectral radius. If it has not `converged`, it is only the best estimate."""

    value: float
    converged: bool


class Ritz(NamedTuple):
    values: NDArray[np.complex128]
    residuals: Array  # all zero once the Krylov space is invariant
    steps: int


class LowEnd(NamedTuple):
    has_null_space: bool
    least: float  # the least eigenvalue beyond the null space; inf if none, NaN if not asked for


def _start(size: int) -> Array:
    vector = np.random.default_rng(0).standard_normal(size)
    return vector / np.linalg.norm(vector)


def check_time(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime


def low_end(
    apply: Operator,
    size: int,
    zero: float,
    deadline: float,
    stop_at_null: bool = False,
    accuracy: float = ACCURACY,
) -> LowEnd:
    """Lanczos on a PSD operator of norm near 1, whose eigenvalues below `zero` count as null."""
    vector, previous = _start(size), np.zeros(size)
    diagonal: list[float] = []
    beside = [0.0]
    next_check = 4.0
    while True:
        check_time(deadline)
        image = apply(vector) - beside[-1] * previous
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        exhausted = beside[-1] <= EXHAUSTED
        if exhausted or len(diagonal) >= next_check:
            next_check = CHECK_GROWTH * len(diagonal) + 2
            tridiagonal = np.array(diagonal), np.array(beside[1:-1])
            found = _read_low_end(
                tridiagonal, 0.0 if exhausted else beside[-1], zero, stop_at_null, accuracy
            )
            if found is not None:
                return found
        previous, vector = vector, image / beside[-1]


def _read_low_end(
    tridiagonal: tuple[Array, Array], beta: float, zero: float, stop_at_null: bool, accuracy: float
) -> LowEnd | None:
    nulls = len(eigh_tridiagonal(*tridiagonal, True, "v", (-1.0, zero)))
    if nulls and stop_at_null:  # a Ritz value never lies below the least eigenvalue
        return LowEnd(True, math.nan)
    wanted = max(0, nulls - 1), min(nulls + 4, len(tridiagonal[0]) - 1)
    values, vectors = eigh_tridiagonal(*tridiagonal, False, "i", wanted)
    residuals = beta * np.abs(vectors[-1])
    # Until the null value is sharp, it may hide a small eigenvalue. A second copy shows it is.
    if nulls == 1 and residuals[0] > zero / 100:
        return None
    # Without reorthogonalisation, copies of converged values pass through on their way down.
    for value, weight, residual in zip(values, np.abs(vectors[0]), residuals, strict=True):
        if value > zero and weight > GHOST_WEIGHT:
            return LowEnd(nulls > 0, float(value)) if residual <= accuracy * value else None
    return LowEnd(nulls > 0, math.inf) if beta == 0 else None


def arnoldi(apply: Operator, size: int, steps: int, deadline: float) -> Iterator[Ritz]:
    """The Ritz values of a growing Krylov space, from time to time and after the last step."""
    basis, hessenberg = np.empty((steps + 1, size)), np.zeros((steps + 1, steps))
    basis[0], next_check = _start(size), 4.0
    for j in range(1, steps + 1):
        check_time(deadline)
        image = apply(basis[j - 1])
        length = float(np.linalg.norm(image))
        for _ in range(2):  # Gram-Schmidt twice keeps the basis orthogonal to rounding level
            overlap = basis[:j] @ image
            hessenberg[:j, j - 1] += overlap
            image = image - overlap @ basis[:j]
        beta = float(np.linalg.norm(image))
        beta = 0.0 if beta <= EXHAUSTED * max(1.0, length) or j == size else beta
        if beta == 0 or j >= next_check or j == steps:
            next_check = CHECK_GROWTH * j + 2
            values, vectors = np.linalg.eig(hessenberg[:j, :j])
            yield Ritz(values.astype(complex), beta * np.abs(vectors[-1]), j)
        if beta == 0:
            return
        hessenberg[j, j - 1], basis[j] = beta, image / beta


def gap_by_powers(
    apply: Operator, size: int, norm: float, blur: float, deadline: float, rough: bool = False
) -> Gap:
    """1 - the largest |eigenvalue| beyond the fixed space, by Arnoldi on powers of the operator.

    `norm` < 1 is the operator's norm beyond that space, so larger Ritz values belong to it.
    Errors in the operator scatter the fixed eigenvalues by up to `blur`. An estimate is returned
    at the deadline, or with `rough` once the products have become costly.
    """
    columns = min(size, max(20, min(MAX_BASIS, BASIS_BYTES // (8 * size))))
    power = 1 if size <= columns else min(MAX_FIRST_POWER, math.ceil(FIRST_SHRINK / (1 - norm)))

    def apply_power(image: Array) -> Array:
        for _ in range(power):
            check_time(deadline)
            image = apply(image)
        return image

    estimate = None
    while True:
        try:
            for ritz in arnoldi(apply_power, size, columns, deadline):
                radius, has_converged = _read_radius(ritz, power, norm, blur)
                if has_converged:
                    return Gap(1 - min(norm, radius), True)
                products = ritz.steps * power
                if ritz.steps >= ROUGH_STEPS and radius**products <= ROUGH_SHRINK:
                    estimate = Gap(1 - min(norm, radius), False)
                    if rough and products * size >= COSTLY:
                        return estimate
        except OutOfTime:
            if estimate is None:
                raise
            return estimate
        highest = math.log(FAINTEST) / math.log(min(norm, max(radius, FAINTEST)))
        if highest < 2 * power:  # only a cluster far tighter than the accuracy holds out so long
            return Gap(1 - min(norm, radius), False)
        power = min(POWER_GROWTH * power, int(highest))


def _read_radius(ritz: Ritz, power: int, norm: float, blur: float) -> tuple[float, bool]:
    """The radius that the Ritz values of the operator's `power` show, and whether it is final."""
    sizes, residuals = np.abs(ritz.values), ritz.residuals
    gap = 1 - norm**power
    fixed = sizes > 1 - gap / 2
    if fixed.all():
        return (norm, False) if residuals.any() else (0.0, True)
    top = np.where(fixed, -1, sizes).argmax()
    largest = float(sizes[top])
    is_apart = (residuals[fixed] <= max(ACCURACY * gap, power * blur, EXHAUSTED)).all()
    is_sharp = residuals[top] <= max(RADIUS_ACCURACY * (1 - largest) * largest, EXHAUSTED)
    # A lone eigenvalue converges first, while a larger one in a cluster is still on its way up.
    reach = (sizes + residuals)[~fixed].max()
    is_largest = reach <= largest + max(RIVAL_MARGIN * (1 - largest), EXHAUSTED)
    return largest ** (1 / power), bool(is_apart and is_sharp and is_largest)
