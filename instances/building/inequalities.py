"""Inequalities on X, as equations with slack variables."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.cone import Array, Block
from instances.sdp import SDP


def with_inequalities(problem: SDP, B: sp.csr_array, low: Array, high: Array) -> SDP:
    """Add low <= B X <= high. Each finite side takes one entry of a last, nonnegative block.

    Where both sides are equal, the row is an equation and takes none.
    """
    fixed = low == high
    sides = [np.flatnonzero(side) for side in (np.isfinite(low), np.isfinite(high))]
    equal, above, below = np.flatnonzero(fixed), *(rows[~fixed[rows]] for rows in sides)
    signs = np.r_[-np.ones(len(above)), np.ones(len(below))]
    b = np.r_[problem.b, low[equal], low[above], high[below]]
    limits.require_at_most(problem.name, len(b), limits.MAX_CONSTRAINTS, "constraints")
    extra = [Block("nonneg", len(signs))] if len(signs) else []
    cone = limits.checked_cone(problem.name, [*problem.cone.blocks, *extra])
    slacks = sp.diags_array(signs, offsets=len(signs) - len(b), shape=(len(b), len(signs)))
    A = sp.hstack([sp.vstack([problem.A, B[np.r_[equal, above, below]]]), slacks], format="csr")
    return replace(problem, cone=cone, A=A, b=b, C=np.r_[problem.C, np.zeros(len(signs))])
