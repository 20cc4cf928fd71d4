"""Why runs fail, held against what the same runs do when they go on."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sdpsweep
from analysis.failures import failure_table
from analysis.folder.run import Run
from analysis.statistics.rates import rank_identified_at
from instances import load, planted_solution
from solvers import Options, Start, Stop, solve

CUT = load("maxcut:n=12,seed=1")
FAR = Options(3.0, Start("gaussian", 0, 1e4))  # a long way to go, and then a fast rate
NEARLY_SINGULAR = "planted:m=12,lambda=1e-6,seed=0"
RUNS = {
    "slow": Run(CUT, Options(0.1), Stop(max_iter=1000)),
    "late": Run(CUT, FAR, Stop(max_iter=600)),
    "singular": Run(load("toy"), stop=Stop(max_iter=10)),
    "accelerated": Run(CUT, Options(method="anderson"), Stop(max_iter=3)),
    "planted": Run(load(NEARLY_SINGULAR), stop=Stop(max_iter=10)),
    "many": Run(load("planted:lambda=0.1"), Options(3.0), Stop(max_iter=300)),
    "solved": Run(CUT),
}


@pytest.fixture(scope="module")
def found(tmp_path_factory, solve_into):
    results = solve_into(tmp_path_factory.mktemp("diagnosis") / "out", RUNS.values())
    before = sdpsweep.summarize(results).diagnosis_note[0]
    assert "`sdpsweep predict --out DIR` finds one" in before
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("analysis.report.gallery.sweep_figures", lambda *_, **__: ())  # slow
        return sdpsweep.analyze(results, figures=0)


@pytest.fixture(scope="module")
def runs(found):
    return found.runs.set_axis(list(RUNS))


def test_each_failed_run_gets_its_diagnosis_and_its_sentence(found, runs):
    stored = pd.read_parquet(found.report.with_name("summary.parquet"))
    expected = ["slow_rate", "late_onset", "no_strict_solution", "unresolved", *["slow_rate"] * 2]
    assert list(stored.diagnosis.dropna()) == expected
    assert pd.isna(runs.diagnosis["solved"])
    said = " ".join(text for topic, text in found.findings if topic == "Diagnosis")
    assert all(note in said for note in runs.diagnosis_note.dropna())


@pytest.mark.parametrize("name", ["slow", "many"])
def test_a_slow_rate_foretells_the_length_of_the_linear_phase(runs, name):
    """With many solutions, the rate at the instance's stored one would give 14 million."""
    slow, whole = runs.loc[name], solve(RUNS[name].problem, RUNS[name].options)
    linear = whole.state.iteration - rank_identified_at(pd.DataFrame(whole.log))
    assert slow.linear_iterations == pytest.approx(linear, rel=0.2)
    assert "At sigma" in slow.diagnosis_note


def test_a_late_onset_has_the_true_distance_and_a_true_lower_bound(runs):
    late, whole = runs.loc["late"], solve(CUT, FAR)
    Z = solve(CUT, FAR, RUNS["late"].stop).state.Z
    assert late.solution_distance == pytest.approx(np.linalg.norm(Z - whole.state.Z), rel=1e-4)
    assert 1 < late.solution_distance / late.step_norm <= whole.state.iteration - late.iterations


def test_the_failure_analysis_takes_lambda_min_from_a_unique_solution(runs):
    planted = planted_solution(NEARLY_SINGULAR)
    least = abs(planted.problem.cone.eigenvalues(planted.X - planted.S)).min()
    row = failure_table(runs).set_index("run_id").loc[runs.run_id["planted"]]
    assert (row.lambda_source, row.limit) == ("solution", "nearly singular")
    assert row.lambda_min == pytest.approx(least, rel=1e-5)
    assert runs.lambda_min_abs_z["planted"] > 100 * least


MINE = """
import os
import sdpsweep

assert not os.environ.get("MINE_MUST_NOT_RUN")

class Damped(sdpsweep.Rule):
    beta: float = 0.9

    def next_z(self, iterate, TZ):
        return iterate.Z + self.beta * (TZ - iterate.Z)

def cut(n=6):
    return sdpsweep.load(f"maxcut:n={n},seed=1")
"""


def test_a_users_method_and_generator_are_analysed_without_running_them(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    for n, max_iter in ((8, 10_000), (9, 5)):
        mine = {"method": "mine.py:Damped:beta=0.8", "stop": {"max_iter": max_iter}}
        spec = sdpsweep.Spec(f"mine.py:cut:n={n}", base=tmp_path, **mine)
        sdpsweep.run(spec, tmp_path / "out", address="inline", quiet=True)
    command = [sys.executable, "-m", "sweep", "analyze", tmp_path / "out", "--figures", "1"]
    subprocess.run(command, env=os.environ | {"MINE_MUST_NOT_RUN": "1"}, check=True)
    runs = sdpsweep.summarize(tmp_path / "out").set_index("param_n")
    solved = runs.loc[8, ["regime", "complementarity", "dual_nondegenerate", "theory_note"]]
    assert list(solved) == ["linear", "strict", True, "the method is not the fixed-sigma iteration"]
    assert runs.diagnosis_note[9].startswith("A strict solution exists")
    assert list(pd.read_csv(tmp_path / "out/analysis/tables/runs.csv").param_n) == [8, 9]
