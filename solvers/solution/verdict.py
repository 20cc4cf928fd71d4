"""What a point says about its problem. A verdict needs evidence, and is otherwise left open."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from instances import SDP
from instances.cone import Array
from solvers.derivative.constraints import Constraints
from solvers.solution.newton import ROUNDING, Split
from solvers.solution.path import PathEnd
from solvers.solution.record import CentralPath, Optimum
from solvers.solution.resolution import MARGIN, resolve, root_error

LIKELY_MARGIN = 4.0  # an eigenvalue at this multiple of a mere bound on its error is hardly zero
ZERO_MARGIN = 2.0  # an eigenvalue within this multiple of its error may be zero
SINGULAR_RESOLUTION = 1e-11  # "may be zero" is a verdict only at this error, relative to ||Z||
COARSE = 1e-4  # with larger errors, relative to ||Z||, not even the ranks mean anything
MODERATE = 1e5  # times the size that the data suggest; an unattained optimum needs 1e8 or more
GROWING = 2.0  # the factor in X or S, over the last two decades of mu, that counts as growth
TRUE_RESIDUAL = 1e-10  # an r_max above the paper's tolerance shows that Z has outgrown the data
# An eigenvalue has settled if it moved by less than a tenth while mu fell a hundredfold. One that
# falls like mu^(1/16) moves by a quarter.
SETTLED, SETTLED_SPAN = 0.1, 100.0
FALLING, FALLING_SPAN = 0.15, 1e4  # a falling one loses this power of mu, over this span of mu


def describe(problem: SDP, X: Array, y: Array, S: Array, x: Array, s: Array) -> Optimum:
    """The point with the positive eigenvalues x and s, its true residual, and no verdict."""
    norm, primal, dual = np.linalg.norm, float(problem.C @ X), float(problem.b @ y)
    r_max = max(
        norm(problem.A @ X - problem.b) / (1 + norm(problem.b)),
        norm(y @ problem.A + S - problem.C) / (1 + norm(problem.C)),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    )
    return Optimum(
        X,
        y,
        S,
        r_max=float(r_max),
        primal_objective=primal + 0.0,
        rank_x=len(x),
        rank_s=len(s),
        x_min=float(x.min(initial=np.inf)),
        s_min=float(s.min(initial=np.inf)),
        x_max=float(x.max(initial=0.0)),
        s_max=float(s.max(initial=0.0)),
        has_zero=len(x) + len(s) < problem.n,
    )


def describe_split(point: Split, errors: Array | float = 0.0) -> Optimum:
    values = point.basis.values
    x, s = values[values > errors], -values[values < -errors] / point.sigma
    return describe(point.problem, point.X, point.y, point.S, x, s)


def judge(
    point: Split, constraints: Constraints | None, path: CentralPath, deadline: float
) -> Optimum:
    """The verdicts at a solution to rounding, to which `path` led if it has any rows."""
    # Settled eigenvalues have a bounded error, however badly the problem is scaled.
    is_settled = has_settled(path, describe_split(point))
    values = point.basis.values
    sizes, is_steady = np.abs(values), _steady(path, values, point.sigma)
    ceiling = np.where(is_steady, SETTLED / MARGIN * sizes, np.inf)
    resolved = resolve(point, constraints, deadline, ceiling)
    errors = resolved.errors
    is_open = sizes <= MARGIN * errors
    if errors[is_open].max(initial=0.0) > COARSE * sizes.max(initial=0.0):
        reason = "the residual is as small as rounding allows, but does not pin the solution down"
        return replace(describe_split(point), note=reason)
    x_error, s_error = (_error_near_zero(side, errors, is_open) for side in (values, -values))
    sides = resolved.primal_nondegenerate, resolved.dual_nondegenerate
    is_regular = sides == (True, True)
    found = replace(
        describe_split(point, MARGIN * errors),
        x_resolution=MARGIN * x_error,
        s_resolution=MARGIN * s_error / point.sigma,
        primal_nondegenerate=sides[0],
        dual_nondegenerate=sides[1],
        unique=True if is_regular else None,
        primal_angle=resolved.primal_angle,
        dual_angle=resolved.dual_angle,
        angle_resolution=resolved.zero_angle,
    )
    if not (is_regular or is_settled or _is_moderate(point, found, path)):
        reason = "the point is large or still growing, so the optimum may not be attained"
        return replace(describe_split(point), note=reason)
    if not is_open.any():
        # Where zero angles were left out, the errors may hide an eigenvalue that tends to zero.
        is_clear = sizes.min(initial=np.inf) > MARGIN * root_error(point)
        is_clear &= None not in sides or not len(path.mu)
        if not (is_regular or is_clear or is_settled):
            return _unresolved(found, "a solution was found, but its eigenvalues did not settle")
        note = "nondegeneracy could not be decided" if None in sides else None
        unique = False if False in sides else found.unique
        return replace(found, complementarity="strict", unique=unique, note=note)

    if not resolved.is_linear and (sizes > LIKELY_MARGIN * errors).all():
        return replace(
            describe_split(point),
            x_resolution=found.x_resolution,
            s_resolution=found.s_resolution,
            likely_strict=True,
            note="the least eigenvalue is likely to be positive, but is too small to be sure",
        )
    is_fine = errors[is_open].max() <= SINGULAR_RESOLUTION * sizes.max()
    is_zero = (sizes <= ZERO_MARGIN * errors)[is_open].all()
    if not (resolved.is_linear and is_zero and (is_fine or sizes.max() == 0)):
        reason = f"{is_open.sum()} of the eigenvalues cannot be told from zero at this resolution"
        return _unresolved(found, reason)
    if is_regular:
        return replace(found, complementarity="singular")
    falling = falling_pairs(path)
    if falling.sum() != is_open.sum():
        return _unresolved(found, "this solution is singular, but another one may be strict")
    # Another solution may have an eigenvalue there, but none far above the path's last one.
    return replace(
        found,
        complementarity="singular",
        x_resolution=max(found.x_resolution, float(path.x[-1, falling].max())),
        s_resolution=max(found.s_resolution, float(path.s[-1, falling].max())),
        note="the solution may be one of many",
    )


def by_path_alone(found: Optimum, end: PathEnd) -> Optimum | None:
    """The path's end as a strict solution, if it is one to rounding and has settled."""
    if not (found.r_max <= ROUNDING and all(end.interior) and has_settled(end.path, found)):
        return None
    x_error, s_error = (
        SETTLED * least if least < np.inf else 0.0 for least in (found.x_min, found.s_min)
    )
    note = "the eigenvalues are those at the path's end, and nondegeneracy could not be decided"
    return replace(
        found, complementarity="strict", x_resolution=x_error, s_resolution=s_error, note=note
    )


