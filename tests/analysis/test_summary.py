import shutil

import numpy as np
import pandas as pd
import pytest

from analysis import open_results, summarize
from analysis.folder.run import Run
from analysis.statistics.complementarity import judge
from analysis.theory.limit import follows_theory
from analysis.theory.replay import replay
from instances import InputError, load
from solvers import Method, Options, Start, Stop, solve
from solvers.derivative.linearisation import DIRECTIONAL

STRICT = "planted:n=8,rank=2,m=9,lambda=1,seed=0"


def stages(results, **options):
    """The table, and how many runs each stage worked on."""
    counts = {}
    table = summarize(results, progress=lambda s, _, n: counts.update({s: n}), **options)
    return table, counts


def test_the_papers_toys(paper_data, tmp_path, solve_into):
    bqp = load("paper:BQP-toy")
    runs = [Run(bqp, Options(100.0)), Run(bqp, Options(100.0, Start("zero")))]
    runs += [Run(load("paper:XM-toy"), Options(1.0)), Run(load("paper:toy"), Options(1.0))]
    gaussian, zero, xm, toy = summarize(solve_into(tmp_path, runs)).itertuples()

    assert (gaussian.rate_fit, gaussian.rate_predicted) == pytest.approx([0.983394] * 2, abs=2e-6)
    assert gaussian.rate_bound == pytest.approx(0.984242, abs=2e-6)
    assert (xm.rate_predicted, xm.rate_bound) == pytest.approx([0.994121, 0.995002], abs=2e-6)
    # The four cases of the paper's first figure
    cases = [(r.primal_nondegenerate, r.complementarity) for r in (xm, toy, gaussian, zero)]
    assert cases == [(True, "strict"), (True, "singular"), (False, "strict"), (False, "singular")]
    assert all(run.dual_nondegenerate for run in (xm, toy, gaussian))
    assert np.isnan(zero.rate_bound)  # a degenerate singular limit has an estimate and no bound
    assert 1 - zero.rate_predicted == pytest.approx(1 - zero.rate_fit, rel=0.01)
    assert zero.theory_note == toy.theory_note == DIRECTIONAL
    assert toy.rate_predicted < toy.rate_bound < 1


def test_the_papers_bqp_turns_linear_as_it_finds_its_rank(paper_data, tmp_path, solve_into):
    run = Run(load("paper:BQP-r1-20-1"), Options(100.0), Stop(max_iter=2600))
    found = summarize(solve_into(tmp_path, [run])).iloc[0]
    assert (found.linear_onset, found.rank_identified_at) == pytest.approx((1227, 1227), abs=3)
    assert found.rate_fit == pytest.approx(0.99480, abs=1e-5)
    assert 2600 + found.iterations_needed == pytest.approx(4789, rel=0.02)


@pytest.mark.parametrize(("name", "sigma"), [("rose13", 1.0), ("Quasar-100", 100.0)])
def test_the_papers_slow_runs_get_no_rate(paper_data, tmp_path, solve_into, name, sigma):
    run = Run(load(f"paper:{name}"), Options(sigma), Stop(max_iter=5000))
    found = summarize(solve_into(tmp_path, [run])).iloc[0]
    assert (found.status, found.iterations) == ("max_iter", 5000)
    assert found.regime in ("plateau", "sublinear", "undetermined")
    assert np.isnan(found.rate_fit)
    assert found.complementarity == "unresolved"


@pytest.mark.parametrize(
    ("planted", "tol", "verdict"),
    [(1e-6, 1e-10, "strict"), (0, 1e-10, "singular"), (1e-6, 1e-5, "unresolved")],
)
def test_the_resolution_covers_the_planted_eigenvalue(tmp_path, solve_into, planted, tol, verdict):
    problem = load(f"planted:m=12,lambda={planted},seed=0")
    run = summarize(solve_into(tmp_path, [Run(problem, stop=Stop(tol))])).iloc[0]
    assert run.complementarity == verdict
    assert abs(run.lambda_min_abs_z - planted) <= run.resolution < 1e3 * tol


def test_the_verdict_does_not_depend_on_the_units_of_z():
    cases = [(1e-3, 1e-9, "strict"), (1e-11, 1e-9, "singular"), (1e-11, 1e-3, "unresolved")]
    cases += [(5e-9, 1e-9, "unresolved"), (1e-7, 1e-7, "unresolved")]
    for scale in (1e-8, 1, 1e8):
        for value, resolution, verdict in cases:
            assert judge(scale * value, scale * resolution, scale) == verdict


def test_a_stalled_run_is_unresolved_however_large_its_eigenvalue(tmp_path, solve_into):
    stalled = Run(load("planted:m=90,lambda=1e-6,seed=0"), stop=Stop(max_iter=500))
    run = summarize(solve_into(tmp_path, [stalled])).iloc[0]
    assert run.lambda_min_abs_z > 1e-3
    assert (run.regime, run.complementarity, run.resolution) == ("plateau", "unresolved", np.inf)
    assert run[["rate_fit", "rate_bound", "primal_nondegenerate"]].isna().all()


