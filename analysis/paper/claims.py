"""What the paper says of each run, beside what the run and the instance's solution show."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.folder.format import RunRow
from analysis.paper import solutions
from analysis.paper import verdicts as rules
from analysis.paper.layout import Case, figures_of
from analysis.paper.record import Evidence
from analysis.paper.verdicts import Rule, Verdict
from analysis.text import format_rate
from solvers import Status
from solvers.state import CUT

Statements = Mapping[str, Rule]
Parts = Mapping[str, Verdict]
Measure = Callable[[RunRow], str]

FROM_ZERO = " from the zero start"
# The phrases of the catalogue's claims, and the paper's further word on its failures.
RULES: Statements = {
    "linear": rules.linear,
    "nonsingular": rules.nonsingular,
    "singular": rules.singular,
    "r_max floor 1e-8": rules.stops_at_floor,
    "fails": rules.fails,
    "lambda_min from 1e-9 to 1e-4": rules.has_small_lambda,
    "not linear": rules.not_linear,
}
# Whether primal and dual nondegeneracy hold, by the start of an instance's name.
NONDEGENERACY: Mapping[str, Mapping[str, bool]] = {
    "toy": {"primal": True, "dual": True},
    "XM-toy": {"primal": True, "dual": True},
    "BQP-toy": {"primal": False, "dual": True},
    "BQP-r1": {"primal": False},
    "BQP-r2": {"primal": False, "dual": False},
    "Quasar": {"primal": False},
    "QS": {"primal": False},
}
RATES = {"XM-toy": (0.996, 0.998), "BQP-toy": (0.984, 0.984)}  # measured, and the bound
# The ranks that the paper gives for this toy do not fit the published file.
OTHER_PROBLEM = "XM-toy"
# How far a claim is settled: by its run, once the solution is added, or not.
BY_RUN, BY_SOLUTION, IN_PART, MANY, NOTHING = "run", "solution", "in part", "not unique", "none"

NUMBERS = {"sigma": float, "iterations": "Int64", "seconds": float, "r_max": float}
NUMBERS |= {"rate_fit": float, "lambda_min_abs_z": float, "resolution": float, "rank_x": "Int64"}


def statements(case: Case) -> Statements:
    """What the paper says of the run's convergence and limit."""
    phrases = case.entry.claim.split("; ")
    if case.init == "zero":
        phrases = phrases[-1].removesuffix(FROM_ZERO).split(" and ")
    if "fails" in phrases:
        phrases.insert(1, "not linear")
    return {phrase: RULES[phrase] for phrase in phrases if not phrase.endswith(FROM_ZERO)}


def claims_table(evidence: Evidence, cases: Sequence[Case]) -> pd.DataFrame:
    """One row for each instance and start. Variants stand beside the verdict and never enter it."""
    rows = []
    for case in cases:
        others = {label: evidence.run(other) for label, other in evidence.variants(case).items()}
        variants = ". ".join(f"{label}: {describe(run)}" for label, run in others.items() if run)
        run = evidence.run(case) or {}
        rows.append(
            _row(evidence, case, statements(case), describe, solutions.describe)
            | {"variants": variants, "figures": " ".join(figures_of(case))}
            | {name: run.get(name) for name in ("status", *NUMBERS, "run_id")}
        )
    return pd.DataFrame(rows).astype(NUMBERS)


def theory_table(evidence: Evidence, cases: Sequence[Case]) -> pd.DataFrame:
    """The statements on nondegeneracy, on the toys' rates and on rank identification."""
    rows = [_row(evidence, case, *claim) for case in cases for claim in _theory_claims(case)]
    return pd.DataFrame(rows)


def is_settled(evidence: Evidence, case: Case) -> bool:
    """Whether the run and the solution together decide the claim on convergence and the limit."""
    by_run, by_solution = _parts(evidence, case, statements(case))
    return _basis(by_run, by_solution, None) in (BY_RUN, BY_SOLUTION)


def describe(run: RunRow) -> str:
    """How far the run came, and how it ends."""
    if run["r_max"] is None or run["status"] == Status.NUMERICAL_ERROR:
        return f"broke down at {run['iterations']:,}"
    if run["status"] == Status.CONVERGED:
        parts = [f"converged at {run['iterations']:,}"]
    else:
        ending = "cut" if run["status"] in CUT else run["status"]
        parts = [f"{ending} at {run['iterations']:,} with r_max {run['r_max']:.1e}"]
    if run["regime"] == "linear":
        so_far = "" if rules.ends_linearly(run) else " so far"
        parts.append(f"linear{so_far} ({format_rate(run['rate_fit'])})")
    elif run["regime"] != "undetermined":
        parts.append(run["regime"])
    if (value := run["lambda_min_abs_z"]) is not None:
        parts.append(f"lambda_min {value:.1e} ({rules.limit(run)})")
    if (value := run["refined_lambda_min_abs_z"]) is not None:
        parts.append(f"refined to r_max {run['refined_r_max']:.1e}, lambda_min {value:.1e}")
    return "; ".join(parts)


