"""Compiled single passes over long vectors.

Once the eigendecomposition is gone, an iteration is bound by memory traffic, so each kernel fuses
what NumPy would do in several passes with a temporary each.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from instances.cone import SQRT2, Array
from solvers.compiled import keep_compiled

Index = NDArray[np.uint32]  # unsigned, so that the compiler need not allow for negative indices
Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use. Sums may be reordered, for SIMD, but NaN and Inf keep their meaning."""
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    compiled = numba.njit(**options)(function)
    keep_compiled(compiled)
    return compiled


@kernel
def combine(x: Array, factor: float, y: Array, out: Array) -> None:
    """out = x + factor y."""
    for i in range(len(out)):
        out[i] = x[i] + factor * y[i]


@kernel
def distance(x: Array, y: Array) -> float:
    """||x - y||."""
    square = 0.0
    for i in range(len(x)):
        square += (x[i] - y[i]) ** 2
    return np.sqrt(square)


@kernel
def distance_and_dot(x: Array, y: Array, other: Array) -> tuple[float, float]:
    """||x - y|| and <x, other>."""
    square = inner = 0.0
    for i in range(len(x)):
        square += (x[i] - y[i]) ** 2
        inner += x[i] * other[i]
    return np.sqrt(square), inner


@kernel
def unpack(z: Array, sign: float, matrix: Array) -> None:
    """Write sign smat(z), with rows and columns reversed, into a Fortran lower triangle.

    svec read backwards is that triangle by columns, which is the order that LAPACK works in.
    """
    n, backwards, offset = len(matrix), z[::-1], 0
    for j in range(n):
        source, target = backwards[offset : offset + n - j], matrix[j:, j]
        for i in range(n - j):
            target[i] = source[i] * (sign / SQRT2)
        target[0] = source[0] * sign
        offset += n - j


@kernel
def pack(matrix: Array, x: Array) -> None:
    """The inverse of `unpack` with sign 1."""
    n, backwards, offset = len(matrix), x[::-1], 0
    for j in range(n):
        source, target = matrix[j:, j], backwards[offset : offset + n - j]
        for i in range(n - j):
            target[i] = source[i] * SQRT2
        target[0] = source[0]
        offset += n - j


@kernel
def dot(x: Array, y: Array) -> float:
    """<x, y>, without waking NumPy's BLAS threads, which would compete with SciPy's."""
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


def norm(x: Array) -> float:
    return math.sqrt(dot(x, x))
