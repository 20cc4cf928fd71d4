"""The paper's Algorithm 1, and an experiment on the error bound that it proves (Theorem 2)."""

import itertools

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_sylvester

from instances import Block, Cone, InputError, smat, svec
from instances.cone import Array
from solvers.derivative.faces import Eigenbasis

MAX_ELIMINATIONS = 50  # near Z the coupling shrinks cubically, so a handful is the rule


def project_by_elimination(Z: Array, H: Array) -> tuple[Array, list[float]]:
    """The PSD projection of Z + H, for a nonsingular Z and a small H, by Sylvester equations.

    Also returns the norm of the off-diagonal block Z_O before each elimination and after the last.
    """
    square = np.ndim(Z) == 2 and np.shape(Z) == np.shape(H) == np.shape(Z)[::-1]
    if not (square and all(np.isfinite(A).all() and np.allclose(A, A.T) for A in (Z, H))):
        raise InputError("Z and H must be finite, symmetric matrices of one size")
    values, Y = np.linalg.eigh(Z)
    rounding = len(Z) * np.finfo(float).eps * np.abs(values).max()
    if np.abs(values).min() <= rounding:
        raise InputError("Z is singular, and Algorithm 1 needs a nonsingular one")
    r, Y = int((values > 0).sum()), Y[:, ::-1]
    Z_l, couplings = Y.T @ (Z + H) @ Y, []
    for _ in range(MAX_ELIMINATIONS):
        Z_X, Z_O, Z_S = Z_l[:r, :r], Z_l[r:, :r], Z_l[r:, r:]
        if (np.linalg.eigvalsh(Z_X) <= 0).any() or (np.linalg.eigvalsh(Z_S) >= 0).any():
            break
        couplings.append(float(np.linalg.norm(Z_O)))
        if couplings[-1] <= rounding:
            return Y[:, :r] @ Z_X @ Y[:, :r].T, couplings
        W = np.zeros_like(Z_l)
        W[r:, :r] = solve_sylvester(-Z_S, Z_X, Z_O)  # W_O Z_X - Z_S W_O = Z_O
        rotation = expm(W - W.T)
        Z_l, Y = rotation.T @ Z_l @ rotation, Y @ rotation
    raise InputError(
        f"H is too large for Algorithm 1: its norm is {np.linalg.norm(H, 2):.3g}, and the "
        f"smallest eigenvalue of Z has size {np.abs(values).min():.3g}. Use an eigendecomposition"
    )


def error_bound_experiment(n: int = 12, rank: int = 4, seed: int = 0) -> pd.DataFrame:
    """The error of the projection's linearisation as H, and the share of H_O in it, shrink.

    Z is random with eigenvalues of size 1 to 2. `classical` is ||H||^2 and `refined` is
    ||H_O|| ||H||, both without their constants. All norms are spectral, as in Theorem 2.
    """
    if not 0 < rank < n:
        raise InputError(f"rank must lie between 1 and n - 1, not {rank} with n = {n}")
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    inside = np.arange(n) < rank
    Z = (Q * np.where(inside, 1, -1) * rng.uniform(1, 2, n)) @ Q.T
    X = project_by_elimination(Z, np.zeros_like(Z))[0]
    derivative = Eigenbasis(Cone((Block("psd", n),)), svec(Z)).weighting("theta")
    G, coupling = smat(rng.standard_normal(n * (n + 1) // 2)), inside[:, None] != inside
    diagonal, off = (part / np.linalg.norm(part, 2) for part in (G * ~coupling, G * coupling))
    rows = []
    for size, share in itertools.product(np.logspace(-3, -1, 5), np.logspace(-6, 0, 13)):
        H = size * Q @ (diagonal + share * off) @ Q.T
        projected, couplings = project_by_elimination(Z, H)
        norm_h, norm_h_o = np.linalg.norm(H, 2), size * share
        rows.append(
            {
                "size": size,
                "norm_h": norm_h,
                "norm_h_o": norm_h_o,
                "error": np.linalg.norm(projected - X - smat(derivative(svec(H))), 2),
                "classical": norm_h**2,
                "refined": norm_h_o * norm_h,
                "eliminations": len(couplings) - 1,
            }
        )
    return pd.DataFrame(rows)