def _row(
    evidence: Evidence,
    case: Case,
    said: Statements,
    measure: Measure,
    of_solution: Measure | None = None,
) -> dict[str, Any]:
    by_run, by_solution = _parts(evidence, case, said)
    verdict = rules.overall(by_run.values())
    deciding = [phrase for phrase, each in by_run.items() if each is verdict]
    solution = evidence.solution(case) if of_solution else None
    return {
        "instance": case.instance,
        "start": case.init,
        "paper_says": "; ".join(said),
        "measured": evidence.absence(case) or measure(evidence.run(case) or {}),
        "verdict": str(verdict),
        "in_part": "; ".join(deciding) if len(deciding) < len(by_run) else "",
        "solution": of_solution(solution) if of_solution and solution else "",
        "solution_verdict": _decided(by_solution),
        "joint_verdict": str(_joint(by_run, by_solution)),
        "evidence": _basis(by_run, by_solution, solution),
    }


def _parts(evidence: Evidence, case: Case, said: Statements) -> tuple[Parts, Parts]:
    """The verdict on each phrase by the run, and by the solution."""
    run, solution = evidence.run(case), evidence.solution(case)
    by_run, by_solution = dict.fromkeys(said, Verdict.OPEN), dict.fromkeys(said, Verdict.OPEN)
    if run and not evidence.absence(case) and run["r_max"] is not None:
        by_run = {phrase: rule(run) for phrase, rule in said.items()}
    if solution:
        by_solution |= {p: solutions.RULES[p](solution) for p in said if p in solutions.RULES}
    return by_run, by_solution


def _joint(by_run: Parts, by_solution: Parts) -> Verdict:
    """The solution speaks only to the phrases that the run leaves open."""
    return rules.overall(by_solution[p] if v is Verdict.OPEN else v for p, v in by_run.items())


def _basis(by_run: Parts, by_solution: Parts, solution: RunRow | None) -> str:
    if _joint(by_run, by_solution) is not Verdict.OPEN:
        return BY_SOLUTION if rules.overall(by_run.values()) is Verdict.OPEN else BY_RUN
    if {*by_run.values(), *by_solution.values()} != {Verdict.OPEN}:
        return IN_PART
    return MANY if solution and solution["complementarity"] == "strict" else NOTHING


def _decided(parts: Parts) -> str:
    """Such as `agrees`, or `differs on "singular"`. It is empty if nothing is decided."""
    for verdict in (Verdict.DIFFERS, Verdict.AGREES):
        if phrases := [phrase for phrase, each in parts.items() if each is verdict]:
            return verdict + f' on "{"; ".join(phrases)}"' * (len(phrases) < len(parts))
    return ""


def _theory_claims(case: Case) -> Iterator[tuple[Statements, Measure, Measure | None]]:
    for family, sides in NONDEGENERACY.items():
        if case.instance.startswith(family):
            said = {_side(s, holds): rules.nondegenerate(s, holds) for s, holds in sides.items()}
            yield said, _describe_nondegeneracy, _describe_nondegeneracy
    if case.instance in RATES:
        measured, bound = RATES[case.instance]
        said = {f"rate {measured}": rules.rate_is("rate_fit", measured)}
        said |= {f"bound {bound}": rules.rate_is("rate_bound", bound)}
        if case.instance == OTHER_PROBLEM:
            said = dict.fromkeys(said, rules.not_comparable)
        yield said, _describe_rates, None
        yield {"the bound is tight": rules.bound_is_tight}, _describe_rates, None
    if "rank" in figures_of(case):
        said = {"rank and linear rate set in together": rules.rank_comes_with_rate}
        yield said, _describe_onset, None


def _side(side: str, holds: bool) -> str:
    return f"{side} {'non' if holds else ''}degenerate"


def _describe_nondegeneracy(run: RunRow) -> str:
    found = {side: run[f"{side}_nondegenerate"] for side in ("primal", "dual")}
    known = "; ".join(_side(side, holds) for side, holds in found.items() if holds is not None)
    return known or f"not computed: {run.get('theory_note') or run.get('note')}"


def _describe_rates(run: RunRow) -> str:
    names = {"rate_fit": "rate", "rate_bound": "bound", "rate_predicted": "spectral radius"}
    known = [f"{name} {format_rate(run[key])}" for key, name in names.items() if run[key]]
    return "; ".join(known if run["rate_bound"] else [*known, f"no bound: {run['theory_note']}"])


def _describe_onset(run: RunRow) -> str:
    rank = f"rank {run['rank_x']:.0f} from {run['rank_identified_at']:,}"
    if not rules.ends_linearly(run):
        return f"{rank} to {run['iterations']:,}; no final linear stretch yet"
    return f"{rank}; linear from {run['linear_onset']:,}"
