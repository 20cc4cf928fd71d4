"""Ramps of sigma in a results folder: their powers, their rates and their figure."""

from dataclasses import replace

import numpy as np
import pytest

import sdpsweep
from analysis import analyze, summarize
from analysis.failures import ramp_table
from analysis.figures import stall_figure
from analysis.folder.run import Run
from analysis.theory.replay import replay
from instances import InputError, load
from solvers import Options, Stop
from tests.dense import project
from tests.solvers.test_stalls import first_stall

RAMPS = [f"admm:ramp={factor},ramp_after=100,ramp_steps=800" for factor in (3, 0.25)]


@pytest.fixture(scope="module")
def stalled(tmp_path_factory, solve_into, hostile):
    problem, Z, H, _ = first_stall(1.0, a=1.3, b=0.7)
    problem, Z = replace(problem, name=hostile), sdpsweep.svec(Z + 1e-5 * H)
    X = project(problem.cone, Z)
    start = sdpsweep.warm_start(problem, X, X - Z)
    runs = [
        Run(problem, Options(1.0, start, method, probes="steps:stride=5"), Stop(0, 900))
        for method in ("admm", *RAMPS)
    ]
    return solve_into(tmp_path_factory.mktemp("stalled"), runs)


def test_a_ramp_trades_the_steps_of_x_for_those_of_s(stalled):
    """In the closed form, X moves by sigma times a constant and S by a constant over sigma."""
    table = ramp_table(stalled)
    assert table["ramp"].tolist() == [0.25, 3]
    assert set(table["control"]) == set(stalled.runs.query("method == 'admm'")["run_id"])
    powers = table[["step_x_power", "step_s_power", "r_primal_power", "r_dual_power"]]
    np.testing.assert_allclose(powers, [[1, -1, 0, 0]] * 2, atol=0.05)


def test_the_report_draws_the_ramps_and_fits_no_rate_to_them(stalled):
    found = analyze(stalled.folder, theory_seconds=0, figures=1)
    assert len(found.tables["ramps"]) == 2
    assert sum(path.name.startswith("stall-") for path in found.figures) == 1
    assert found.runs["rate_fit"].isna().all()


def test_the_figure_shows_the_stored_values(stalled):
    run_id = stalled.runs.query("method == 'admm'")["run_id"].iloc[0]
    [curve] = stall_figure(stalled, run_id).axes[1].lines
    stored = stalled.probes(run_id).query("name == 'step_s'")
    np.testing.assert_array_equal(curve.get_xydata(), stored[["iteration", "value"]])
    with pytest.raises(InputError, match="has no run 'nope'"):
        stall_figure(stalled, ["nope"])


def test_what_a_run_does_anyway_is_not_put_down_to_the_ramp(tmp_path, solve_into):
    ramp = "admm:ramp=1.01,ramp_after=5,ramp_steps=60"
    powers = []
    for method in (ramp, "admm"):  # first without the control, and then with it
        run = Run(load("maxcut:n=12,seed=1"), Options(0.1, method=method), Stop(max_iter=65))
        solve_into(tmp_path, [run])
        powers.append(ramp_table(tmp_path)["r_dual_power"].item())
    assert powers[0] < -20
    assert abs(powers[1]) < 2


def test_after_its_ramp_a_run_has_the_rate_of_its_last_sigma(tmp_path, solve_into):
    problem = load("maxcut:n=12,seed=1")
    methods = {3.0: "admm", 0.3: "admm:ramp=10,ramp_after=20,ramp_steps=30"}
    runs = [Run(problem, Options(sigma, method=method)) for sigma, method in methods.items()]
    results = solve_into(tmp_path, runs)
    plain, ramped = summarize(results).itertuples()
    assert ramped.rate_predicted == pytest.approx(plain.rate_predicted, abs=1e-6)
    assert 1 - ramped.rate_fit == pytest.approx(1 - plain.rate_predicted, rel=0.1)
    assert replay(results, ramped.run_id)["norm_h"].iloc[-1] < 1e-6
    assert "add the probe steps" in stall_figure(results).axes[0].texts[0].get_text()
