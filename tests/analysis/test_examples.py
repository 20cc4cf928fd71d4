import re
import subprocess
import sys
from pathlib import Path

import pytest

from analysis import analyze
from sweep.planning.grid import plan
from sweep.planning.specfile import read_spec

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def planted(tmp_path_factory, solve_into):
    """The example's runs for one of its three seeds."""
    runs = plan(read_spec(EXAMPLES / "planted.toml")[0])
    assert len(runs) == 30
    chosen = [run for run in runs if run.problem.name.endswith("seed=0")]
    return analyze(solve_into(tmp_path_factory.mktemp("planted"), chosen), figures=0)


def test_a_small_eigenvalue_harms_only_the_degenerate_family(planted):
    table = planted.tables["planted"]
    solved = table.pivot(index="degeneracy", columns="lambda_planted", values="solved")
    assert solved.loc["nondegenerate"].tolist() == [1] * 5
    assert solved.loc["primal degenerate"].to_dict() == {0: 1, 1e-6: 0, 1e-4: 0, 1e-2: 1, 1: 1}
    harmless, harmful = (text for topic, text in planted.findings if topic == "Planted")
    assert re.search("nondegenerate.*less than a factor", harmless)
    assert re.search("primal degenerate.*not monotone", harmful)
    assert "planted-admm.png" in {path.name for path in planted.figures}


def test_the_walk_through_confirms_a_fitted_rate(planted):
    call = [sys.executable, EXAMPLES / "walkthrough.py", planted.report.parents[1]]
    printed = subprocess.run(call, capture_output=True, text=True, check=True).stdout
    by_hand, fitted = map(float, re.search(r"by hand (.*), fitted (.*)", printed).groups())
    assert by_hand == pytest.approx(fitted, abs=2e-5)
    assert fitted == pytest.approx(planted.runs.rate_fit.max(), abs=1e-5)


def test_the_manuals_python_runs(planted, tmp_path, monkeypatch, capsys):
    manual = (EXAMPLES.parent / "docs" / "analysis.md").read_text(encoding="utf-8")
    (tmp_path / "planted").symlink_to(planted.report.parents[1])
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(code, {})
    assert "regime='linear'" in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("*.pdf")} == {"rate.pdf", "error-bound.pdf"}
