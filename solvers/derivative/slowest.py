"""The eigenvalue of M with the largest modulus, by Arnoldi on resolvents at several shifts.

The eigenvalue nearest to 1 need not be the slowest: a complex one can lie further off, and yet
closer to the unit circle. But M is firmly nonexpansive, so |1 - lambda|^2 <= 1 - |lambda|^2. Once
a gap g is known, every slower eigenvalue lies within sqrt(2 g) of 1, and the shifts walk out to
that radius.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.derivative.faces import Operator
from solvers.derivative.krylov import Gap, arnoldi
from solvers.derivative.reduced import Reduced

ACCURACY = 1e-4  # the residual of a Ritz pair, relative to its gap
# The first shift is this share of the least weight in D or I - D, which the gap tends to follow.
FIRST_SHIFT, LEAST_SHIFT = 1e-4, 1e-14
REACH = 15.0  # a shift is trusted with the eigenvalues from 1 / REACH to REACH times its distance
# An eigenvalue off the real axis and within reach stands out after about 3 sqrt(REACH) steps.
LEAST_STEPS, MOST_STEPS = 30, 400
LEAST_GAP = 1e-13  # rounding moves an eigenvalue by about 1e-16, so a smaller gap has no 3 digits


class _Ring(NamedTuple):
    gap: float  # the least so far
    radius: float  # no eigenvalue closer to 1 than this is slower
    converged: bool


def slowest_gap(model: Reduced, stretch: float, deadline: float) -> Gap:
    """1 - the spectral radius of `model`, at `stretch` times the sigma of its Z."""
    if model.size == 0:
        return Gap(1.0, True)
    weights = np.concatenate(model.weights(stretch))
    shift = max(LEAST_SHIFT, FIRST_SHIFT * weights[weights > 0].min())
    ring = _Ring(1.0, 0.0, True)
    while ring.converged and ring.radius < math.sqrt(2 * ring.gap):
        ring = _widen(ring, model.resolvent(stretch, shift), model.size, shift, deadline)
        if ring.gap < LEAST_GAP:
            return Gap(max(ring.gap, 0.0), False)
        shift = min(REACH * ring.radius, math.sqrt(2 * ring.gap))
    return Gap(ring.gap, ring.converged)


def _widen(known: _Ring, resolvent: Operator, size: int, shift: float, deadline: float) -> _Ring:
    """Search the next ring around 1, until no Ritz value in it may still turn out slower."""
    for values, residuals, steps in arnoldi(resolvent, size, min(size, MOST_STEPS), deadline):
        offsets, errors = 1 / values - shift, residuals / np.abs(values) ** 2  # 1 - lambda
        distances = np.abs(offsets)
        gaps = (2 * offsets.real - distances**2) / (1 + np.abs(1 - offsets))
        radius = REACH * max(shift, distances.min())
        inside = (distances >= known.radius) & (distances <= min(radius, math.sqrt(2 * known.gap)))
        sharp = errors <= ACCURACY * np.abs(gaps)
        gap = float(gaps[inside & sharp].min(initial=known.gap))
        rivals = inside & ~sharp & (gaps - errors < gap * (1 - ACCURACY))
        if not residuals.any() or (steps >= LEAST_STEPS and not rivals.any()):
            return _Ring(gap, radius, True)
    return _Ring(float(gaps[inside & (gaps > 0)].min(initial=gap)), radius, False)
