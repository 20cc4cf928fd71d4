"""What to try next, for the runs of one instance and method that differ in sigma."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from analysis.folder.format import RunRow
from analysis.prediction.rates import two_digits
from analysis.prediction.words import about, per_decade
from analysis.text import count
from solvers import Status
from solvers.state import CUT, INFEASIBLE, LIVE

PLAIN = "admm"  # the method whose rate is predicted
OWN_SIGMA = ("auto", "scs")  # these choose their penalty, so the one that was asked for says little
NEAR = 1.5  # a sigma within this factor of the best one has about its rate
SAME_RESIDUAL = 2.0  # r_max oscillates by about this factor, so a smaller difference says nothing
FOR_THE_ANSWER = "For the answer alone, try the method auto."


class PredictedBest(NamedTuple):
    sigma: float
    rate_gap: float
    is_sure: bool  # the solution is unique, so every run ends where this rate holds


def has_own_sigma(method: str) -> bool:
    return method.partition(":")[0] in OWN_SIGMA


def predicted_best(method: str, solution: RunRow | None) -> PredictedBest | None:
    if method != PLAIN or solution is None or pd.isna(solution["best_sigma"]):
        return None
    is_unique = bool(pd.notna(solution["unique"]) and solution["unique"])
    return PredictedBest(two_digits(solution["best_sigma"]), solution["best_rate_gap"], is_unique)


def advice(runs: pd.DataFrame, fastest: float | None, solution: RunRow | None) -> Iterator[str]:
    """`fastest` is the sigma with the fewest iterations, if most runs converge at any."""
    status, method = runs["status"], runs["method"].iloc[0]
    sigmas, predicted = sorted(set(runs["sigma"])), predicted_best(method, solution)
    if fastest is not None and not has_own_sigma(method):
        yield from _after_convergence(fastest, sigmas, predicted)
    elif fastest is None and status.isin(CUT).any():
        some_converged = (status == Status.CONVERGED).any()
        yield "At no sigma do most runs converge." if some_converged else "Nothing converged."
        if has_own_sigma(method):
            yield "This method chooses its own sigma, so raise the budget or loosen tol."
        else:
            yield from _without_convergence(runs[status.isin(CUT)], solution, predicted)
    if status.isin(INFEASIBLE).any():
        yield "A run found a certificate of infeasibility, so no sigma will give a solution."
    if broken := status.isin([Status.CRASHED, Status.NUMERICAL_ERROR]).sum():
        yield f"{count(broken, 'run')} crashed or broke down."
    if live := status.isin(LIVE).sum():
        yield f"{count(live, 'run')} still to end."


def _is_near(sigma: float, tried: Sequence[float]) -> bool:
    return any(1 / NEAR <= other / sigma <= NEAR for other in tried)


def _after_convergence(
    fastest: float, sigmas: list[float], predicted: PredictedBest | None
) -> Iterator[str]:
    if len(sigmas) > 1:
        yield f"Fewest iterations at sigma {fastest:.4g}."
    if predicted and predicted.is_sure:
        if not _is_near(predicted.sigma, sigmas):
            yield f"Try {predicted.sigma:g} too."
    elif len(sigmas) > 1 and fastest in (sigmas[0], sigmas[-1]):
        yield f"Try {'smaller' if fastest == sigmas[0] else 'larger'} sigmas too."


def _without_convergence(
    cut: pd.DataFrame, solution: RunRow | None, predicted: PredictedBest | None
) -> Iterator[str]:
    reached = cut.groupby("sigma")["r_max"].median().dropna()
    if reached.empty:
        yield "The runs were cut before their first residual, so raise the budget."
        return
    yield f"The least r_max is {reached.min():.1e}, at sigma {reached.idxmin():.4g}."
    if predicted and predicted.is_sure:
        action = "Raise the budget at" if _is_near(predicted.sigma, reached.index) else "Try"
        yield (
            f"{action} sigma {predicted.sigma:g}, where the linear phase is predicted to gain a "
            f"decade in about {per_decade(predicted.rate_gap)} iterations."
        )
        return
    if solution and solution["complementarity"] == "singular":
        yield "No strictly complementary solution exists, so no sigma assures a linear rate."
    else:  # the best sigma of one solution among many can be far from that of a run
        yield _from_runs(reached, cut[cut["sigma"] == reached.idxmin()])
    if cut["method"].iloc[0] == PLAIN:
        yield FOR_THE_ANSWER if solution else "To find the best sigma, run sdpsweep predict."


def _from_runs(reached: pd.Series, at_best: pd.DataFrame) -> str:
    if (needed := at_best["iterations_needed"].astype(float).median()) > 0:
        return f"At the fitted rate, it needs about {about(needed)} more iterations."
    if len(reached) == 1:
        return "Try other sigmas, or a larger budget."
    if reached.max() < SAME_RESIDUAL * reached.min():
        return "These sigmas end alike, so try a wider range, or a larger budget."
    edges = {reached.index.min(): "smaller", reached.index.max(): "larger"}
    if side := edges.get(reached.idxmin()):
        return f"That is the edge of the grid, so try {side} sigmas."
    return "Raise the budget there."
