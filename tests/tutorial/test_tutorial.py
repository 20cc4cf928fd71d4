"""The tutorial's commands work, and what it says of their results is true."""

import re

import pytest

NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"
UNSTEADY = r"\(r_max .*\)|\(resolution .*\)| in [\d.]+ m?s|(?<=anderson).*"  # time, and rounding


def words_and_numbers(line):
    line = re.sub(UNSTEADY, "", line)
    numbers = [float(text.replace(",", "")) for text in re.findall(NUMBER, line)]
    return re.sub(NUMBER, "#", line).split(), numbers


def test_the_output_is_as_shown(tutorial):
    assert len(tutorial.outputs) == 4
    for shown, printed in tutorial.outputs:
        lines = [words_and_numbers(line) for line in printed.splitlines()]
        for words, numbers in map(words_and_numbers, shown.splitlines()):
            assert (words, pytest.approx(numbers, rel=0.02)) in lines, printed


def test_the_torus_fails_for_its_slow_rate_and_its_rank_settles_sooner_with_sigma(runs):
    torus = runs[runs.instance.str.startswith("torus") & (runs.sigma <= 1)]
    assert torus.diagnosis.tolist() == ["slow_rate"] * 6
    assert torus.groupby("sigma").rank_x.max().is_monotonic_decreasing
    assert torus.linear_iterations[torus.sigma == 1].tolist() == pytest.approx([6000] * 2, 0.05)


def test_the_fitted_rates_are_close_to_the_predicted_ones(runs):
    kept = runs[(runs.status == "converged") & (runs.sigma == 1)]
    assert len(kept) == 4
    assert (1 - kept.rate_fit).tolist() == pytest.approx((1 - kept.rate_predicted).tolist(), 0.05)


def test_the_python_of_the_page_on_results_runs(tutorial, runs, blocks, monkeypatch):
    monkeypatch.chdir(tutorial.folder)
    names = {}
    for language, text in blocks("results.md"):
        if language == "python":
            exec(text, names)
    expected = {run.run_id: run.least_r_max for run in runs.itertuples() if run.sigma == 1}
    assert names["with_pandas"].to_dict() == expected
    assert dict(names["with_duckdb"].fetchall()) == expected
    assert dict(names["with_polars"].rows()) == expected
