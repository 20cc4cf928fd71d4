"""Operators that weight the blocks H_X, H_O and H_S of H, in the eigenbasis of a point Z.

A nonnegative entry is a 1 x 1 PSD block. A free entry always belongs to H_X, since X = Z there.
"""

import math
from collections.abc import Callable
from copy import copy
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.blas import dsymm, dsyr2k

from instances import Cone, smat, svec
from instances.cone import Array
from solvers.kernels import pack, unpack

Operator = Callable[[Array], Array]


class _Eigenblock(NamedTuple):
    span: slice
    values: Array  # ascending
    Q: Array


class Eigenbasis:
    """The eigendecomposition of each block of Z."""

    def __init__(self, cone: Cone, Z: Array) -> None:
        # Z on the nonnegative parts, +inf on the free ones, and -inf within the matrix blocks.
        self.scalars = np.full(cone.t, -np.inf)
        self.blocks: list[_Eigenblock] = []
        for block, span in cone:
            if block.kind == "psd" and block.size > 1:
                self.blocks.append(_Eigenblock(span, *np.linalg.eigh(smat(Z[span]))))
            else:
                self.scalars[span] = np.inf if block.kind == "free" else Z[span]

    @property
    def values(self) -> Array:
        """The n eigenvalues of Z, ascending."""
        scalars = self.scalars[np.isfinite(self.scalars)]
        return np.sort(np.concatenate([scalars, *(block.values for block in self.blocks)]))

    def split(self, Z: Array) -> tuple[Array, Array]:
        """The projection X of Z onto the cone, and X - Z. Each is built from its own side."""
        X = np.where(self.scalars > 0, Z, 0.0)
        rest = X - Z
        for span, values, Q in self.blocks:
            for part, sizes in ((X, values), (rest, -values)):
                factor = Q[:, sizes > 0] * np.sqrt(sizes[sizes > 0])
                part[span] = svec(factor @ factor.T)
        return X, rest

    def rounded(self, negligible: float) -> "Eigenbasis":
        """The same eigenvectors, with the eigenvalues up to `negligible` in size made exactly 0."""
        other = copy(self)
        other.scalars = np.where(np.abs(self.scalars) <= negligible, 0.0, self.scalars)
        other.blocks = [
            _Eigenblock(span, np.where(np.abs(values) <= negligible, 0.0, values), Q)
            for span, values, Q in self.blocks
        ]
        return other

    def gap(self, cut: float) -> float:
        """The least distance between eigenvalues of one block on opposite sides of `cut`.

        By the Davis-Kahan theorem, an error E in Z turns the two eigenspaces by about |E| / gap.
        """
        splits = (
            (block.values, np.searchsorted(block.values, cut, "right")) for block in self.blocks
        )
        return min((v[i] - v[i - 1] for v, i in splits if 0 < i < len(v)), default=math.inf)

    def off_diagonal_norm(self, H: Array) -> float:
        """The paper's ||H_O||_F: the part of H that couples positive and negative eigenvectors."""
        total = 0.0
        for span, values, Q in self.blocks:
            narrow, wide = sorted((Q[:, values > 0], Q[:, values <= 0]), key=lambda V: V.shape[1])
            total += float(np.linalg.norm(wide.T @ (smat(H[span]) @ narrow))) ** 2
        return math.sqrt(total)

    def weighting(
        self, off: float | Literal["theta"], cut: float = 0.0, stretch: float = 1.0
    ) -> Operator:
        """H -> H_X + off H_O, where H_X lives on the eigenvalues above `cut`.

        `theta` gives the derivative of the projection onto the cone, the paper's Omega. With 1
        it projects onto the tangent space of X, and with 0 onto the normal space of S.
        `stretch` multiplies the negative eigenvalues first, as a change of sigma does.
        """
        keep = (self.scalars > cut).astype(float)
        parts = [(block.span, _block_weighting(block, off, cut, stretch)) for block in self.blocks]

        def apply(H: Array) -> Array:
            result = keep * H
            for span, part in parts:
                result[span] = part(H[span])
            return result

        return apply


def _block_weighting(
    block: _Eigenblock, off: float | Literal["theta"], cut: float, stretch: float
) -> Operator:
    """Costs O(n^2 r), with r the size of the smaller side: the other side is I minus this one."""
    _, values, Q = block
    values = np.where(values > 0, values, stretch * values)
    above = values > cut
    flipped = 2 * above.sum() > len(values)
    side = ~above if flipped else above
    weights = np.full((len(values), side.sum()), 0.5)  # halved, as U V' + V U' counts it twice
    if off == "theta":
        weights[~side] = values[side] / (values[side] - values[~side, None])
    else:
        weights[~side] = 1 - off if flipped else off
    Q = np.asfortranarray(Q[::-1])  # the row order of `unpack`
    V, work = np.asfortranarray(Q[:, side]), np.zeros_like(Q)

    def apply(h: Array) -> Array:
        part = np.zeros_like(h)
        if V.size:
            unpack(h, 1.0, work)
            U = Q @ (weights * (Q.T @ dsymm(1.0, work, V, lower=1)))
            pack(dsyr2k(1.0, U, V, c=work, lower=1, overwrite_c=1), part)
        return h - part if flipped else part

    return apply
