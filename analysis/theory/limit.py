"""The theory at a run's limit, as a chore: nondegeneracy, and the two rates."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from analysis.chores import Call, Chore, Failure
from analysis.folder.code import stored_method
from analysis.folder.format import RunRow
from analysis.folder.results import Results
from analysis.statistics.complementarity import STRICT_MARGIN
from instances import SDP
from instances.cone import Array
from solvers import Method
from solvers.affine.step import AffineStep
from solvers.derivative.linearisation import Linearisation, Theory

ITERATIONS_WORTH = 3000  # the theory costs about as much as this many of the run's iterations
KRYLOV_VECTORS = 100  # of length t, at most

_factored: dict[str, AffineStep] = {}  # the last instance's, for its next run in this process


def follows_theory(method: Method, iterations: int) -> bool:
    """Whether the run's last step was the paper's one-step map, at a sigma that stays fixed."""
    if method.ramp != 1:
        is_on_ramp = method.ramp_after < iterations <= method.ramp_after + method.ramp_steps
        return not is_on_ramp and replace(method, ramp=1).is_fixed_point
    frozen = method.freeze_after is not None and iterations > method.freeze_after
    return method.is_fixed_point or (frozen and method.name == "adaptive" and method.relax == 1)


def ends_on_plain_step(results: Results, run: RunRow) -> bool:
    """The same for a stored run. It runs no user's code."""
    return follows_theory(stored_method(results.home(run["run_id"]).folder, run), run["iterations"])


def theory_chore(
    results: Results, run: RunRow, seconds: float, keep: Callable[[dict[str, Any]], None]
) -> Chore:
    """The work for `run`, a row with its summary. `keep` gets the summary's theory columns."""
    run_id, obstacle = run["run_id"], None
    negligible = STRICT_MARGIN * run["resolution"] if run["complementarity"] == "singular" else 0.0
    if not ends_on_plain_step(results, run):
        obstacle = "the method is not the fixed-sigma iteration"

    def load() -> Call:
        problem, Z = results.problem(run_id), results.state(run_id).Z
        arguments = (Z, run["resolution"], negligible, obstacle is None, seconds)
        return Call(_theory, problem, arguments, 8 * KRYLOV_VECTORS * problem.t)

    def store(found: Theory | Failure) -> None:
        theory = Theory(theory_note=found.cause) if isinstance(found, Failure) else found
        note = "; ".join(filter(None, (obstacle, theory.theory_note))) or None
        # A failure spends none of the budget, so that the next analysis tries again.
        spent = None if isinstance(found, Failure) else seconds
        keep(asdict(theory) | {"theory_note": note, "theory_seconds": spent})

    return Chore(load, store, min(seconds, ITERATIONS_WORTH * run["seconds"] / run["iterations"]))


def forget_factorisation() -> None:
    _factored.clear()


def _theory(
    problem: SDP, Z: Array, distance: float, negligible: float, rates: bool, seconds: float
) -> Theory:
    if problem.digest not in _factored:
        _factored.clear()
        _factored[problem.digest] = AffineStep(problem)
    linearisation = Linearisation(problem, Z, distance, negligible, _factored[problem.digest])
    return linearisation.theory(rates, seconds)
