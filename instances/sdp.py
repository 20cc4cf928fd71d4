"""The semidefinite program in standard form."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from instances.building.matrices import from_matrices
from instances.cone import Array, Block, Cone
from instances.errors import InputError

if TYPE_CHECKING:
    from instances.usercode.code import Code


@dataclass(frozen=True)
class Origin:
    """The generator that made a problem, with every parameter, and its code if it is a user's."""

    generator: str
    parameters: Mapping[str, Any]
    code: "Code | None" = None


@dataclass(frozen=True, eq=False)
class SDP:
    """Minimise <C, X> subject to A X = b and X in `cone`, in svec coordinates.

    `cone` lists the blocks of X, `A` is m x t, `b` has length m and `C` length t. The objective as
    the source states it is `objective_sign` times <C, X>, plus `objective_offset`. The sign is -1
    for an SDPA file and for the graph problems, which are maxima. `notes` say how a reader settled
    what the source left open.

    >>> cone = Cone((Block("psd", 2),))
    >>> SDP("eigenvalue", cone, A=[[1, 0, 1]], b=[1], C=[2, 2**0.5, 3]).m
    1

    `load` and `SDP.from_matrices` are the usual ways to get one.
    """

    name: str
    cone: Cone
    A: sp.csr_array = field(repr=False)
    b: Array = field(repr=False)
    C: Array = field(repr=False)
    objective_sign: int = 1
    notes: tuple[str, ...] = field(default=(), repr=False)
    objective_offset: float = field(default=0.0, repr=False)
    origin: Origin | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if any(np.iscomplexobj(part) for part in (self.A, self.b, self.C)):
            raise InputError(f"{self.name}: the data are complex; only real SDPs are supported")
        # One canonical form, so that equal problems have equal digests. Adding 0.0 removes -0.0.
        A = sp.csr_array(self.A, dtype=np.float64, copy=True)
        A.sum_duplicates()
        A.eliminate_zeros()
        b, C = (np.asarray(part, dtype=np.float64).ravel() + 0.0 for part in (self.b, self.C))
        if A.shape != (len(b), self.cone.t) or len(C) != self.cone.t:
            raise InputError(
                f"{self.name}: sizes do not match: the blocks have {self.cone.t} coordinates, "
                f"A is {A.shape[0]} x {A.shape[1]}, b has {len(b)} entries and C has {len(C)}"
            )
        for label, part, values in (("A", A, A.data), ("b", b, b), ("C", C, C)):
            if not np.isfinite(values).all():
                raise InputError(f"{self.name}: {label} holds NaN or Inf")
            object.__setattr__(self, label, part)

    @staticmethod
    def from_matrices(
        C: Any,
        A: Iterable[Any],
        b: Any,
        *,
        blocks: Sequence[Block] | None = None,
        maximize: bool = False,
        name: str = "matrices",
    ) -> "SDP":
        """Minimise or maximise <C, X> subject to <A[k], X> = b[k], from NumPy or SciPy matrices.

        Without `blocks`, X is one PSD matrix. With it, C and each A[k] are lists with one part for
        each block: a matrix for a PSD block, a vector for another, or None for zero. A matrix M
        that is not symmetric counts as (M + M') / 2.

        >>> SDP.from_matrices([[2, 1], [1, 3]], [np.eye(2)], [1], name="eigenvalue").n
        2
        """
        return SDP(name, *from_matrices(C, A, b, blocks, maximize, name))

    @property
    def n(self) -> int:
        return self.cone.n

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def t(self) -> int:
        return self.cone.t

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the blocks, A, b and C. Run ids rest on it, so it must never change."""
        layout = ",".join(f"{block.kind}{block.size}" for block in self.cone.blocks)
        sha = hashlib.sha256(f"{layout};{self.m};".encode())
        for indices in (self.A.indptr, self.A.indices):
            sha.update(indices.astype("<i8").tobytes())
        for values in (self.A.data, self.b, self.C):
            sha.update(values.astype("<f8").tobytes())
        return sha.hexdigest()
