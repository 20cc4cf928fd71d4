"""How far the residual and the rounding errors leave a solution's eigenvalues and angles open.

Random residuals of the size that is left go through (I - M)^-1. That shows the error of each
eigenvalue on its own, which can be many decades below the error of Z. Every entry of a trial has
the size of the whole residual, so each quantity meets about its worst case.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from instances import smat
from instances.cone import Array
from solvers.derivative.constraints import Constraints
from solvers.derivative.faces import Eigenbasis
from solvers.derivative.krylov import OutOfTime, check_time
from solvers.derivative.linearisation import Linearisation, UnresolvedAngle
from solvers.derivative.reduced import Reduced, angles_at, least_kept
from solvers.derivative.slowest import LEAST_SHIFT
from solvers.derivative.tangent import Tangent, tangent_fits
from solvers.solution.newton import Split

EIGENVALUE_ERROR = 4 * float(np.finfo(float).eps)  # of a symmetric eigensolver, relative to ||Z||
TRIALS = 5
MARGIN = 10.0  # a quantity is nonzero only at this multiple of its estimated error
# The angles that count as zero: the first of these under which all others exceed their own error.
ZERO_ANGLES = (1e-12, 1e-9, 1e-6)


class Resolved(NamedTuple):
    """`errors` belong to the eigenvalues of Z. `is_linear` is False if they are only a bound."""

    errors: Array
    is_linear: bool
    primal_nondegenerate: bool | None = None
    dual_nondegenerate: bool | None = None
    primal_angle: float = math.nan
    dual_angle: float = math.nan
    zero_angle: float = math.nan


def noise(point: Split) -> float:
    return point.residual + EIGENVALUE_ERROR * float(np.abs(point.basis.values).max(initial=0.0))


def root_error(point: Split) -> float:
    """The error that is left where it enters the residual only through its square."""
    return math.sqrt(noise(point) * np.abs(point.basis.values).max(initial=0.0))


def resolve(
    point: Split, constraints: Constraints | None, deadline: float, ceiling: Array
) -> Resolved:
    """The errors and the nondegeneracy of a solution, as far as `deadline` allows.

    `ceiling` holds what is already known of each eigenvalue's error.
    """
    bound = Resolved(np.minimum(ceiling, root_error(point)), False)
    with suppress(OutOfTime, np.linalg.LinAlgError):
        if constraints is None or not tangent_fits(constraints.m, point.basis):
            return _by_products(point, bound, deadline)
        return _by_trials(point, constraints, ceiling, deadline) or bound
    return bound


def _by_products(point: Split, bound: Resolved, deadline: float) -> Resolved:
    error = root_error(point)
    if (np.abs(point.basis.values) <= MARGIN * error).any():
        return bound
    linear = Linearisation(point.problem, point.Z, error, affine=point.affine)
    bound = bound._replace(zero_angle=linear.zero_angle)
    with suppress(OutOfTime, UnresolvedAngle):
        bound = bound._replace(primal_nondegenerate=linear.primal_nondegenerate(deadline))
        bound = bound._replace(dual_nondegenerate=linear.dual_nondegenerate(deadline))
    return bound


def _by_trials(
    point: Split, constraints: Constraints, ceiling: Array, deadline: float
) -> Resolved | None:
    """None if no choice of the zero angles is consistent with the errors that it implies."""
    check_time(deadline)
    tangent, values, tried = Tangent(constraints, point.basis), point.basis.values, None
    angles = angles_at(tangent)
    for zero in ZERO_ANGLES:
        check_time(deadline)
        least = least_kept(np.concatenate(angles), zero)
        if least == tried:
            continue
        changes, tried = _trials(Reduced(tangent, zero), noise(point)), least
        moves = np.max([_moves(point.basis, change) for change in changes], axis=0)
        errors = np.minimum(ceiling, noise(point) + moves)
        negligible = float(np.abs(values[np.abs(values) <= MARGIN * errors]).max(initial=0.0))
        negligible += min(noise(point), negligible / 2 + np.finfo(float).tiny)
        turn = max(_turn(point.basis, change, negligible) for change in changes)
        if least > MARGIN * turn:
            break
    else:
        return None
    if (np.abs(values) <= negligible).any():
        if not tangent_fits(constraints.m, point.basis, -negligible):
            return Resolved(errors, True)
        angles = angles_at(Tangent(constraints, point.basis, -negligible), negligible)
    primal, dual = (_are_positive(side, zero, turn) for side in angles)
    primal_angle, dual_angle = (float(side.min(initial=1.0)) for side in angles)
    return Resolved(errors, True, primal, dual, primal_angle, dual_angle, zero)


def _trials(model: Reduced, size: float) -> list[Array]:
    resolvent, rng = model.resolvent(1.0, LEAST_SHIFT), np.random.default_rng(0)
    return [model.extend(resolvent(size * rng.standard_normal(model.size))) for _ in range(TRIALS)]


def _moves(basis: Eigenbasis, change: Array) -> Array:
    """How far `change` moves each eigenvalue to first order, with the mixing of close ones."""
    is_scalar = np.isfinite(basis.scalars)
    values, moves = [basis.scalars[is_scalar]], [np.abs(change[is_scalar])]
    for span, own, Q in basis.blocks:
        H = np.abs(Q.T @ smat(change[span]) @ Q)
        values.append(own)
        moves.append(np.linalg.norm(H * (np.abs(own[:, None] - own) <= MARGIN * H), axis=0))
    return np.concatenate(moves)[np.argsort(np.concatenate(values))]


def _turn(basis: Eigenbasis, change: Array, negligible: float) -> float:
    """The angle by which `change` turns the positive, zero and negative eigenspaces of Z."""
    turn = 0.0
    for span, values, Q in basis.blocks:
        signs = np.sign(values) * (np.abs(values) > negligible)
        distances = np.where(signs[:, None] > signs, values[:, None] - values, np.inf)
        turn = max(turn, float(np.linalg.norm(Q.T @ smat(change[span]) @ Q / distances)))
    return turn


def _are_positive(angles: Array, zero: float, turn: float) -> bool | None:
    if (angles > max(zero, MARGIN * turn)).all():
        return True
    is_zero = angles <= max(ZERO_ANGLES[0], min(zero, MARGIN * turn))
    return False if is_zero.any() and (angles[~is_zero] > zero).all() else None
