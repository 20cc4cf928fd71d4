"""One rule for each kind of statement in the paper. A rule reads a run and gives a verdict."""

from collections.abc import Callable, Iterable
from enum import StrEnum

from analysis.folder.format import RunRow
from analysis.statistics.rates import TOGETHER
from solvers import Status, Stop


class Verdict(StrEnum):
    AGREES = "agrees"
    DIFFERS = "differs"
    OPEN = "not settled within the budget"
    NOT_COMPARABLE = "not comparable"


Rule = Callable[[RunRow], Verdict]

PAPER_STOP = Stop()
# Early on, a run can fall linearly towards a plateau, and its steps then promise a limit that it
# does not have. So nothing is said of a limit while r_max is above this.
NEAR_LIMIT = 1e-6
FLOOR = (1e-9, 1e-7)  # "only 1e-8", to within a decade
SMALL_LAMBDA = (1e-9, 1e-3)  # "1e-9 to 1e-4" names orders of magnitude, so 9e-4 belongs to it
PRINTED_RATE = 1e-3  # one unit in the last digit of the paper's rates
TIGHT = 2.0  # in 1 - rate; the paper calls 0.996 against a bound of 0.998 a good match


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """One difference is enough to differ, and agreement needs every part."""
    found = set(verdicts)
    for decisive in (Verdict.DIFFERS, Verdict.NOT_COMPARABLE):
        if decisive in found:
            return decisive
    return Verdict.AGREES if found == {Verdict.AGREES} else Verdict.OPEN


def spent_paper_budget(run: RunRow) -> bool:
    is_long = run["iterations"] >= PAPER_STOP.max_iter or run["seconds"] >= PAPER_STOP.time_limit
    return is_long and not _converged(run)


def limit(run: RunRow) -> str:
    """`nonsingular`, `singular` or `unresolved`."""
    kind = run["complementarity"] if _is_near_limit(run) else "unresolved"
    return "nonsingular" if kind == "strict" else kind


def ends_linearly(run: RunRow) -> bool:
    """A cut run counts only if its limit is resolved, so that no later change of regime is due."""
    return run["regime"] == "linear" and (_converged(run) or limit(run) != "unresolved")


def linear(run: RunRow) -> Verdict:
    is_over = _converged(run) or spent_paper_budget(run)
    return decide(ends_linearly(run), is_over and run["regime"] in ("sublinear", "plateau"))


def not_linear(run: RunRow) -> Verdict:
    return decide(spent_paper_budget(run) and run["regime"] != "linear", ends_linearly(run))


def nonsingular(run: RunRow) -> Verdict:
    return decide(limit(run) == "nonsingular", limit(run) == "singular")


def singular(run: RunRow) -> Verdict:
    return decide(limit(run) == "singular", limit(run) == "nonsingular")


def fails(run: RunRow) -> Verdict:
    """Only the paper's own budget can confirm a failure."""
    return decide(spent_paper_budget(run), _converged(run))


def stops_at_floor(run: RunRow) -> Verdict:
    if run["r_max"] < FLOOR[0]:
        return Verdict.DIFFERS
    is_over = bool(run["at_floor"]) or spent_paper_budget(run)
    return holds(run["r_max"] <= FLOOR[1]) if is_over else Verdict.OPEN


def has_small_lambda(run: RunRow) -> Verdict:
    """An iterate's lambda_min can miss the limit's by decades, however long the run was."""
    if limit(run) != "nonsingular":
        return decide(False, limit(run) == "singular")
    return holds(SMALL_LAMBDA[0] <= run["lambda_min_abs_z"] < SMALL_LAMBDA[1])


def rank_comes_with_rate(run: RunRow) -> Verdict:
    if not ends_linearly(run) or limit(run) != "nonsingular":
        return Verdict.OPEN
    gap = abs(run["linear_onset"] - run["rank_identified_at"])
    # The yardstick is the run's full length, so that a smaller budget gives the same verdict.
    return holds(gap <= TOGETHER * (run["iterations"] + (run["iterations_needed"] or 0)))


def nondegenerate(side: str, claimed: bool) -> Rule:
    def rule(run: RunRow) -> Verdict:
        found = run[f"{side}_nondegenerate"]
        return Verdict.OPEN if found is None or not _is_near_limit(run) else holds(found == claimed)

    return rule


def rate_is(column: str, printed: float) -> Rule:
    def rule(run: RunRow) -> Verdict:
        if run[column] is None or not ends_linearly(run):
            return Verdict.OPEN
        return holds(abs(run[column] - printed) <= PRINTED_RATE)

    return rule


def not_comparable(_: RunRow) -> Verdict:
    return Verdict.NOT_COMPARABLE


def bound_is_tight(run: RunRow) -> Verdict:
    if run["rate_bound"] is None or not ends_linearly(run):
        return Verdict.OPEN
    gain, promised = 1 - run["rate_fit"], 1 - run["rate_bound"]
    return holds(promised - run["rate_error"] <= gain <= TIGHT * promised)


def _converged(run: RunRow) -> bool:
    return run["r_max"] is not None and run["r_max"] <= PAPER_STOP.tol


def _is_near_limit(run: RunRow) -> bool:
    return run["status"] != Status.NUMERICAL_ERROR and run["r_max"] <= NEAR_LIMIT


def holds(statement: bool) -> Verdict:
    return Verdict.AGREES if statement else Verdict.DIFFERS


def decide(confirmed: bool, refuted: bool) -> Verdict:
    return holds(not refuted) if confirmed or refuted else Verdict.OPEN
