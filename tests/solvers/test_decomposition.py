"""The projection from scratch, on spectra that are hard for it, against LAPACK's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instances import smat, svec
from solvers.native.team import current
from solvers.projection.direct.decomposition import project
from solvers.projection.direct.reduction import reduce


def turned(rng, values):
    Q = np.linalg.qr(rng.standard_normal((len(values),) * 2))[0]
    return Q * values @ Q.T


def wilkinson(rng, n):
    """Its eigenvalues come in pairs that agree to many digits."""
    return np.diag(np.abs(np.arange(n) - n // 2) - n / 4) + np.eye(n, k=1) + np.eye(n, k=-1)


def glued(rng, n):
    """Copies of one block, coupled too weakly for rounding to tell their eigenvalues apart."""
    copies = np.kron(np.eye(n // 7 + 1), wilkinson(rng, 7))[:n, :n]
    return copies + 10.0 ** rng.uniform(-18, -8) * (np.eye(n, k=1) + np.eye(n, k=-1))


KINDS = {
    "gaussian": lambda rng, n: turned(rng, rng.standard_normal(n)),
    "three values": lambda rng, n: turned(rng, rng.integers(-1, 2, n)),
    "graded": lambda rng, n: turned(rng, rng.choice([-1, 1], n) * 10.0 ** rng.uniform(-9, 0, n)),
    "clusters": lambda rng, n: turned(
        rng, rng.choice([-1, 1], n) + 10.0 ** rng.uniform(-16, -3) * rng.standard_normal(n)
    ),
    "diagonal": lambda rng, n: np.diag(rng.integers(-2, 3, n).astype(float)),
    "constant": lambda rng, n: np.ones((n, n)) - rng.integers(0, 2) * np.eye(n),
    "zero": lambda rng, n: np.zeros((n, n)),
    "wilkinson": wilkinson,
    "glued": glued,
}


def projected(z, n, accuracy=0.0):
    x = np.full(len(z), np.nan)
    return x, project(current.board, reduce(current.board, z, n), z, x, accuracy)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(
    st.integers(0, 2**32 - 1),
    st.integers(2, 160),
    st.sampled_from([1.0, -1.0, 1e-150, 1e150]),
    st.sampled_from([0.0, 1e-9, 1e-4]),
)
def test_the_projection_is_lapacks(kind, seed, n, scale, accuracy):
    z = svec(scale * KINDS[kind](np.random.default_rng(seed), n))
    values, Q = np.linalg.eigh(smat(z))
    size = np.abs(values).max() or 1.0
    x, rank = projected(z, n, accuracy * size)
    error = np.linalg.norm((x - svec(Q * np.maximum(values, 0) @ Q.T)) / size)
    assert error <= 2e-13 + accuracy
    assert (values > 1e-10 + 1e-14 * size).sum() <= rank <= (values > 1e-10 - 1e-14 * size).sum()


@pytest.mark.parametrize("entry", [np.inf, np.nan])
@pytest.mark.parametrize("place", [0, 17, 54])
def test_an_overflow_is_reported(entry, place):
    z = np.random.default_rng(0).standard_normal(55)
    z[place] = entry
    assert projected(z, 10)[1] == -1