def test_only_what_changed_is_done_again(tmp_path, solve_into):
    problem = load(STRICT)
    first = [Run(problem, Options(1.0)), Run(problem, Options(2.0), Stop(max_iter=20))]
    results = solve_into(tmp_path, first)
    skipped, counts = stages(results, theory_seconds=0)
    assert counts == {"rates": 2}
    assert skipped.theory_note[0] == "the time budget was zero"
    hurried, counts = stages(results, theory_seconds=1e-9)
    assert (counts, hurried.theory_note[0]) == ({"theory": 1}, "the time budget ran out")
    assert stages(results, theory_seconds=1e-9)[1] == {}
    table, counts = stages(results)
    assert (counts, table.rate_bound.notna().tolist()) == ({"theory": 1}, [True, False])
    again, counts = stages(results)
    assert counts == {}
    pd.testing.assert_frame_equal(again, table)

    longer = solve_into(tmp_path, [Run(problem, Options(2.0)), Run(problem, Options(3.0))])
    updated, counts = stages(longer)
    assert counts == {"rates": 2, "theory": 2}
    (tmp_path / "analysis" / "summary.parquet").write_text("damaged")
    pd.testing.assert_frame_equal(summarize(longer), updated)


def test_an_interrupt_keeps_the_finished_work(small_sweep, tmp_path):
    results = open_results(shutil.copytree(small_sweep, tmp_path / "copy"))
    totals = []

    def interrupt(stage, done, total):
        if stage == "theory" and done == 2:
            totals.append(total)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        summarize(results, progress=interrupt)
    assert stages(results)[1] == {"theory": totals[0] - 2}


def test_plain_pandas_joins_the_summary_to_the_runs(small_sweep, tmp_path):
    folder = shutil.copytree(small_sweep, tmp_path / "copy")
    summarize(open_results(folder))
    runs = pd.read_parquet(folder / "runs.parquet")
    summary = pd.read_parquet(folder / "analysis" / "summary.parquet")
    assert set(runs) & set(summary) == {"run_id"}
    assert summary.run_id.tolist() == runs.run_id.tolist()
    assert 0 < summary.rate_fit.count() < len(summary)
    assert summary.rate_fit.notna().equals(summary.regime == "linear")


@pytest.mark.parametrize(
    ("method", "holds"),
    [
        ("admm:scale=true", True),
        ("admm:relax=1.5", False),
        ("adaptive", False),
        ("adaptive:freeze_after=99", True),
        ("adaptive:freeze_after=100", False),
        ("adaptive:freeze_after=9,relax=1.5", False),
        ("anderson:freeze_after=9", False),
    ],
)
def test_where_the_fixed_sigma_theory_holds(method, holds):
    assert follows_theory(Method.parse(method), iterations=100) == holds


def test_other_methods_get_the_theory_only_at_their_fixed_sigma(tmp_path, solve_into):
    names = ["admm:scale=true", "adaptive:freeze_after=60", "anderson", "admm:relax=1.5"]
    problem = load("maxcut:n=12,seed=1")
    runs = [Run(problem, Options(30.0, method=Method.parse(name))) for name in names]
    table = summarize(solve_into(tmp_path, runs))
    fixed, moving = table[:2], table[2:]
    assert (1 - fixed.rate_fit).tolist() == pytest.approx(list(1 - fixed.rate_predicted), rel=0.05)
    assert moving.rate_predicted.isna().all()
    assert set(moving.theory_note) == {"the method is not the fixed-sigma iteration"}
    assert set(table.complementarity) == {"strict"}
    assert table.dual_nondegenerate.tolist() == [True] * 4


def test_a_replay_measures_the_distance_to_the_limit(tmp_path, solve_into):
    problem = load(STRICT)
    runs = [Run(problem, stop=Stop(1e-8)), Run(problem, Options(2.0), Stop(max_iter=5))]
    results = solve_into(tmp_path, runs)
    curves = replay(results, runs[0].id, points=20).set_index("iteration")
    log = results.log(runs[0].id).set_index("iteration")
    assert (curves.index[0], curves.index[-1]) == (1, len(log))
    assert curves.step_norm.tolist() == pytest.approx(list(log.step_norm[curves.index]), rel=1e-4)
    limit = solve(problem, stop=Stop(1e-13)).state.Z
    for k in curves.index[[0, 10, -1]]:
        Z = solve(problem, stop=Stop(max_iter=k)).state.Z
        assert curves.norm_h[k] == pytest.approx(np.linalg.norm(Z - limit), rel=0.05)
    assert curves.norm_h_o.between(0, curves.norm_h / np.sqrt(2), "right").all()
    with pytest.raises(InputError, match="not linear"):
        replay(results, runs[1].id)
