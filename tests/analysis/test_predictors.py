"""The three predictors of a run's outcome, on problems whose solutions are known."""

import numpy as np
import pytest

import sdpsweep
from analysis.chores import one_by_one
from analysis.failures import predictor_statistics, predictor_table
from analysis.figures import predictor_figure
from analysis.prediction.work import Predictor, Question
from analysis.report.gallery import explaining_figures
from analysis.report.tables import TABLES
from instances import InputError, planted_solution
from solvers.derivative.linearisation import Linearisation

NAMES = [f"planted:n=6,rank=2,m=6,lambda={10.0 ** -(seed % 3)},seed={seed}" for seed in range(6)]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("predictors")
    methods, stop = ["admm", "anderson"], {"max_iter": 500}
    spec = sdpsweep.Spec([*NAMES, "toy"], sigma=[1, 100], method=methods, stop=stop)
    runs = sdpsweep.run(spec, folder, address="inline", quiet=True).runs
    instances = runs[["instance_id", "instance", "n", "m"]].drop_duplicates()
    first, *rest = (Question(*row, (1.0, 100.0)) for row in instances.itertuples(index=False))
    predictor = Predictor(folder, 30, one_by_one, lambda *_: None)  # `predict` without its figures
    predictor.answer([first])
    with pytest.raises(InputError, match="no stored solution; run `sdpsweep predict"):
        predictor_table(folder)
    assert TABLES["predictors"].build(sdpsweep.open_results(folder)).empty
    predictor.answer(rest)
    return sdpsweep.open_results(folder)


def test_solved_and_failed_runs_get_the_values_of_the_planted_solution(results):
    table = predictor_table(results)
    assert (set(table["method"]), len(table), table["solved"].nunique()) == ({"admm"}, 14, 2)
    assert table.query("instance == 'toy'")["lambda_min"].isna().all()
    for run in table[table["planted"]].itertuples():
        known = planted_solution(run.instance)
        Z = known.X - run.sigma * known.S
        sizes = abs(known.problem.cone.eigenvalues(Z))
        expected = sizes.min(), sizes.min() / sizes.max(), Linearisation(known.problem, Z).gap()[0]
        found = run.lambda_min, run.lambda_relative, run.rate_gap
        assert found == pytest.approx(expected, rel=1e-3)


def test_the_area_under_the_curve_is_the_share_of_pairs_in_order(results):
    table = predictor_table(results).dropna(subset="rate_gap")
    pairs = table[~table["solved"]].merge(table[table["solved"]], how="cross")
    pairs = pairs[pairs["instance_x"] != pairs["instance_y"]]
    found = TABLES["predictors"].build(results).query("sample == 'all' and statistic == 'failure'")
    assert found.equals(predictor_statistics(table).loc[found.index])
    assert len(found) == 3
    for row in found.itertuples():
        share = (pairs[f"{row.predictor}_x"] < pairs[f"{row.predictor}_y"]).mean()
        assert row.estimate == pytest.approx(share)


def test_the_figure_has_every_run_that_has_predictors(results):
    [drawing] = explaining_figures(results, 1)
    points = np.concatenate([line.get_xdata() for line in drawing.draw().axes[0].lines])
    assert sorted(points) == sorted(predictor_table(results)["lambda_min"].dropna())
    with pytest.raises(InputError, match="strict solution"):
        predictor_figure(predictor_table(results).query("instance == 'toy'"))
