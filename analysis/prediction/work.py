"""Bringing a folder's solutions and predictions up to date. What it holds is not done again."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from analysis.chores import Call, Chore, Failure, Mapper, ProgressCallback
from analysis.folder import solutions as layout
from analysis.folder.arrays import unpack_problem
from analysis.folder.format import instance_path
from analysis.folder.reading import read_stored
from analysis.prediction.writer import Record, SolutionWriter
from instances import SDP, InputError
from instances.files.sources import source_digest
from solvers.derivative.constraints import MAX_ROWS
from solvers.solution import BestSigma, Optimum, Prediction, RateCurve, find_solution
from solvers.solution.search import OUT_OF_TIME

FLANKS = (0.1, 10.0, 0.01, 100.0)  # multiples of the best sigma that complete the curve
BEST_RATES = 12  # about this many rates make the search for the best sigma and its flanks
# Rough costs, which only decide whether Ray is worth starting. Measured on MAXCUT problems.
LEAST_SECONDS, SOLUTION_SECONDS, RATE_SECONDS = 0.1, 3e-8, 2e-9  # the last two times n^3 + m^3
NEARLY = 1e-6  # up to this r_max, a point that is no solution to rounding still has its objective
MATRICES = 6  # of order m, held at once


@dataclass(frozen=True)
class Question:
    """An instance of the folder, and the sigmas at which its rate is wanted."""

    instance_id: str
    instance: str
    n: int
    m: int
    sigmas: tuple[float, ...] = ()

    @property
    def size(self) -> float:
        return float(self.n) ** 3 + float(self.m) ** 3


@dataclass
class Predictor:
    """`time_limit` bounds each of an instance's steps: solution, rates, and best sigma."""

    folder: Path
    time_limit: float
    mapper: Mapper
    progress: ProgressCallback
    failures: dict[str, str] = field(default_factory=dict)  # causes, by instance_id

    def __post_init__(self) -> None:
        self._writer = SolutionWriter(self.folder)

    def answer(self, questions: Sequence[Question]) -> None:
        questions = sorted(questions, key=lambda question: question.size)
        stored = self._solutions()
        unsolved = [each for each in questions if self._needs_solving(stored.get(each.instance_id))]
        self._do("solutions", [self._solution_chore(question) for question in unsolved])
        stored, settled = self._solutions(), set()
        for row in layout.read_table(self.folder, layout.PREDICTIONS).to_pylist():
            if not self._allows_more(row["ran_out_after"]):
                settled.add((row["instance_id"], row["sigma"]))
        chores = [
            chore
            for each in questions
            if each.instance_id in stored and each.instance_id not in self.failures
            for chore in self._rate_chores(each, stored[each.instance_id], settled)
        ]
        self._do("predictions", chores)

    def _do(self, stage: str, chores: list[Chore]) -> None:
        self.mapper(chores, lambda done: self.progress(stage, done, len(chores)))

    def _solutions(self) -> dict[str, Record]:
        rows = layout.read_table(self.folder, layout.SOLUTIONS).to_pylist()
        return {row["instance_id"]: row for row in rows}

    def _allows_more(self, ran_out_after: float | None) -> bool:
        return ran_out_after is not None and self.time_limit > ran_out_after

    def _needs_solving(self, row: Record | None) -> bool:
        if row is None or self._allows_more(row["ran_out_after"]):
            return True
        gave_up = row["complementarity"] == "unresolved" and row["ran_out_after"] is None
        if gave_up and row["code"] != _code() and self.time_limit > 2 * row["seconds"]:
            return True  # other code may get further
        try:
            with layout.open_point(self.folder, row["instance_id"]):
                return False
        except InputError:
            return True

    def _chore(self, question: Question, load: partial, keep: partial, seconds: float) -> Chore:
        def keep_or_note(outcome: object) -> None:
            if isinstance(outcome, Failure):
                self.failures[question.instance_id] = outcome.cause
            else:
                keep(outcome)

        return Chore(load, keep_or_note, min(LEAST_SECONDS + seconds, self.time_limit))

    def _solution_chore(self, question: Question) -> Chore:
        load = partial(self._call, question, _solve)
        keep = partial(self._keep_solution, question)
        return self._chore(question, load, keep, SOLUTION_SECONDS * question.size)

    def _rate_chores(
        self, question: Question, row: Record, settled: set[tuple[str, float]]
    ) -> Iterator[Chore]:
        cost = RATE_SECONDS * question.size * (row["complementarity"] == "strict")
        digest = question.instance_id
        if sigmas := [sigma for sigma in question.sigmas if (digest, sigma) not in settled]:
            load = partial(self._call, question, _rates, sigmas)
            keep = partial(self._keep_rates, question)
            yield self._chore(question, load, keep, cost * len(sigmas))
        is_new = row["best_sigma"] is None and row["best_note"] is None
        if is_new or self._allows_more(row["best_ran_out_after"]):
            load, keep = partial(self._call, question, _best), partial(self._keep_best, question)
            yield self._chore(question, load, keep, cost * BEST_RATES)

    def _call(self, question: Question, function: Callable[..., Any], *arguments: object) -> Call:
        problem = read_stored(instance_path(self.folder, question.instance_id), unpack_problem)
        if function is not _solve:
            arguments = (layout.read_point(self.folder, asdict(question)), *arguments)
        dense = 8 * MATRICES * problem.m**2 if problem.m <= MAX_ROWS else 0
        return Call(function, problem, (*arguments, self.time_limit), dense)

    def _keep_solution(self, question: Question, outcome: tuple[Optimum, int]) -> None:
        found, sign = outcome
        row = {name: getattr(found, name, None) for name in layout.SOLUTIONS_SCHEMA.names}
        row |= asdict(question) | {"objective_sign": sign, "code": _code()}
        row["ran_out_after"] = self.time_limit if found.out_of_time else None
        if not math.isfinite(found.x_resolution):  # the point is no solution, so it shows nothing
            row |= dict.fromkeys(["rank_x", "rank_s", "x_min", "s_min", "x_max", "s_max"])
            row["primal_objective"] = found.primal_objective if found.r_max < NEARLY else None
        self._writer.set_solution(row, found)

    def _keep_rates(self, question: Question, points: list[Prediction]) -> None:
        self._writer.add_predictions(question.instance_id, self._rows(question, points))

    def _keep_best(self, question: Question, best: BestSigma) -> None:
        gap = next((point.rate_gap for point in best.curve if point.sigma == best.sigma), None)
        values = {"best_sigma": best.sigma, "best_rate_gap": gap, "best_note": best.note}
        values["best_ran_out_after"] = self._ran_out(best.note)
        self._writer.set_best(question.instance_id, values, self._rows(question, best.curve))

    def _rows(self, question: Question, points: Sequence[Prediction]) -> list[Record]:
        return [
            asdict(question) | asdict(point) | {"ran_out_after": self._ran_out(point.note)}
            for point in points
        ]

    def _ran_out(self, note: str | None) -> float | None:
        return self.time_limit if OUT_OF_TIME in (note or "") else None


def _code() -> str:
    return source_digest("solvers")[:16]


def _solve(problem: SDP, seconds: float) -> tuple[Optimum, int]:
    return find_solution(problem, seconds), problem.objective_sign


def _rates(problem: SDP, found: Optimum, sigmas: list[float], seconds: float) -> list[Prediction]:
    curve, deadline = RateCurve(problem, found), time.monotonic() + seconds
    return [curve.at(sigma, deadline - time.monotonic()) for sigma in sigmas]


def _best(problem: SDP, found: Optimum, seconds: float) -> BestSigma:
    curve, began = RateCurve(problem, found), time.monotonic()
    best = curve.best(seconds)
    if best.sigma is None:
        return best
    # The flanks only serve the figure, so they may cost no more than the search did.
    now = time.monotonic()
    deadline = min(began + seconds, now + max(now - began, 1.0))
    flanks = [curve.at(factor * best.sigma, deadline - time.monotonic()) for factor in FLANKS]
    points = {point.sigma: point for point in (*best.curve, *flanks) if point.rate_gap}
    return BestSigma(best.sigma, tuple(points[sigma] for sigma in sorted(points)), best.note)