def _is_moderate(point: Split, found: Optimum, path: CentralPath) -> bool:
    """Far enough out, a point solves to rounding even a problem that has no solution."""
    x_size, s_size = point.affine.least_norm, float(np.linalg.norm(point.problem.C))
    sizes = (found.x_max, x_size), (found.s_max, s_size)
    is_small = all(size <= MODERATE * natural or natural == 0 for size, natural in sizes)
    first = _row_above(path, SETTLED_SPAN)
    grows = first is not None and any(
        side[-1].max(initial=0.0) > GROWING * side[first].max(initial=0.0) for side in path[1:]
    )
    return is_small and not grows and found.r_max <= TRUE_RESIDUAL


def _unresolved(found: Optimum, reason: str) -> Optimum:
    """Nondegeneracy rests on the ranks, so it is open with them."""
    return replace(
        found, primal_nondegenerate=None, dual_nondegenerate=None, unique=None, note=reason
    )


def _error_near_zero(values: Array, errors: Array, is_open: NDArray[np.bool_]) -> float:
    """The largest error among the least positive value and those that may be zero."""
    least = values[(values > 0) & ~is_open].min(initial=np.inf)
    return float(errors[is_open | (values == least)].max(initial=0.0))


def _row_above(path: CentralPath, span: float) -> int | None:
    rows = np.flatnonzero(path.mu >= span * path.mu[-1]) if len(path.mu) > 1 else np.empty(0)
    return int(rows[-1]) if len(rows) else None


def has_settled(path: CentralPath, found: Optimum) -> bool:
    """Whether the end of the path already had the least and the largest eigenvalues of `found`."""
    first = _row_above(path, SETTLED_SPAN)
    if first is None or found.has_zero:
        return False
    x, s = path.x[first:, : found.rank_x], path.s[first:, found.rank_x :]
    ends = [(x[:, 0], found.x_max), (x[:, -1], found.x_min)] if x.size else []
    ends += [(s[:, 0], found.s_min), (s[:, -1], found.s_max)] if s.size else []
    return all((np.abs(along - limit) <= SETTLED * limit).all() for along, limit in ends)


def _steady(path: CentralPath, values: Array, sigma: float) -> NDArray[np.bool_]:
    """On each side of Z, the eigenvalues from the least settled one up, if the largest has too."""
    if (first := _row_above(path, SETTLED_SPAN)) is None:
        return np.zeros(len(values), dtype=bool)
    along = np.where(values > 0, path.x[first:, ::-1], -sigma * path.s[first:, ::-1])
    is_near = np.abs(along - values).max(axis=0) <= SETTLED * np.abs(values)
    x, s = (side[is_near & (side > 0)].min(initial=np.inf) for side in (values, -values))
    return ((values >= x) | (-values >= s)) & is_near[[0, -1]].all()


def lasting_rank(path: CentralPath) -> int:
    """The pairs of eigenvalues in which that of X held up better, over the last decade of mu."""
    first = _row_above(path, 10.0) or 0
    return int((path.x[-1] * path.s[first] > path.s[-1] * path.x[first]).sum())


def falling_pairs(path: CentralPath) -> NDArray[np.bool_]:
    """For each pair of eigenvalues of X and S, whether both still fall like a power of mu."""
    first = _row_above(path, FALLING_SPAN)
    if first is None:
        return np.zeros(path.x.shape[1], dtype=bool)
    share = (path.mu[-1] / path.mu[first]) ** FALLING
    return (path.x[-1] <= share * path.x[first]) & (path.s[-1] <= share * path.s[first])


def noted(found: Optimum, note: str) -> Optimum:
    return replace(found, note="; ".join(filter(None, (found.note, note))))


def explained(found: Optimum, end: PathEnd) -> Optimum:
    """With what the path shows about the problem, where that bears on the verdict."""
    if end.out_of_time:
        return found
    falling = int(falling_pairs(end.path).sum())
    if falling and found.complementarity == "unresolved":
        reason = f"at mu = {end.path.mu[-1]:.0e}, {falling} of the pairs of eigenvalues still fall"
        found = noted(found, f"{reason}, so they end at zero or at a tiny value")
    # An interior point on one side bounds the solutions of the other, and unique ones imply it.
    for name, was_met in zip("XS", end.interior, strict=True):
        if not was_met and not found.unique:
            found = noted(found, f"no interior point was found for {name}")
    return found
