"""Estimated microseconds of the projection's parts, for a block of order n with k vectors.

The tracker steers by these and never by a clock, so that a run is the same on a busy machine as on
an idle one. Only their ratios matter; they were fitted to OpenBLAS on one AVX2 core.
"""


def decomposition(n: int, k: int) -> float:
    """A projection from scratch with k eigenvectors."""
    share = k / n
    return 40 + n**2 * min(0.075, 0.04 + 0.5 * share) + n**3 * (4e-5 + 6e-5 * share)


def anchor(n: int) -> float:
    """A decomposition with every eigenvector."""
    return 150 + 0.085 * n**2 + 7e-5 * n**3


def sweep(n: int, k: int) -> float:
    """One Rayleigh-Ritz step with its correction."""
    return 50 + n**2 * (0.0012 + 1.2e-4 * k) + k**2 * (0.15 + 4e-4 * n)


def cholesky(n: int, k: int) -> float:
    """One renewal of the proof."""
    return 40 + n**2 * (0.003 + 3e-5 * k) + 1e-5 * n**3
