"""Predictions from the instance alone, against runs of plain ADMM.

The cases are the paper's instances, the files in SDPLIB's folder and the generators at their
defaults (`planted` at m = 30, where its solution is unique), as far as n and m are within the
limits. Each runs from a Gaussian start at the predicted best sigma and at a quarter of it. Where
the solution is unique, the best sigma also meets a grid of 13 from the zero start.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from analysis.statistics.complementarity import distance_to_limit, judge
from analysis.statistics.rates import fit_rate
from benchmarks.cases import instance, parser, table_head, table_row
from instances import SDP, load
from instances.generators import GENERATORS
from instances.paper.catalogue import CATALOGUE
from solvers import Options, Start, Status, Stop, solve
from solvers.derivative.linearisation import Linearisation
from solvers.solution import RateCurve, find_solution

GRID = np.logspace(-3, 3, 13)


def cases(sdplib: Path, seeds: int, n: int, m: int) -> Iterator[tuple[str, SDP]]:
    for family, recipe in GENERATORS.items():
        first = "planted:m=30," if family == "planted" else f"{family}:"
        seeded = [f"{first}seed={seed}" for seed in range(seeds)]
        for ref in seeded if "seed" in recipe.model_fields else [family]:
            yield ref, load(ref)
    for name, entry in CATALOGUE.items():
        if entry.n <= n and entry.m <= m:
            yield name, instance(name, sdplib)
    for path in sorted(sdplib.glob("*.dat-s")):
        yield path.name.removesuffix(".dat-s"), load(path)


def own_rates(problem: SDP, sigma: float, stop: Stop) -> tuple[float, float] | str:
    """1 - the spectral radius at a run's own limit and 1 - its fitted rate, or why it has none."""
    run = solve(problem, Options(sigma), stop)
    if run.status is not Status.CONVERGED:
        return run.status.value
    log, norm = pd.DataFrame(run.log), run.spectrum.norm_z
    fit = fit_rate(log, norm)
    distance = distance_to_limit(log, fit, True, norm)
    verdict = judge(run.spectrum.lambda_min_abs_z, distance, norm)
    if verdict != "strict":
        return verdict
    return Linearisation(problem, run.state.Z, distance).gap().value, 1 - (fit.rate or math.nan)


def iterations(problem: SDP, sigma: float, limit: float) -> float:
    run = solve(problem, Options(sigma, Start("zero")), Stop(max_iter=int(limit)))
    return run.state.iteration if run.status is Status.CONVERGED else math.inf


def against_grid(problem: SDP, best: float, limit: int) -> tuple[object, ...]:
    """A grid point stops once it has lost, which makes the nearest ones the best to begin with."""
    own, least, winner = iterations(problem, best, limit), math.inf, math.nan
    for sigma in sorted(GRID, key=lambda sigma: abs(math.log(sigma / best))):
        if (count := iterations(problem, sigma, min(limit, least))) < least:
            least, winner = count, sigma
    return best, own, f"{winner:.2g}", least, f"{own / least:.2f}"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--n", type=int, default=100, help="the largest n")
    arguments.add_argument("--m", type=int, default=700, help="the largest m")
    arguments.add_argument("--seeds", type=int, default=2, help="for each generator")
    arguments.add_argument("--iterations", type=int, default=10_000, help="for each run")
    given, contests = arguments.parse_args(), []
    table_head("Instance", "Unique", "sigma", "Predicted 1 - rate", "At the limit", "Off", "Fitted")
    for name, problem in cases(given.sdplib, given.seeds, given.n, given.m):
        if problem.n > given.n or problem.m > given.m or name not in (given.names or [name]):
            continue
        with threadpool_limits(1):
            found = find_solution(problem)
            curve = RateCurve(problem, found)
            if (peak := curve.best().sigma) is None:
                table_row(name, found.unique, "", found.complementarity, "", "", "")
                continue
            best = float(f"{peak:.2g}")
            for sigma in best, best / 4:
                point = curve.at(sigma)
                gap = point.rate_gap or math.nan
                own = own_rates(problem, sigma, Stop(max_iter=given.iterations))
                cells = [own, "", ""] if isinstance(own, str) else [f"{own[0]:.4e}"]
                if not isinstance(own, str):
                    cells += [f"{abs(gap / own[0] - 1):.0e}", f"{own[1]:.3e}"]
                table_row(name, found.unique, f"{sigma:.3g}", f"{gap:.4e}", *cells)
            if found.unique:
                contests.append((name, *against_grid(problem, best, given.iterations)))
    print()
    table_head("Instance", "Best sigma", "Iterations", "Best of the grid", "Iterations", "Ratio")
    for cells in contests:
        table_row(*cells)


if __name__ == "__main__":
    main()
