"""Why a run failed, from its instance's stored solution and the rate that follows from that."""

import hashlib
import math
from typing import Any

import numpy as np
import pandas as pd

from analysis.folder.format import RunRow
from analysis.folder.results import Results
from analysis.prediction import nearby
from analysis.prediction.rates import gap_at, iterations_between, rate_curve
from analysis.prediction.words import about, per_decade, sigma_text
from analysis.prediction.work import Question
from analysis.theory.limit import ends_on_plain_step
from solvers.solution import Optimum
from solvers.state import CUT

COLUMNS = ["diagnosis", "diagnosis_note", "linear_iterations", "solution_distance"]
COLUMNS += ["solution_lambda_min_abs_z", "solution_norm_z", "solution_resolution", "diagnosed_from"]
NOT_PREDICTED = "its instance has no stored solution; `sdpsweep predict --out DIR` finds one"
WORTH_CHANGING = 1.5  # a sigma is recommended if it is this much faster
CAVEAT = "once a run has reached its linear phase"
NO_RATE = "a strict solution exists, but its rate at this sigma is not known"
NONE_NEARBY = (
    "a strict solution exists, but it may be one of many, and none with a known rate was found "
    "near this run, which may be bound for a singular one"
)
MAY_DIFFER = (
    " The solution may be one of many: these rates hold at one near the last iterate, and the run "
    "may yet end at another, even a singular one."
)


def questions_about_failures(results: Results) -> list[Question]:
    """What `predict` has to answer so that every failed run can be diagnosed."""
    failed = results.runs[results.runs["status"].isin(CUT)]
    return [
        Question(digest, name, int(n), int(m), tuple(sorted(set(_plain_sigmas(results, rows)))))
        for (digest, name, n, m), rows in failed.groupby(["instance_id", "instance", "n", "m"])
    ]


def _plain_sigmas(results: Results, runs: pd.DataFrame) -> list[float]:
    return [
        run["sigma_final"] for run in runs.to_dict("records") if ends_on_plain_step(results, run)
    ]


