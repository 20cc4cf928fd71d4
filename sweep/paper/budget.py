"""One budget for the whole reproduction, spent where it is likely to settle the most claims.

Every cost is counted in eigendecompositions of the instance's order, so small instances go first.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from analysis.folder.format import RunRow
from analysis.paper import solutions
from analysis.paper.claims import is_settled
from analysis.paper.layout import FIGURES, Case
from analysis.paper.record import Evidence
from analysis.paper.verdicts import PAPER_STOP
from analysis.prediction.work import Predictor, Question
from solvers import Status, Stop
from solvers.projection import costs
from solvers.solution.path import path_seconds
from solvers.state import CUT
from sweep.paper.bench import Bench

# The shares of the budget by which each stage ends. What one leaves goes to the next.
FIRST_LOOK, SOLUTIONS, RATES, RUNS = 0.02, 0.62, 0.72, 0.94
THEORY = 0.03  # the share for the theory at the runs' limits, however late it begins
# What one piece of work may take at first, in decompositions.
SOLUTION_COST, RATE_COST, BEST_COST, RUN_COST = 2000, 500, 1500, 4000
LEAST_SECONDS = 10.0  # which covers what does not grow with n, such as compiling
GROWTH = 2.0  # of a run's time limit, from one turn to the next
HANDICAP = 8.0  # a run that is unlikely to settle anything waits as if it were this much longer
# Only the paper's million iterations confirm a failure, but they are sure to. Such a run goes ahead
# by this factor while it can end within this share of the time that is left.
FAVOUR, AFFORDABLE = 16.0, 0.5
LONGEST_PATH = 0.25  # of the budget
LEAST_TURN = 0.01  # of the budget; a shorter turn is not worth a checkpoint


class Budget:
    """So many seconds from now."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._began = seconds, time.time()

    def until(self, share: float) -> float:
        return self._began + share * self.seconds

    def left(self, share: float) -> float:
        return self.until(share) - time.time()


def spend(bench: Bench, budget: Budget, cores: int) -> None:
    """A first look at every run, then the solutions and their rates, and then the runs."""
    share = FIRST_LOOK * budget.seconds * min(cores / len(bench.cases), 1)
    evidence = bench.evidence()
    bench.run({c: _stop(bench, share) for c in bench.cases if evidence.absence(c)})
    if bench.request.solution_seconds:
        with bench.predictor() as predictor:
            find_solutions(bench, predictor, budget, cores)
    while (left := budget.left(RUNS)) > LEAST_TURN * budget.seconds:
        if not (turn := next_turn(bench, bench.evidence(), left, cores)):
            break
        bench.run({case: _stop(bench, seconds) for case, seconds in turn.items()})


def find_solutions(bench: Bench, predictor: Predictor, budget: Budget, cores: int) -> None:
    """The solutions, the rates at the unique ones, and a better sigma where those are too slow."""

    def batches(questions: list[Question], cost: float, share: float) -> Iterator[list[Question]]:
        """By size, as many at once as fit. An ample budget raises every limit alike."""
        usual = {each: _seconds(each.n, cost) + path(each) for each in questions}
        scale = max(1.0, budget.left(share) * cores / (sum(usual.values()) or 1.0))
        predictor.until, most = budget.until(share), bench.request.solution_seconds
        tiers = [list(tier) for _, tier in groupby(sorted(questions, key=octave), octave)]
        while tiers:
            batch, room = tiers.pop(0), budget.left(share) * cores
            while tiers and sum(usual[each] for each in batch + tiers[0]) <= room:
                batch += tiers.pop(0)
            yield [replace(each, time_limit=min(scale * usual[each], most)) for each in batch]

    # Where ADMM fails, the search is left with the central path, whose cost goes by m.
    runs = map(bench.evidence().run, FIGURES["failure"].cases)
    hard = {run["instance_id"] for run in runs if run}

    def octave(question: Question) -> int:
        return int(math.log2(question.m if question.instance_id in hard else question.n))

    def path(question: Question) -> float:
        is_hard = question.instance_id in hard
        return is_hard * min(path_seconds(question.m), LONGEST_PATH * budget.seconds)

    for batch in batches(bench.questions(), SOLUTION_COST, SOLUTIONS):
        predictor.solve(batch)
    for batch in batches(bench.questions(solutions.is_the_limit), RATE_COST, RATES):
        predictor.rate(batch, best=False)
    for batch in batches(bench.questions(solutions.is_too_slow), BEST_COST, RATES):
        predictor.rate(batch)


def next_turn(bench: Bench, evidence: Evidence, left: float, cores: int) -> dict[Case, float]:
    """The runs to go on with and their new time limits, within `left` seconds on `cores`."""
    waiting = []
    for case, weight in _candidates(bench, evidence, left).items():
        run = evidence.run(case) or {"status": Status.PENDING, "seconds": 0.0, "iterations": 0}
        spent, stop = run["seconds"] or 0.0, bench.request.stop
        has_room = spent < stop.time_limit and (run["iterations"] or 0) < stop.max_iter
        if has_room and run["status"] in (*CUT, Status.PENDING, Status.RUNNING):
            limit = max(_seconds(case.entry.n, RUN_COST), GROWTH * spent)
            limit = min(limit, stop.time_limit)
            waiting.append((limit * weight, limit - spent, spent, case))
    waiting.sort(key=lambda each: each[0])
    turn: dict[Case, float] = {}
    total = longest = 0.0
    for rank, more, spent, case in waiting:
        more, is_due = min(more, left), rank <= GROWTH * waiting[0][0]
        longest = max(longest, more * is_due)
        # A run that is not yet due goes along only while a core would be idle otherwise.
        if total + more > left * cores or not (is_due or total < longest * cores):
            break
        turn[case], total = spent + more, total + more
    return turn


def _candidates(bench: Bench, evidence: Evidence, left: float) -> dict[Case, float]:
    """Every run that is wanted, and the factor by which it counts as longer than it is."""
    found = {}
    for case in bench.cases:
        solution = evidence.solution(case)
        is_hopeless = evidence.is_on_plateau(case) or (solution and solutions.is_too_slow(solution))
        if is_settled(evidence, case):
            found[case] = HANDICAP
        elif case in FIGURES["failure"].cases:
            can_end = _to_paper_budget(evidence.run(case), bench.request.stop) <= AFFORDABLE * left
            found[case] = 1 / FAVOUR if can_end else HANDICAP
        else:
            found[case] = HANDICAP if is_hopeless else 1.0
        if bench.request.variant_stop:
            variants = evidence.wanted_variants(case).values()
            found |= {each: 1.0 if each.sigma else HANDICAP for each in variants}
    return found


def _to_paper_budget(run: RunRow | None, stop: Stop) -> float:
    """The seconds that a run still needs at its pace so far; inf if `stop` ends it before."""
    if not (run and run["iterations"]):
        return math.inf
    whole = run["seconds"] / run["iterations"] * PAPER_STOP.max_iter
    return whole - run["seconds"] if whole <= stop.time_limit else math.inf


def _seconds(n: int, cost: float) -> float:
    return LEAST_SECONDS + 1e-6 * cost * costs.lapack(n)


def _stop(bench: Bench, seconds: float) -> Stop:
    stop = bench.request.stop
    return replace(stop, time_limit=min(math.ceil(100 * seconds) / 100, stop.time_limit))
