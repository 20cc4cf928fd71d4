"""One budget for the whole command."""

import time
from types import SimpleNamespace

import pandas as pd
import pytest

from analysis import open_results
from analysis.chores import one_by_one
from analysis.paper import layout
from analysis.paper.claims import claims_table
from analysis.paper.layout import Case
from analysis.paper.panels import variants_figure
from analysis.prediction.work import Predictor
from solvers import Stop
from sweep.execution.settings import Settings
from sweep.paper.bench import Bench
from sweep.paper.budget import Budget, find_solutions, next_turn
from sweep.paper.request import Request
from sweep.paper.work import carry_out

INLINE = Settings("inline", quiet=True)
pytestmark = pytest.mark.usefixtures("paper_data")


def enrolled(folder, *names):
    bench = Bench(Request(["xm"], [*map(Case, names)], Stop(), None), folder, INLINE, print)
    bench.enrol(dict.fromkeys(bench.cases, Stop()))
    return bench


def test_small_runs_go_first_and_a_turn_fits_the_time_that_is_left(tmp_path):
    bench = enrolled(tmp_path, "XM-93", "XM-toy", "toy")
    evidence = bench.evidence()
    assert [case.instance for case in next_turn(bench, evidence, 1e3, 1)] == ["toy", "XM-toy"]
    assert next_turn(bench, evidence, 3.0, 1) == {Case("toy"): 3.0}
    assert list(next_turn(bench, evidence, 3.0, 3).values()) == [3.0] * 3


def test_a_failure_goes_first_only_if_it_can_spend_the_papers_iterations(tmp_path):
    bench = enrolled(tmp_path, "rose13", "XM-toy")
    bench.run(dict.fromkeys(bench.cases, Stop(max_iter=10)))
    evidence = bench.evidence()
    evidence.run(Case("rose13")).update(seconds=0.01)  # so a million iterations take 1,000 s
    assert list(next_turn(bench, evidence, 2100.0, 1)) == [Case("rose13")]
    assert list(next_turn(bench, evidence, 1900.0, 1)) == [Case("XM-toy")]


def test_a_long_turn_of_one_run_leaves_no_core_idle(tmp_path):
    bench = enrolled(tmp_path, "rose13", "toy", "XM-toy", "XM-48")
    bench.run({Case("rose13"): Stop(max_iter=10)})
    evidence = bench.evidence()
    evidence.run(Case("rose13")).update(seconds=18.0, iterations=100_000)
    turn = next_turn(bench, evidence, 1e3, 2)  # 18 s more for rose13, and 10 s for each toy
    assert [case.instance for case in turn] == ["rose13", "toy", "XM-toy"]


@pytest.mark.parametrize(("seconds", "sizes"), [(1000, [[3, 30, 144]]), (20, [[3], [30], [144]])])
def test_solutions_are_sought_together_as_far_as_they_fit(tmp_path, seconds, sizes):
    cases, asked = [*map(Case, ["XM-48", "toy", "XM-toy"])], []
    bench = Bench(Request(["xm"], cases, Stop(), None, 600), tmp_path, INLINE, print)
    bench.enrol(dict.fromkeys(cases, Stop()))
    predictor = SimpleNamespace(solve=lambda batch: asked.append([each.n for each in batch]))
    find_solutions(bench, predictor, Budget(seconds), cores=1)
    assert asked == sizes


def test_a_step_that_would_pass_the_deadline_is_left_for_another_time(tmp_path):
    questions = enrolled(tmp_path, "toy").questions()
    predictor = Predictor(tmp_path, 60, one_by_one, lambda *_: None, until=time.time() + 1)
    predictor.solve(questions)
    assert open_results(tmp_path).solutions.empty
    predictor.until += 60
    predictor.solve(questions)
    assert list(open_results(tmp_path).solutions.complementarity) == ["singular"]


def test_a_budget_ends_a_run_that_would_take_hours(tmp_path):
    request = Request(["failure"], [Case("rose13")], Stop(), None)
    carry_out(request, tmp_path, INLINE, print, Budget(1.0))
    [run] = open_results(tmp_path).runs.itertuples()
    assert run.status == "time_limit"
    assert run.time_limit < 1


@pytest.mark.parametrize("budget", [None, 600])
def test_a_sigma_that_is_too_slow_is_settled_by_the_solution(tmp_path, monkeypatch, budget):
    monkeypatch.setitem(layout.TOY_SIGMAS, "XM-toy", 1e-6)
    case, stop = Case("XM-toy"), Stop(max_iter=500)
    request = Request(["rate"], [case], stop, stop, solution_seconds=60)
    carry_out(request, tmp_path, INLINE, print, budget and Budget(budget))
    results, evidence = open_results(tmp_path), Bench(request, tmp_path, INLINE, print).evidence()
    [row] = claims_table(evidence, [case]).itertuples()
    assert (row.status, row.evidence, row.joint_verdict) == ("max_iter", "solution", "agrees")
    assert "too slow for the paper's budget" in row.solution
    best = pd.Series(evidence.run(evidence.variants(case)["best sigma"]))
    assert best.sigma == pytest.approx(results.solutions.best_sigma[0], rel=0.05)
    assert best.r_max < 1e-3 * row.r_max
    assert variants_figure(results, evidence, case).axes[1].get_title().startswith("Variant: best")
