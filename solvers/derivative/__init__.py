"""The step linearised at a solution, and its rate.

At a run's own last Z, whose limit lies within `distance`:

    Linearisation(problem, Z, distance, negligible, affine).theory(rates=True, seconds=20)

from `linearisation` gives a `Theory`: nondegeneracy, `rate_bound`, `rate_predicted` (the spectral
radius) and `theory_note`. The note holds `NOT_CONVERGED` if the radius is only an estimate, and
`OUT_OF_TIME` if a value is missing for lack of time. At a singular limit both rates come from
`directional`. For the rate at any sigma from a problem alone, see `solvers.solution`.
"""
