"""Certificates for the paper's three ill-posed failures, checked in exact rational arithmetic.

    python -m benchmarks.ill_posed

The numbers in b are taken exactly as stored. The constraint matrices have whole entries, which the
files hold times a rounded sqrt(2). docs/failures.md has the arguments that these checks complete.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, combinations_with_replacement
from math import prod

import numpy as np
from numpy.typing import NDArray

from instances import SDP, load
from instances.building.coordinates import entry, share

Matrix = NDArray[np.object_]
Constraint = tuple[list[tuple[int, int, int]], Fraction]  # the entries i <= j of A_k, and b_k
Monomial = tuple[int, ...]  # its variables, in ascending order

CNHIL_DEPTH = Fraction(4, 10**14)  # a little under 3/7 of the Hilbert matrix's least eigenvalue
FLAT = 1e-12  # a clique's eigenvalue, relative to its largest, that only rounding has left
GAP = 1e-9, 1e-4  # the singular values of the flat directions lie below or above this range


def require(statement: object, what: str) -> None:
    if not statement:
        raise SystemExit(f"The certificate does not hold: {what}")


def constraints(problem: SDP) -> Iterator[Constraint]:
    A = problem.A
    _, i, j = entry(problem.cone, A.indices)
    values = A.data * share(i, j)
    require(abs(values - values.round()).max() < 1e-15, "A has whole entries")
    entries = list(zip(i.tolist(), j.tolist(), values.round().astype(int).tolist(), strict=True))
    for row, b in enumerate(problem.b):
        yield entries[A.indptr[row] : A.indptr[row + 1]], Fraction(b)


def misses(rows: list[Constraint], X: Matrix) -> list[Fraction]:
    """b - A X."""
    return [b - sum(a * X[i, j] * (1 + (i != j)) for i, j, a in row) for row, b in rows]


def is_definite(X: Matrix) -> bool:
    """By Gaussian elimination, which skips the zeros."""
    X = X.copy()
    for k in range(len(X)):
        if X[k, k] <= 0:
            return False
        rest = k + 1 + np.flatnonzero(X[k, k + 1 :])
        X[np.ix_(rest, rest)] -= np.outer(X[k, rest], X[k, rest]) / X[k, k]
    return True


def cnhil10() -> str:
    """X is a Gram matrix of |x|^2 (x^2)' M (x^2), with M Hilbert's matrix in alternating signs."""
    problem = load("paper:cnhil10")
    rows, ten = list(constraints(problem)), range(10)
    basis = sorted(combinations_with_replacement(ten, 3), key=lambda cubic: cubic[::-1])
    place = {cubic: index for index, cubic in enumerate(basis)}
    M = np.array([[Fraction((-1) ** (i + j), i + j + 1) for j in ten] for i in ten])
    require(not problem.C.any(), "C is zero")

    # One copy of M for each x_k, less what it lends to the monomials x_i x_j x_k.
    X, lent = np.zeros((problem.n,) * 2, object), CNHIL_DEPTH * 9 / 8
    for k in ten:
        at = [place[tuple(sorted((k, i, i)))] for i in ten]
        lends = np.array([[len({i, j, k}) == 3 for j in ten] for i in ten], object)
        X[np.ix_(at, at)] = M - lent / 6 * lends
    for cubic in combinations(ten, 3):
        X[place[cubic], place[cubic]] = lent
    for (row, _), miss in zip(rows, misses(rows, X), strict=True):  # the rounding errors of b
        if miss:
            i = next(i for i, j, _ in row if i == j)
            X[i, i] += miss
    require(not any(misses(rows, X)), "X is feasible")
    require(is_definite(X - CNHIL_DEPTH * np.eye(problem.n, dtype=object)), "X is that deep")

    # With v the monomials at a point, v v' is in the range of A*, so b alone gives v' X v.
    point = [Fraction(abs(u) ** 0.5) for u in np.linalg.eigh(M.astype(float))[1][:, 0]]
    v = [prod(point[i] for i in cubic) for cubic in basis]
    weights = [{v[i] * v[j] / a for i, j, a in row} for row, _ in rows]
    covered = sorted((i, j) for row, _ in rows for i, j, _ in row)
    require(covered == list(combinations_with_replacement(range(problem.n), 2)), "A covers X once")
    require(all(len(each) == 1 for each in weights), "v v' is in the range of A*")
    value = sum(y * b for [y], (_, b) in zip(weights, rows, strict=True))
    return (
        f"one feasible X has every eigenvalue above {float(CNHIL_DEPTH):.0e}, and every feasible X "
        f"has one of at most {float(value / sum(each**2 for each in v)):.1e}"
    )


def rose13() -> str:
    """X is a Gram matrix of the Rosenbrock sum of 100 (x_i+1 - x_i^2)^2 + (x_i - 1)^2."""
    problem = load("paper:rose13")
    rows, variables = list(constraints(problem)), range(1, 14)
    basis = [m for degree in range(3) for m in combinations_with_replacement(variables, degree)]

    def polynomial(*terms: tuple[int, Monomial]) -> Matrix:
        return sum(c * np.array([each == m for each in basis], object) for c, m in terms)

    # Facial reduction: a constraint that is left with one diagonal entry and b = 0 empties a row.
    empty: set[int] = set()
    rounds = []
    while True:
        left = ([(i, j) for i, j, _ in row if not {i, j} & empty] for row, b in rows if not b)
        if not (new := {row[0][0] for row in left if len(row) == 1 and row[0][0] == row[0][1]}):
            break
        empty |= new
        rounds.append(len(new))

    lines = [polynomial((1, (i,)), (-1, ())) for i in variables[:-1]]
    curves = [polynomial((10, (i + 1,)), (-10, (i, i))) for i in variables[:-1]]
    X = sum(np.outer(g, g) for g in lines + curves)
    require(not any(misses(rows, X)), "X is feasible")
    # S is all ones: that is C - A* y if A covers each entry but C's once, with one weight a row.
    covered = sorted([(0, 0), *((i, j) for row, _ in rows for i, j, _ in row)])
    require(covered == list(combinations_with_replacement(range(problem.n), 2)), "A covers X once")
    require(all(len({a for *_, a in row}) == 1 for row, _ in rows), "S is feasible")
    require(problem.C[0] == 1 and not problem.C[1:].any() and X.sum() == 0, "X and S are optimal")

    # So every optimal S annihilates the g in X, and with them w. Then u' S u = w' S z is zero too.
    unconstrained, z, shared = [(row, Fraction(0)) for row, _ in rows], polynomial((1, (13, 13))), 0
    for i in range(2, 12):
        u = polynomial((1, (1, 13)), (-1, (i, 13)))
        w = polynomial((1, (1, 1)), (-2, (1, i)), (1, (i, i)))
        # The product of the two lines is annihilated as well, since its square is w_1 w_i.
        ws = [polynomial((1, (k, k)), (-2, (k,)), (1, ())) for k in (1, i)]
        for k, each in zip((1, i), ws, strict=True):
            spanned = 10 * (lines[k] - 2 * lines[k - 1]) - curves[k - 1]
            require((10 * each == spanned).all(), "(x_k - 1)^2 is in the range of X")
        cross = (ws[0] + ws[1] - w) // 2
        for square, first, second in ((cross, *ws), (u, w, z)):
            D = 2 * np.outer(square, square) - np.outer(first, second) - np.outer(second, first)
            require(not any(misses(unconstrained, D)), "A does not see the difference")
            require(D[0, 0] == 0, "C does not see the difference")
        require({*np.flatnonzero(u)} <= empty, "every feasible X annihilates u")
        shared += 1
    return (
        f"the optimum is {X[0, 0]}; facial reduction empties {' and then '.join(map(str, rounds))} "
        f"rows of X, and {shared} independent vectors are in the kernel of every optimal X and S"
    )


def swissroll() -> str:
    """X is a Gram matrix of 800 points, of which 3,379 pairs have given squared distances."""
    problem = load("paper:swissroll")
    distance, later = {}, [set[int]() for _ in range(problem.n)]
    for row, b in list(constraints(problem))[1:]:  # the first one centres the points
        i, j = row[0][0], row[-1][0]
        require(row == [(i, i, 1), (i, j, -1), (j, j, 1)], "a constraint is a squared distance")
        distance[i, j] = distance[j, i] = b
        later[i].add(j)
    cliques: list[tuple[int, ...]] = [(i,) for i in range(problem.n)]
    for _ in range(4):
        cliques = [(*c, j) for c in cliques for j in set.intersection(*(later[i] for i in c))]

    # If the entries of w add up to 0, then w' X w = -w' D w / 2 for a clique's distances D.
    centred = np.linalg.svd(np.ones((1, 5)))[2][1:].T
    flat, negative, lowest = np.zeros((len(cliques), problem.n)), 0, Fraction(0)
    for kernel, clique in zip(flat, cliques, strict=True):
        D = np.array([[distance.get((i, j), Fraction(0)) for j in clique] for i in clique])
        values, vectors = np.linalg.eigh(centred.T @ D.astype(float) @ centred / -2)
        require(abs(values[0]) < FLAT * values[-1], "five points span only three dimensions")
        kernel[list(clique)] = centred @ vectors[:, 0]
        w = np.array([Fraction(each) for each in kernel[list(clique)]])
        w -= w.sum() / 5
        value = -(w @ D @ w) / 2 / (w @ w)
        negative, lowest = negative + (value < 0), min(lowest, value)
    singular = np.linalg.svd(flat, compute_uv=False)
    require(not ((singular > GAP[0]) & (singular < GAP[1])).any(), "the flat directions are clear")
    rank = problem.n - 1 - (singular > GAP[1]).sum()
    return (
        f"all {len(cliques):,} cliques of five points are flat to {FLAT:.0e}, which leaves X a "
        f"rank of at most {rank}; {negative} of them force a negative eigenvalue on X, down to "
        f"{float(lowest):.0e}"
    )


if __name__ == "__main__":
    for check in (cnhil10, rose13, swissroll):
        print(f"{check.__name__}: {check()}.")
