"""A method, a probe and a generator of one's own. mine.toml sweeps them."""

import numpy as np

import sdpsweep


class Inertial(sdpsweep.Rule):
    """Goes past the paper's step T(Z), along the way that T(Z) has just moved."""

    beta: float = 0.3  # an option, since it has a type
    last = None  # memory, which checkpoints keep

    def next_z(self, iterate, TZ):
        last, self.last = self.last, TZ
        return TZ if last is None else TZ + self.beta * (TZ - last)


def trace(iterate):
    """The trace of the first block of X."""
    return np.trace(iterate.problem.cone.split(iterate.X)[0])


def spca(n: int = 30, k: float = 4.0, seed: int = 0):
    """Sparse PCA: maximise <V, X> subject to tr X = 1 and sum |X_ij| <= k, with X PSD."""
    samples = np.random.default_rng(seed).standard_normal((2 * n, n))
    samples[:, :4] += 2 * samples[:, [0]]  # four variables move together
    rows, columns = np.triu_indices(n, 1)
    pairs = len(rows)

    # The second block holds the positive and the negative part of each X_ij, and a slack.
    A = [[np.eye(n), None], [np.eye(n), np.append(np.full(2 * pairs, 2.0), 1)]]
    for pair, (i, j) in enumerate(zip(rows, columns, strict=True)):
        entry, parts = np.zeros((n, n)), np.zeros(2 * pairs + 1)
        entry[i, j] = entry[j, i] = 0.5
        parts[pair], parts[pairs + pair] = -1, 1
        A.append([entry, parts])
    blocks = [sdpsweep.Block("psd", n), sdpsweep.Block("nonneg", 2 * pairs + 1)]
    C, b = [np.cov(samples.T), None], [1, k] + [0] * pairs
    return sdpsweep.SDP.from_matrices(C, A, b, blocks=blocks, maximize=True)
