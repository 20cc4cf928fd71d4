"""Finding X*, y* and S* to rounding, and ADMM's rate at any sigma without a run.

    solution = find_solution(problem, time_limit=600)      # an `Optimum`; see record.py
    curve = RateCurve(problem, solution)                   # shares its set-up among all sigmas
    curve.at(sigma, time_limit=60)                         # a `Prediction`
    curve.best(time_limit=300)                             # a `BestSigma`, with the curve's points

`predict_rate` and `best_sigma` are the last two as single calls. None of these raises on an
infeasible or ill-posed problem, or when time runs out: a value is then None or `unresolved`, and
`note` says why. `Optimum.to_arrays` and `from_arrays` store a solution without pickles, and
`Optimum.path` holds the eigenvalues along the central path.

`find_solution(problem, time_limit, start=state, max_iter=...)` polishes a run's last iterate. At
the run's sigma, `lambda_min_abs_z(sigma)`, `norm_z(sigma)` and `resolution(sigma)` then describe
its limit. The resolution is infinite unless a solution to rounding was reached.
"""

from solvers.solution.prediction import BestSigma, Prediction, RateCurve, best_sigma, predict_rate
from solvers.solution.record import CentralPath, Optimum
from solvers.solution.search import find_solution

__all__ = [
    "BestSigma",
    "CentralPath",
    "Optimum",
    "Prediction",
    "RateCurve",
    "best_sigma",
    "find_solution",
    "predict_rate",
]
