"""A scaling that keeps the cones: X -> E X E with diagonal E, and a factor for each scalar."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import lsqr

from instances import SDP
from instances.cone import SQRT2, Array

UNEVEN = 1e3  # factors that span less than this are not worth a second copy of the problem
FIT_STEPS = 50


def equilibrating_weights(problem: SDP) -> Array | None:
    """A factor for each svec coordinate that evens out A's entries, or None if they are even.

    The factors fit log |entry| by least squares, with one more for each row (Curtis and Reid). So
    they undo any scaling of this kind that the data were given.
    """
    A = sp.coo_array(problem.A)
    sizes = np.abs(A.data)
    if not A.nnz or sizes.max() < UNEVEN * sizes.min():
        return None
    first, second, count = _indices(problem)
    i, j = first[A.col], second[A.col]
    logs = np.log(np.where(i == j, sizes, sizes / SQRT2))
    terms = np.tile(np.arange(A.nnz), 3), np.concatenate([i, j, count + A.row])
    design = sp.csr_array((np.ones(3 * A.nnz), terms), shape=(A.nnz, count + problem.m))
    lengths = np.sqrt(np.maximum(design.power(2).sum(axis=0), 1.0))
    fit = lsqr(design @ sp.diags_array(1 / lengths), -logs, iter_lim=FIT_STEPS)[0] / lengths
    touched = np.zeros(count, dtype=bool)
    touched[i] = touched[j] = True
    exponents = np.where(touched, fit[:count] - fit[:count][touched].mean(), 0.0)
    weights = np.exp(exponents[first] + exponents[second])
    return weights if weights.max() >= UNEVEN * weights.min() else None


def scaled(problem: SDP, weights: Array) -> SDP:
    """The problem in X / weights. Its y is the same, and its S is S times the weights."""
    return replace(problem, A=problem.A @ sp.diags_array(weights), C=problem.C * weights)


def _indices(problem: SDP) -> tuple[NDArray[np.intp], NDArray[np.intp], int]:
    """The row and the column of each svec coordinate, counted through all blocks."""
    firsts, seconds, count = [], [], 0
    for block, _ in problem.cone:
        diagonal = np.arange(block.size)
        pair = np.tril_indices(block.size) if block.kind == "psd" else (diagonal, diagonal)
        firsts.append(count + pair[0])
        seconds.append(count + pair[1])
        count += block.size
    return np.concatenate(firsts), np.concatenate(seconds), count