class Diagnoser:
    """It keeps one instance's solution at a time, so give it the runs by instance."""

    def __init__(self, results: Results) -> None:
        self._results, self._digest = results, None
        self._solutions = {row["instance_id"]: row for row in results.solutions.to_dict("records")}
        self._point: Optimum | None = None

    def awaits_nearby(self, run: RunRow, seconds: float) -> bool:
        """Whether a failed run's diagnosis could gain from `seconds` for its `nearby_chore`."""
        solution = self._solutions.get(run["instance_id"], {})
        has_many = solution.get("complementarity") == "strict" and solution["unique"] is not True
        may_gain = run["nearby_rate_gap"] is None and seconds > (run["nearby_seconds"] or 0)
        is_plain = has_many and may_gain and ends_on_plain_step(self._results, run)
        return is_plain and run["iterations"] > 0

    def columns(self, run: RunRow) -> dict[str, Any]:
        """The summary's columns for a failed run, given with its summary as it is stored."""
        if self._digest != run["instance_id"]:
            self._digest, self._point = run["instance_id"], None
            self._curve = rate_curve(self._results, run["instance_id"])
        solution = self._solutions.get(run["instance_id"])
        basis = repr((solution, self._curve.to_dict(), run["nearby_seconds"])).encode()
        if (stamp := hashlib.sha256(basis).hexdigest()[:16]) == run["diagnosed_from"]:
            return {}
        found = dict.fromkeys(COLUMNS) | {"diagnosed_from": stamp}
        if solution is None:
            return found | _unresolved(NOT_PREDICTED)
        if solution["complementarity"] == "unresolved":
            return found | _unresolved(f"its solution is unresolved: {solution['note']}")
        point = self._point = self._point or self._results.solution(run["instance_id"])
        if point.unique:  # or else the run's limit may have other eigenvalues
            for name in ("lambda_min_abs_z", "norm_z", "resolution"):
                found[f"solution_{name}"] = getattr(point, name)(run["sigma_final"])
        if point.complementarity == "singular":
            return found | _singular(point, run["n"])
        return found | self._strict(run, solution, point)

    def _strict(self, run: RunRow, solution: RunRow, point: Optimum) -> dict[str, Any]:
        if not run["tol"] > 0:
            return _unresolved("no rate reaches a tolerance of 0")
        if not run["iterations"]:
            return _unresolved("it was cut before its first iteration")
        if not ends_on_plain_step(self._results, run):
            return _unresolved("a strict solution exists, but its rate is only the plain method's")
        if point.unique:
            gap = gap_at(self._curve, run["sigma_final"])
            best = [solution["best_sigma"], solution["best_rate_gap"]]
        else:
            gap, *best = (run[name] for name in nearby.COLUMNS)
        if gap is None:
            return _unresolved(NO_RATE if point.unique else NONE_NEARBY)
        # The linear phase: what the run has had of it, and what it still needs.
        has_rank = run["rank_x"] == point.rank_x
        had = run["iterations"] - run["rank_identified_at"] if has_rank else 0
        left = iterations_between(run["r_max"], run["tol"], gap)
        rate = f"1 - rate is {gap:.2e}, so the linear phase takes about {about(had + left)}"
        found: dict[str, Any] = {"linear_iterations": had + left, "diagnosis": "late_onset"}
        if had + left > run["iterations"]:
            found["diagnosis"] = "slow_rate"
            text = f"{rate} iterations, and the whole run had {run['iterations']:,}."
            text += _better_sigma(gap, *best)
        elif has_rank:
            text = f"{rate} iterations, but the run reached the limit's rank {point.rank_x} only at"
            text += f" iteration {run['rank_identified_at']:,}. It needs about {about(left)} more."
        else:
            found["solution_distance"] = distance = self._distance(run, point)
            text = f"{rate} iterations, but the run has rank {run['rank_x']:.0f} and the limit "
            text += f"{point.rank_x}. It is {'' if point.unique else 'at least '}{distance:.2g} "
            text += f"from the solution, with steps of {run['step_norm']:.2g} that never grow"
            steps = distance / run["step_norm"] if run["step_norm"] else math.inf
            text += f": arriving takes {about(steps)} more iterations at least."
        return found | {"diagnosis_note": text + MAY_DIFFER * (not point.unique)}

    def _distance(self, run: RunRow, point: Optimum) -> float:
        """From the run's Z to the solution. Where there are many, a bound that holds for all.

        Every strict solution has the same rank, and by the Hoffman-Wielandt inequality Z is at
        least as far from it as the eigenvalues that have the wrong sign are from 0.
        """
        Z = self._results.state(run["run_id"]).Z
        if point.unique:
            return float(np.linalg.norm(Z - point.X + run["sigma_final"] * point.S))
        falling = np.sort(self._results.problem(run["run_id"]).cone.eigenvalues(Z))[::-1]
        wrong = [np.minimum(falling[: point.rank_x], 0), np.maximum(falling[point.rank_x :], 0)]
        return float(np.linalg.norm(np.concatenate(wrong)))


def _unresolved(reason: str) -> dict[str, Any]:
    text = f"{reason[0].upper()}{reason[1:]}."
    return {"diagnosis": "unresolved", "diagnosis_note": text}


def _singular(point: Optimum, n: int) -> dict[str, Any]:
    text = (
        f"At the solution of greatest rank, X has rank {point.rank_x} and S has rank "
        f"{point.rank_s}, which add up to less than n = {n}. Their other eigenvalues are zero "
        f"to within {point.x_resolution:.0e} and {point.s_resolution:.0e}."
    )
    return {"diagnosis": "no_strict_solution", "diagnosis_note": text}


def _better_sigma(gap: float, sigma: float, best: float) -> str:
    if pd.isna(best):
        return ""
    if best < WORTH_CHANGING * gap:
        return " No other sigma has a much better rate."
    change = f"{per_decade(best)} iterations in place of {per_decade(gap)}"
    return f" At sigma {sigma_text(sigma)}, a tenfold gain takes {change}, {CAVEAT}."
