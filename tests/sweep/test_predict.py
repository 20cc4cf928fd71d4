"""`predict`, its files, and what a sweep makes of them."""

import os
import shutil
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import sdpsweep
from analysis import figures, open_results
from analysis.prediction import work
from analysis.prediction.rates import gap_at
from instances import InputError, load, planted_solution
from sweep.execution import sizing
from sweep.storage.store import open_store

CUT = "maxcut:n=12,seed=1"
SINGULAR = "planted:m=12,lambda=0,seed=0"


def predict(*arguments, **options):
    with patch("analysis.report.gallery.publish"):  # drawing takes longer than all the rest
        return sdpsweep.predict(*arguments, address="inline", **options)


def sweep(folder, instances=CUT, **spec):
    return sdpsweep.run(sdpsweep.Spec(instances, **spec), folder, address="inline", quiet=True)


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("[!.]*") if path.is_file()}


@pytest.fixture(scope="module")
def predicted(tmp_path_factory):
    predict(CUT, folder := tmp_path_factory.mktemp("predict") / "out", sigma=[1, 1e-4])
    return folder


@pytest.fixture
def folder(predicted, tmp_path):
    return shutil.copytree(predicted, tmp_path / "out")


def test_the_answer_is_the_planted_one():
    name = "planted:m=12,lambda=1e-5,seed=0"
    planted, found = planted_solution(name), predict(name, sigma=3)
    values = planted.problem.cone.eigenvalues(planted.X - 3 * planted.S)
    solution, prediction = found.solutions.iloc[0], found.predictions.iloc[0]
    assert (solution.complementarity, solution["unique"]) == ("strict", True)
    assert solution.rank_x == (values > 0).sum()
    assert solution.primal_objective == pytest.approx(planted.problem.C @ planted.X, rel=1e-11)
    assert prediction.lambda_min_abs_z == pytest.approx(abs(values).min(), rel=1e-6)
    assert (1 - prediction.rate_gap) ** prediction.iterations_per_decade == pytest.approx(0.1)
    assert "strictly complementary, and unique" in str(found)


def test_runs_made_after_a_prediction_lie_on_its_curve(cli, folder):
    assert open_results(folder).runs.empty
    assert cli("status", folder)[0] == 0
    sweep(folder, sigma=[1, 20])
    status, shown, _ = cli("predict", "--out", folder)
    assert (status, "fitted to runs" in shown) == (0, True)
    assert Path(shown.split("Figures: ")[1].strip()).read_bytes().startswith(b"\x89PNG")
    stored = pd.read_parquet(folder / "predictions.parquet").set_index("sigma").rate_gap
    assert list(stored.index) == [1e-4, 1, 20]
    rates, path = figures.prediction_figure(folder, load(CUT).name).axes
    curve, fitted = (dict(line.get_xydata()) for line in rates.lines[:2])
    assert fitted == pytest.approx({sigma: curve[sigma] for sigma in (1, 20)}, rel=0.02)
    solution = open_results(folder).solutions.iloc[0]
    x_ends = sorted(line[-1, 1] for line in path.collections[1].get_segments())
    assert x_ends[-solution.rank_x] == pytest.approx(solution.x_min, rel=1e-3)


def test_what_is_stored_is_not_computed_again(folder):
    before = stamps(folder)
    predict(CUT, folder, sigma=1)
    changed = {path.name for path, stamp in stamps(folder).items() if before[path] != stamp}
    assert changed <= {"summary.parquet"}


def test_the_search_has_the_threads_that_were_asked_for(monkeypatch):
    seen, find = set(), work.find_solution

    def spy(*arguments):
        ours = [pool for pool in threadpool_info() if "scs.libs" not in pool["filepath"]]
        seen.update(pool["num_threads"] for pool in ours)  # SCS brings a BLAS with one thread
        return find(*arguments)

    monkeypatch.setattr(work, "find_solution", spy)
    monkeypatch.setattr(sizing, "local_cpus", lambda: 4)
    predict(CUT, threads=3)
    assert seen == {3}


def test_only_a_larger_time_limit_tries_again(tmp_path):
    hurried = predict(CUT, tmp_path, time_limit=1e-9)
    assert hurried.solutions.complementarity[0] == "unresolved"
    assert hurried.solutions[["rank_x", "x_min"]].isna().all(axis=None)
    assert "a time limit above 1e-09 s will try again" in str(hurried)
    assert predict(CUT, tmp_path, time_limit=1e-9).solutions.equals(hurried.solutions)
    patient = predict(out=tmp_path)
    assert patient.solutions.complementarity[0] == "strict"
    assert patient.predictions.rate_gap[0] > 0


def test_a_lost_solution_is_found_again(folder):
    [path] = (folder / "solutions").glob("*.npz")
    before = open_results(folder).solution(load(CUT).name).X
    path.write_bytes(b"damaged")
    assert predict(out=folder).predictions.rate_gap.notna().all()
    assert pytest.approx(before) == open_results(folder).solution(load(CUT).name).X


