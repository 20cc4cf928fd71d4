"""What an instance's solution says of the paper's claims, whatever a run has shown.

A run may end at any solution. So a rule decides only what holds at every one of them.
"""

from collections.abc import Mapping

from analysis.folder.format import RunRow
from analysis.paper.verdicts import PAPER_STOP, SMALL_LAMBDA, Rule, Verdict, decide, holds
from analysis.prediction.rates import least_iterations, two_digits
from analysis.prediction.words import about, kind_of_solution
from solvers.derivative.linearisation import NOT_CONVERGED

# A solution is its row of solutions.parquet, with the paper's `sigma`, and `rate_gap` and
# `rate_note` from the prediction there.


def is_the_limit(solution: RunRow) -> bool:
    return solution["complementarity"] == "strict" and solution["unique"] is True


def iterations_needed(solution: RunRow) -> float | None:
    """A low estimate of a run's length at the paper's sigma, if the rate there is known."""
    gap = solution["rate_gap"]
    return least_iterations(gap, PAPER_STOP.tol) if gap else None


def is_too_slow(solution: RunRow) -> bool:
    return (iterations_needed(solution) or 0) > PAPER_STOP.max_iter


def best_sigma(solution: RunRow) -> float | None:
    """What `best` means, unless the search for it was cut short."""
    has_peak = solution["best_sigma"] and solution["best_ran_out_after"] is None
    return solution["pinned_sigma"] or (two_digits(solution["best_sigma"]) if has_peak else None)


def nonsingular(solution: RunRow) -> Verdict:
    return decide(is_the_limit(solution), _has_no_strict(solution))


def singular(solution: RunRow) -> Verdict:
    return decide(_has_no_strict(solution), is_the_limit(solution))


def linear(solution: RunRow) -> Verdict:
    """At a unique strict solution the step has a derivative, whose spectral radius is below 1."""
    return decide(is_the_limit(solution), False)


def has_small_lambda(solution: RunRow) -> Verdict:
    if is_the_limit(solution):
        return holds(SMALL_LAMBDA[0] <= _lambda_min(solution) < SMALL_LAMBDA[1])
    return decide(False, _has_no_strict(solution))


def nondegenerate(side: str, claimed: bool) -> Rule:
    """A side that is degenerate at the greatest rank is so at every lower one."""

    def rule(solution: RunRow) -> Verdict:
        found = solution[f"{side}_nondegenerate"]
        # A side is unique if the other one is nondegenerate.
        other = solution[f"{'dual' if side == 'primal' else 'primal'}_nondegenerate"]
        is_general = other or (not found and solution["complementarity"] == "strict")
        return holds(found == claimed) if found is not None and is_general else Verdict.OPEN

    return rule


RULES: Mapping[str, Rule] = {
    "linear": linear,
    "nonsingular": nonsingular,
    "singular": singular,
    "lambda_min from 1e-9 to 1e-4": has_small_lambda,
    "primal nondegenerate": nondegenerate("primal", True),
    "primal degenerate": nondegenerate("primal", False),
    "dual nondegenerate": nondegenerate("dual", True),
    "dual degenerate": nondegenerate("dual", False),
}


def describe(solution: RunRow) -> str:
    """Its kind, and what follows at the paper's sigma."""
    if solution["complementarity"] == "unresolved":
        return f"unresolved: {solution['note']}"
    parts = [kind_of_solution(solution), f"ranks {solution['rank_x']} and {solution['rank_s']}"]
    if is_the_limit(solution):
        parts.append(f"lambda_min {_lambda_min(solution):.1e}")
        if solution["rate_gap"]:
            roughly = "roughly " * (NOT_CONVERGED in (solution["rate_note"] or ""))
            parts.append(f"1 - rate {roughly}{solution['rate_gap']:.1e}")
        if is_too_slow(solution):
            needed = about(iterations_needed(solution) or 0)
            parts.append(f"too slow for the paper's budget: {needed} iterations")
            if sigma := best_sigma(solution):
                parts.append(f"best sigma {sigma:g}")
    return "; ".join(parts)


def _has_no_strict(solution: RunRow) -> bool:
    return solution["complementarity"] == "singular"


def _lambda_min(solution: RunRow) -> float:
    return min(solution["x_min"], solution["sigma"] * solution["s_min"])
