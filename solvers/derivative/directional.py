"""The step at a singular limit, to first order: the operator M~ of the paper's appendix B.

The eigenvalues of Z are positive (alpha), zero (beta) or negative (gamma). The projection has only
a directional derivative there, which projects the block H_beta,beta onto the cone. So M~ is
positively homogeneous and not linear, and it has no spectral radius.
"""

import math
import sys
import time
from typing import NamedTuple

import numpy as np

from instances import smat, svec
from instances.cone import Array
from solvers.derivative.faces import Eigenbasis, Operator
from solvers.derivative.krylov import CHECK_GROWTH, COSTLY, low_end

DIRECTIONS = 3  # random starts at most, since different directions may have different rates
# An iteration ends once its steps have fallen this far, in enough steps to average a spiral out.
DECADES, LEAST_STEPS, MOST_STEPS = 20, 300, 100_000
ROUNDING = 1e-12  # a step this short against H may be rounding noise
STEADY = 0.1  # two slopes of a steady rate agree this well; those of a power law differ by 0.2
BLOCKS = 6  # the slopes join the means of the last three of this many stretches
PLATEAU = 0.1  # of the last steady slope
OVERHEAD = 1000  # a product costs at least as much as one with a vector of this length
DECADE = math.log(10)


class Decay(NamedTuple):
    """`rate` is None if no steady one showed. `is_cut` says that the deadline came first."""

    rate: float | None
    products: int
    is_cut: bool = False


class Directional:
    """M~ at the Z of `basis`, whose eigenvalues up to `negligible` in size count as zero.

    `P` projects onto the range of A*, and `turn` is the error of the eigenvectors.
    """

    def __init__(self, basis: Eigenbasis, P: Operator, negligible: float, turn: float) -> None:
        basis, self._P, self._turn = basis.rounded(negligible), P, turn
        self._t, self._scalars = len(basis.scalars), basis.scalars == 0
        self._kernels = [(span, Q[:, w == 0]) for span, w, Q in basis.blocks if (w == 0).any()]
        # The derivative where H_beta,beta is positive semidefinite, and so is kept whole.
        self._Omega = basis.weighting("theta", -sys.float_info.min)

    def derivative(self, H: Array) -> Array:
        """The directional derivative of the projection onto the cone (Sun and Sun)."""
        kept = self._Omega(H) - self._scalars * np.minimum(H, 0)
        for span, V in self._kernels:
            values, U = np.linalg.eigh(V.T @ (smat(H[span]) @ V))
            factor = V @ (U[:, values < 0] * np.sqrt(-values[values < 0]))
            kept[span] += svec(factor @ factor.T)
        return kept

    def M(self, H: Array) -> Array:
        kept = self.derivative(H)
        return kept + self._P(H - 2 * kept)

    def rate_bound(self, zero: float, deadline: float = math.inf) -> float:
        """An upper bound on the paper's rho_ND, the largest ||M~ H|| for ||H|| = 1.

        With D the derivative and E = H - D, ||H||^2 - ||M~ H||^2 is ||P D||^2 + ||E - P E||^2 +
        2 <D, E>. That is a quadratic form in H once the positive and the negative part of
        H_beta,beta are two variables. Let both be any matrices, and its least eigenvalue can only
        fall. It stays above `zero` if the limit is nondegenerate; otherwise the bound is 1.
        """

        def form(both: Array) -> Array:
            H, other = both.reshape(2, -1)  # H holds the positive part, and `other` the negative
            D, negative = self._Omega(H), self._on_kernel(other)
            E = H - D + negative
            beyond = E - self._P(E)
            of_H = beyond + self._Omega(self._P(D) - beyond + 2 * (H - D))
            return np.concatenate([of_H, other + self._on_kernel(beyond) - negative])

        found = low_end(form, 2 * self._t, zero, deadline)
        return 1.0 if found.has_null_space else math.sqrt(max(0.0, 1 - found.least))

    def rate(self, deadline: float = math.inf) -> Decay:
        """The slowest `decay` of a few random directions. Where products are costly, of one."""
        found: list[Decay] = []
        for seed in range(DIRECTIONS):
            H = np.random.default_rng(seed).standard_normal(self._t)
            found.append(self.decay(H, deadline))
            products = sum(each.products for each in found)
            if found[-1].is_cut or products * max(self._t, OVERHEAD) >= COSTLY:
                break
        rates = [each.rate for each in found if each.rate is not None]
        return Decay(max(rates, default=None), products, found[-1].is_cut)

    def decay(self, H: Array, deadline: float = math.inf) -> Decay:
        """The rate at which the steps of H, M~ H, M~ M~ H... shrink in the end.

        At a degenerate limit H tends to a fixed point other than 0. The error of the
        eigenvectors keeps it creeping there, and the rate is the one before that plateau.
        """
        heights: list[float] = []  # the logarithms of the steps' lengths
        rate, next_check = None, 2.0 * BLOCKS
        creep = self._turn / math.sqrt(self._t)  # a random H has this share of any one direction
        scale, size = 0.0, float(np.linalg.norm(H))
        while time.monotonic() <= deadline:
            last = H / size
            H = self.M(last)
            step, size = float(np.linalg.norm(H - last)), float(np.linalg.norm(H))
            if size <= ROUNDING:
                return Decay(0.0, len(heights) + 1)
            heights.append(scale + math.log(max(step, ROUNDING)))
            scale, count, fall = scale + math.log(size), len(heights), heights[0] - heights[-1]
            if step <= ROUNDING and count < 2 * BLOCKS:
                return Decay(math.exp(-fall / (count - 1)) if count > 1 else 0.0, count)
            has_ended = step <= ROUNDING or (fall >= DECADES * DECADE and count >= LEAST_STEPS)
            if has_ended or count >= next_check:
                next_check = CHECK_GROWTH * count
                slope, is_steady = _last_slope(heights)
                may_creep = step <= creep
                if may_creep and rate and slope > PLATEAU * math.log(rate):
                    return Decay(rate, count)
                rate = math.exp(slope) if is_steady else rate if may_creep else None
                if has_ended or count >= MOST_STEPS:
                    return Decay(rate, count)
        return Decay(rate, len(heights), is_cut=True)

    def _on_kernel(self, H: Array) -> Array:
        """The block H_beta,beta alone."""
        part = self._scalars * H
        for span, V in self._kernels:
            part[span] = svec(V @ (V.T @ smat(H[span]) @ V) @ V.T)
        return part


def _last_slope(heights: list[float]) -> tuple[float, bool]:
    """The slope at the end, and whether the last half lies on that line and falls by a decade."""
    width = len(heights) // BLOCKS
    early, late = np.diff(np.reshape(heights[-3 * width :], (3, width)).mean(axis=1))
    return float(late / width), bool(-3 * late >= DECADE and abs(early - late) <= -STEADY * late)