@pytest.mark.parametrize("writes", range(3, 10))
def test_a_stop_between_any_two_writes_loses_no_answer(tmp_path, predicted, writes):
    replace, left = os.replace, iter(range(writes))

    def replace_or_stop(*paths):
        if str(tmp_path) in str(paths[1]) and next(left, None) is None:
            raise KeyboardInterrupt
        replace(*paths)

    with patch("os.replace", replace_or_stop), pytest.raises(KeyboardInterrupt):
        predict(CUT, tmp_path, sigma=[1, 1e-4])
    predict(CUT, tmp_path, sigma=[1, 1e-4])
    for table in ("predictions", "rate_curves"):
        pd.testing.assert_frame_equal(
            *(getattr(open_results(f), table) for f in (tmp_path, predicted))
        )


def test_it_works_beside_a_sweep_that_holds_the_folder(folder):
    with open_store(folder):
        assert predict(CUT, folder, sigma=7).predictions.rate_gap[0] > 0


def test_best_keeps_its_meaning_when_the_prediction_changes(cli, folder):
    solutions = pd.read_parquet(folder / "solutions.parquet")
    first = sweep(folder, sigma=["best", 0.1]).runs
    assert first.sigma[0] == float(f"{solutions.best_sigma[0]:.2g}")
    assert first.iterations[0] < first.iterations[1]
    solutions = pd.read_parquet(folder / "solutions.parquet")
    solutions.assign(best_sigma=777.0).to_parquet(folder / "solutions.parquet")
    assert first.run_id[0] in cli("solve", CUT, "--sigma", "Best", "--out", folder)[1]
    next((folder / "solutions").glob("*.npz")).unlink()
    assert predict(out=folder, sigma="best").predictions.sigma.tolist() == [first.sigma[0]]
    assert list(sweep(folder, sigma=["best", 0.1]).runs.run_id) == list(first.run_id)


def test_a_dry_run_predicts_best_and_stores_nothing(cli, predicted, tmp_path):
    (spec := tmp_path / "spec.toml").write_text(f'instances = "{CUT}"\nsigma = "best"\n')
    shown = cli("run", spec, "--out", tmp_path / "new", "--dry-run")[1]
    assert f" {float(f'{open_results(predicted).solutions.best_sigma[0]:.2g}'):g} " in shown
    assert not (tmp_path / "new").exists()


def test_best_is_refused_where_there_is_no_rate(tmp_path):
    with pytest.raises(InputError, match=r"no strict solution exists.*Give a number"):
        sweep(tmp_path, SINGULAR, sigma="best")
    assert open_results(tmp_path).runs.empty


def test_a_dry_run_warns_of_just_the_runs_that_then_fail(cli, folder, tmp_path):
    text = f'instances = "{CUT}"\nsigma = [1, 1e-3]\n[stop]\nmax_iter = 3000\n'
    (spec := tmp_path / "spec.toml").write_text(text)
    shown = cli("run", spec, "--out", folder, "--dry-run")[1]
    [warning] = [line for line in shown.splitlines() if line.startswith("warning")]
    assert "sigma 0.001," in warning
    assert "The best sigma is" in warning
    runs = sdpsweep.run(spec, folder, address="inline", quiet=True).runs
    assert list(runs.status) == ["converged", "max_iter"]


def test_the_stored_curve_gives_the_rate_between_and_beyond_its_points(predicted):
    curve = open_results(predicted).rate_curves.set_index("sigma").rate_gap
    direct = predict(CUT, sigma=[1e-4, 0.07, 1e5]).predictions
    assert [gap_at(curve, s) for s in direct.sigma] == pytest.approx(list(direct.rate_gap), rel=0.1)


def test_a_folder_with_predictions_alone_has_a_report(folder):
    found = sdpsweep.analyze(folder)
    assert [path.stem.split("-")[0] for path in found.figures] == ["prediction"]
    assert {"solutions", "predictions"} == set(found.tables)
    assert "The best sigma is predicted to be" in found.report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "holds no sdpsweep results"),
        ((CUT, "--sigma", 0), "not a positive"),
        ((CUT, "--time-limit", 0), "time_limit"),
        ((CUT, "--address", "nowhere"), "no Ray address"),
        ((CUT, "--threads", 0), "threads"),
        ((CUT, "--threads", 9999, "--address", "inline"), "ask for fewer"),
        (("nonesuch.dat-s",), "nonesuch"),
    ],
)
def test_bad_input_is_refused_before_there_is_a_folder(cli, tmp_path, arguments, cause):
    status, _, complaint = cli("predict", *arguments, "--out", tmp_path / "out")
    assert (status, cause in complaint) == (2, True)
    assert not (tmp_path / "out").exists()
