"""Between matrix entries (block, i, j) and svec coordinates. Everything counts from 0."""

import numpy as np
from numpy.typing import NDArray

from instances.cone import SQRT2, Array, Cone

Indices = NDArray[np.int64]


def position(i: Indices, j: Indices) -> Indices:
    """Where entry (i, j), of either triangle, lies in the svec of one matrix."""
    low, high = np.minimum(i, j).astype(np.int64), np.maximum(i, j).astype(np.int64)
    return high * (high + 1) // 2 + low


def weight(i: Indices, j: Indices) -> Array:
    """svec(M)[position(i, j)] = weight(i, j) M[i, j]."""
    return np.where(i == j, 1.0, SQRT2)


def share(i: Indices, j: Indices) -> Array:
    """M[i, j] = share(i, j) svec(M)[position(i, j)]."""
    return np.where(i == j, 1.0, SQRT2 / 2)


def coordinate(cone: Cone, block: Indices, i: Indices, j: Indices) -> Indices:
    """The coordinate of each entry. Outside PSD blocks, i = j is the place in the vector."""
    psd = np.array([each.kind == "psd" for each in cone.blocks])
    return np.array(cone.offsets)[block] + np.where(psd[block], position(i, j), i)


def entry(cone: Cone, place: Indices) -> tuple[Indices, Indices, Indices]:
    """The inverse of `coordinate`, with i <= j."""
    offsets = np.array(cone.offsets)
    block = np.searchsorted(offsets, place, side="right") - 1
    local = place - offsets[block]
    j = ((np.sqrt(8.0 * local + 1) - 1) // 2).astype(np.int64)
    psd = np.array([each.kind == "psd" for each in cone.blocks])[block]
    return block, np.where(psd, local - j * (j + 1) // 2, local), np.where(psd, j, local)
