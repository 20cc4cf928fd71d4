"""Bringing a folder's solutions and predictions up to date. What it holds is not done again."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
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
from solvers.solution import BestSigma, Optimum, Prediction, RateCurve, find_solution
from solvers.solution.search import OUT_OF_TIME, dense_bytes

FLANKS = (0.1, 10.0, 0.01, 100.0)  # multiples of the best sigma that complete the curve
BEST_RATES = 12  # about this many rates make the search for the best sigma and its flanks
# Rough costs, which only decide whether Ray is worth starting. Measured on MAXCUT problems.
LEAST_SECONDS, SOLUTION_SECONDS, RATE_SECONDS = 0.1, 3e-8, 2e-9  # the last two times n^3 + m^3
NEARLY = 1e-6  # up to this r_max, a point that is no solution to rounding still has its objective
LEAST_SHARE = 0.2  # of its time limit, without which a step is not begun


@dataclass(frozen=True)
class Question:
    """An instance of the folder, and the sigmas at which its rate is wanted."""

    instance_id: str
    instance: str
    n: int
    m: int
    sigmas: tuple[float, ...] = ()
    time_limit: float | None = None  # in place of the predictor's

    @property
    def size(self) -> float:
        return float(self.n) ** 3 + float(self.m) ** 3


@dataclass
class Predictor:
    """`time_limit` bounds each of an instance's steps: solution, rates, and best sigma.

    `until` is a `time.time()` by which all must end. A step that would get too little is left out.
    """

    folder: Path
    time_limit: float
    mapper: Mapper
    progress: ProgressCallback
    failures: dict[str, str] = field(default_factory=dict)  # causes, by instance_id
    until: float = math.inf

    def __post_init__(self) -> None:
        self._writer = SolutionWriter(self.folder)

    def answer(self, questions: Sequence[Question]) -> None:
        self.solve(questions)
        self.rate(questions)

    def solve(self, questions: Sequence[Question]) -> None:
        stored = self._solutions()
        chores = [
            self._chore(each, self._keep_solution, SOLUTION_SECONDS * each.size, _solve)
            for each in sorted(questions, key=_effort)
            if self._needs_solving(each, stored.get(each.instance_id))
        ]
        self._do("solutions", chores)

    def rate(self, questions: Sequence[Question], best: bool = True) -> None:
        """The rates of the instances with a stored solution, and with `best` the best sigma."""
        stored, rows = self._solutions(), layout.read_table(self.folder, layout.PREDICTIONS)
        tried = {(r["instance_id"], r["sigma"]): r["ran_out_after"] for r in rows.to_pylist()}
        chores = [
            chore
            for each in sorted(questions, key=_effort)
            if each.instance_id in stored and each.instance_id not in self.failures
            for chore in self._rate_chores(each, stored[each.instance_id], tried, best)
        ]
        self._do("predictions", chores)

    def _do(self, stage: str, chores: list[Chore]) -> None:
        self.mapper(chores, lambda done: self.progress(stage, done, len(chores)))

    def _solutions(self) -> dict[str, Record]:
        rows = layout.read_table(self.folder, layout.SOLUTIONS).to_pylist()
        return {row["instance_id"]: row for row in rows}

    def _limit(self, question: Question) -> float:
        return question.time_limit or self.time_limit

    def _allows_more(self, question: Question, ran_out_after: float | None) -> bool:
        return ran_out_after is not None and self._limit(question) > ran_out_after

    def _needs_solving(self, question: Question, row: Record | None) -> bool:
        if row is None or self._allows_more(question, row["ran_out_after"]):
            return True
        gave_up = row["complementarity"] == "unresolved" and row["ran_out_after"] is None
        if gave_up and row["code"] != _code() and self._limit(question) > 2 * row["seconds"]:
            return True  # other code may get further
        try:
            with layout.open_point(self.folder, row["instance_id"]):
                return False
        except InputError:
            return True

    def _chore(
        self,
        question: Question,
        keep: Callable[[Question, Any, float], None],
        seconds: float,
        function: Callable[..., Any],
        *arguments: object,
    ) -> Chore:
        """`keep` gets what `function` returns, and the time limit that it had."""
        limit = self._limit(question)

        def load() -> Call:
            problem = read_stored(instance_path(self.folder, question.instance_id), unpack_problem)
            point = (
                () if function is _solve else (layout.read_point(self.folder, asdict(question)),)
            )
            timed = function, (*point, *arguments), limit, self.until
            return Call(_in_time, problem, timed, dense_bytes(problem.m, limit))

        def keep_or_note(outcome: Failure | tuple[Any, float] | None) -> None:
            if isinstance(outcome, Failure):
                self.failures[question.instance_id] = outcome.cause
            elif outcome:
                keep(question, *outcome)

        return Chore(load, keep_or_note, min(LEAST_SECONDS + seconds, limit))

    def _rate_chores(
        self, question: Question, row: Record, tried: dict[tuple[str, float], Any], best: bool
    ) -> Iterator[Chore]:
        cost = RATE_SECONDS * question.size * (row["complementarity"] == "strict")
        limits = {sigma: tried.get((question.instance_id, sigma), 0.0) for sigma in question.sigmas}
        if sigmas := [sigma for sigma in limits if self._allows_more(question, limits[sigma])]:
            yield self._chore(question, self._keep_rates, cost * len(sigmas), _rates, sigmas)
        is_new = row["best_sigma"] is None and row["best_note"] is None
        if best and (is_new or self._allows_more(question, row["best_ran_out_after"])):
            yield self._chore(question, self._keep_best, cost * BEST_RATES, _best)

    def _keep_solution(self, question: Question, outcome: tuple[Optimum, int], had: float) -> None:
        found, sign = outcome
        row = {name: getattr(found, name, None) for name in layout.SOLUTIONS_SCHEMA.names}
        row |= asdict(question) | {"objective_sign": sign, "code": _code()}
        row["ran_out_after"] = had if found.out_of_time else None
        if not math.isfinite(found.x_resolution):  # the point is no solution, so it shows nothing
            row |= dict.fromkeys(["rank_x", "rank_s", "x_min", "s_min", "x_max", "s_max"])
            row["primal_objective"] = found.primal_objective if found.r_max < NEARLY else None
        self._writer.set_solution(row, found)

    def _keep_rates(self, question: Question, points: list[Prediction], had: float) -> None:
        self._writer.add_predictions(question.instance_id, _rows(question, points, had))

    def _keep_best(self, question: Question, best: BestSigma, had: float) -> None:
        gap = next((point.rate_gap for point in best.curve if point.sigma == best.sigma), None)
        values = {"best_sigma": best.sigma, "best_rate_gap": gap, "best_note": best.note}
        values["best_ran_out_after"] = _ran_out(best.note, had)
        self._writer.set_best(question.instance_id, values, _rows(question, best.curve, had))


def _effort(question: Question) -> tuple[int, int]:
    return question.n, question.m


def _rows(question: Question, points: Sequence[Prediction], had: float) -> list[Record]:
    return [
        asdict(question) | asdict(point) | {"ran_out_after": _ran_out(point.note, had)}
        for point in points
    ]


def _ran_out(note: str | None, had: float) -> float | None:
    return had if OUT_OF_TIME in (note or "") else None


def _in_time(
    problem: SDP,
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    limit: float,
    until: float,
) -> tuple[Any, float] | None:
    """A task may wait for a core, so only the task knows how much time is left."""
    seconds = min(limit, until - time.time())
    if seconds < LEAST_SHARE * limit:
        return None
    return function(problem, *arguments, seconds), seconds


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
    if best.sigma is None or _ran_out(best.note, seconds):
        return best
    # The flanks only serve the figure, so they may cost no more than the search did.
    now = time.monotonic()
    deadline = min(began + seconds, now + max(now - began, 1.0))
    flanks = [curve.at(factor * best.sigma, deadline - time.monotonic()) for factor in FLANKS]
    points = {point.sigma: point for point in (*best.curve, *flanks) if point.rate_gap}
    return BestSigma(best.sigma, tuple(points[sigma] for sigma in sorted(points)), best.note)
