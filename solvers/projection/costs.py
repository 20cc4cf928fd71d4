"""Estimated microseconds of the projection's parts, for a block of order n with k vectors.

The tracker steers by these and never by a clock, so that a run is the same on a busy machine as on
an idle one. Only their ratios matter; they were fitted on one AVX2 core.
"""

import numpy as np
from numpy.typing import NDArray


def decomposition(n: int, k: int) -> float:
    """A projection from scratch with k eigenvectors."""
    return 20 + n**2 * (0.001 + 4.2e-5 * n) + (k + 4) * n * (0.04 + 6.5e-5 * n)


def anchor(n: int) -> float:
    """A decomposition with every eigenvector."""
    return 100 + decomposition(n, n)


def lapack(n: int) -> float:
    """The same by LAPACK."""
    return 0.085 * n**2 + 7e-5 * n**3


def sweep(n: int, k: int) -> float:
    """One Rayleigh-Ritz step with its correction."""
    return 60 + n**2 * (2e-4 + 1.1e-4 * k) + 0.006 * n * k + k**2 * (0.11 + 2.5e-4 * n)


def cholesky(n: int, k: int) -> float:
    """One renewal of the proof."""
    return 40 + n**2 * (0.003 + 3e-5 * k) + 1e-5 * n**3


def entries(orders: NDArray[np.int64]) -> NDArray[np.int64]:
    """How many entries a pass over a vector gets through in the time of each decomposition."""
    return orders**2 * (60 + orders // 4)
