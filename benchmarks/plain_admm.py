"""The yardstick: ADMM as one would write it in NumPy, with a sparse factor and one `eigh` a block.

It is meant to be fair. It factors once, keeps its index arrays, rebuilds X from the positive
eigenpairs only, and computes the residuals and the step norm, but nothing else.
"""

import time

import numpy as np
import qdldl
import scipy.sparse as sp

from instances import SDP, smat, svec
from solvers import Options, State


def plain_seconds(problem: SDP, options: Options, state: State | None, iterations: int) -> float:
    """Seconds in the loop, for so many iterations from `state`, or from the start."""
    A, At, b, C, sigma = problem.A, problem.A.T.tocsr(), problem.b, problem.C, options.sigma
    factor = qdldl.Solver(sp.csc_matrix(A @ At))
    X, S = (state.X, state.S) if state else options.start.point(problem)
    Z, blocks, norm, log = X - sigma * S, list(problem.cone), np.linalg.norm, []
    b_scale, C_scale = 1 + norm(b), 1 + norm(C)

    began = time.perf_counter()
    for _ in range(iterations):
        y = factor.solve(b / sigma - A @ (X / sigma + S - C))
        slack = At @ y - C
        Z, last = X + sigma * slack, Z
        X = Z.copy()
        for block, at in blocks:
            if block.kind == "psd":
                values, Q = np.linalg.eigh(smat(Z[at]))
                half = Q[:, values > 0] * np.sqrt(values[values > 0])
                X[at] = svec(half @ half.T)
            elif block.kind == "nonneg":
                X[at] = np.maximum(Z[at], 0)
        S = (X - Z) / sigma
        primal, dual = C @ X, b @ y
        gap = abs(primal - dual) / (1 + abs(primal) + abs(dual))
        log.append((norm(A @ X - b) / b_scale, norm(slack + S) / C_scale, gap, norm(Z - last)))
    return time.perf_counter() - began
