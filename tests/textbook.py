"""The paper's three-step ADMM, written from its formulas, as the tests' yardstick.

It shares no arithmetic with the packages: not svec, not the projection, not the linear solve.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpstrf
from scipy.sparse.linalg import splu

from instances import load

RANK_THRESHOLD = 1e-10  # the paper's

# The runs in the test data's folder `reference`: file, sigma, seed and the most iterations.
REFERENCES = {
    "BQP-toy_sigma100_gaussian0": ("admmdyn-data/BQP-r1/toy/SDP_data.mat", 100.0, 0, 10_000),
    "BQP-toy_sigma100_zero": ("admmdyn-data/BQP-r1/toy/SDP_data.mat", 100.0, None, 10_000),
    "XM-toy_sigma1_gaussian0": ("admmdyn-data/XM/toy/SDP_data.mat", 1.0, 0, 10_000),
    "toy_sigma1_zero": ("admmdyn-data/toy/SDP_data.mat", 1.0, None, 10_000),
    "truss1_sigma1_gaussian0": ("sdplib/truss1.dat-s", 1.0, 0, 10_000),
    "arch0_sigma1_zero": ("sdplib/arch0.dat-s", 1.0, None, 200),
}


@dataclass(frozen=True)
class Trajectory:
    """One row of `log` for each step, and the point after the last."""

    log: pd.DataFrame
    X: np.ndarray
    y: np.ndarray
    S: np.ndarray


@cache
def upper_triangle(n):
    """Rows, columns and weights of svec's entries: i <= j, column by column."""
    j, i = np.tril_indices(n)
    return i, j, np.where(i == j, 1, np.sqrt(2))


def project_dual(cone, v):
    """The projection of v onto the dual cone, and the eigenvalues of v."""
    parts, spectra, start = [], [], 0
    for block in cone.blocks:
        n = block.size
        part = v[start : start + (n * (n + 1) // 2 if block.kind == "psd" else n)]
        start += len(part)
        if block.kind == "psd":
            (i, j, weights), matrix = upper_triangle(n), np.zeros((n, n))
            matrix[i, j] = matrix[j, i] = part / weights
            values, Q = np.linalg.eigh(matrix)
            parts.append((Q * np.maximum(values, 0) @ Q.T)[i, j] * weights)
            spectra.append(values)
        elif block.kind == "nonneg":
            parts.append(np.maximum(part, 0))
            spectra.append(part)
        else:  # the dual of a free part is {0}
            parts.append(np.zeros(n))
    return np.concatenate(parts), np.concatenate(spectra)


def gram_solver(A):
    """A function that solves A A* y = r, with y = 0 on rows that depend on others."""
    gram = (A @ A.T).tocsr()
    _, order, rank, _ = dpstrf(gram.toarray(), tol=1e-12 * gram.max())
    rows = np.sort(order[:rank] - 1)
    factor = splu(gram[rows][:, rows].tocsc())

    def solve(r):
        y = np.zeros(len(r))
        y[rows] = factor.solve(r[rows])
        return y

    return solve


def three_step_admm(problem, sigma, seed, max_iter, tol=1e-10):
    """Iterate from the Gaussian start `seed`, or from zero if that is None."""
    A, At, b, C, norm = problem.A, problem.A.T, problem.b, problem.C, np.linalg.norm
    shape = (2, len(C))
    X, S = np.zeros(shape) if seed is None else np.random.default_rng(seed).standard_normal(shape)
    solve, Z, direction, rows = gram_solver(A), X - sigma * S, np.full(len(C), np.nan), []
    for k in range(1, max_iter + 1):
        y = solve(b / sigma - A @ (X / sigma + S - C))
        S, values = project_dual(problem.cone, C - At @ y - X / sigma)
        X = X + sigma * (S + At @ y - C)

        step, Z = X - sigma * S - Z, X - sigma * S
        before, direction = direction, step / norm(step)
        primal, dual = C @ X, b @ y
        residuals = {
            "r_primal": norm(A @ X - b) / (1 + norm(b)),
            "r_dual": norm(At @ y + S - C) / (1 + norm(C)),
            "r_gap": abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        }
        rows.append(
            {
                "iteration": k,
                **residuals,
                "r_max": max(residuals.values()),
                "primal_objective": primal,
                "dual_objective": dual,
                "step_norm": norm(step),
                "step_angle": 2 * np.arctan2(norm(direction - before), norm(direction + before)),
                "rank_x": np.count_nonzero(-sigma * values > RANK_THRESHOLD),  # of Z
            }
        )
        if rows[-1]["r_max"] <= tol:
            break
    return Trajectory(pd.DataFrame(rows), X, y, S)


def reference_run(data, name):
    """The arguments of `three_step_admm` for one of the `REFERENCES`."""
    file, *settings = REFERENCES[name]
    return load(data / file), *settings
