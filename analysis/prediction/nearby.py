"""Where solutions are many: the rate at one that lies near a failed run's last iterate.

The instance's stored solution lies in the middle of them all. Its rate can be thousands of times
slower than the one at the solution that a run is bound for.
"""

from collections.abc import Callable
from typing import Any

from analysis.chores import Call, Chore, Failure
from analysis.folder.format import RunRow
from analysis.folder.results import Results
from instances import SDP
from solvers import State
from solvers.solution import RateCurve, find_solution
from solvers.solution.search import BEFORE_PATH

COLUMNS = ("nearby_rate_gap", "nearby_best_sigma", "nearby_best_rate_gap")
ITERATIONS_WORTH = 5000  # it costs about as much as this many of the run's iterations


def nearby_chore(
    results: Results, run: RunRow, seconds: float, keep: Callable[[dict[str, Any]], None]
) -> Chore:
    """`keep` gets the summary's `nearby_` columns. `seconds` bounds the search, and the rates."""

    def load() -> Call:
        run_id = run["run_id"]
        return Call(_rates, results.problem(run_id), (results.state(run_id), seconds))

    def store(found: tuple[float | None, ...] | Failure) -> None:
        if not isinstance(found, Failure):
            keep(dict(zip(COLUMNS, found, strict=True)) | {"nearby_seconds": seconds})

    return Chore(load, store, min(seconds, ITERATIONS_WORTH * run["seconds"] / run["iterations"]))


def _rates(problem: SDP, state: State, seconds: float) -> tuple[float | None, ...]:
    # With more iterations, a search that fails would begin afresh and end in the middle.
    curve = RateCurve(problem, find_solution(problem, seconds, state, max_iter=BEFORE_PATH))
    gap, best = curve.at(state.sigma, seconds / 2).rate_gap, curve.best(seconds / 2).sigma
    return gap, best, curve.at(best).rate_gap if best else None
