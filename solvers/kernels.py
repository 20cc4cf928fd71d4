"""Compiled single passes over long vectors.

Once the eigendecomposition is gone, an iteration is bound by memory traffic, so each kernel fuses
what NumPy would do in several passes with a temporary each.
"""

import math

import numpy as np
from numpy.typing import NDArray

from instances.cone import SQRT2, Array
from solvers.native.compiler import kernel
from solvers.native.sharing import indices
from solvers.native.team import Shared

Index = NDArray[np.uint32]  # unsigned, so that the compiler need not allow for negative indices


def combine(x: Array, factor: float, y: Array, out: Array) -> None:
    """out = x + factor y."""
    _combine(len(out), x, factor, y, out)


def distance(x: Array, y: Array) -> float:
    """||x - y||."""
    return math.sqrt(_squared_distance.sums(len(x), 1, x, y)[0])


def dot(x: Array, y: Array) -> float:
    return _dot.sums(len(x), 1, x, y)[0]


def norm(x: Array) -> float:
    return math.sqrt(dot(x, x))


@Shared
def _combine(part: int, parts: int, x: Array, factor: float, y: Array, out: Array) -> None:
    for i in indices(len(out), part, parts):
        out[i] = x[i] + factor * y[i]


@Shared
def _squared_distance(part: int, parts: int, x: Array, y: Array, sums: Array) -> None:
    square = 0.0
    for i in indices(len(x), part, parts):
        square += (x[i] - y[i]) ** 2
    sums[part, 0] = square


@Shared
def _dot(part: int, parts: int, x: Array, y: Array, sums: Array) -> None:
    total = 0.0
    for i in indices(len(x), part, parts):
        total += x[i] * y[i]
    sums[part, 0] = total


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
