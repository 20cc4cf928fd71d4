import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from analysis import summarize
from analysis.report import gallery
from analysis.report.findings import find
from analysis.report.tables import build_tables
from sweep.planning.grid import plan
from sweep.planning.specfile import read_spec

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def planted(tmp_path_factory, solve_into):
    """A folder with the example's runs for one of its three seeds, and their summary."""
    runs = plan(read_spec(EXAMPLES / "planted.toml")[0])
    assert len(runs) == 30
    chosen = [run for run in runs if run.problem.name.endswith("seed=0")]
    folder = solve_into(tmp_path_factory.mktemp("planted"), chosen).folder
    return SimpleNamespace(folder=folder, runs=summarize(folder))


def test_a_small_eigenvalue_harms_only_the_degenerate_family(planted, tmp_path):
    tables = build_tables(planted.runs)
    solved = tables["planted"].pivot(index="degeneracy", columns="lambda_planted", values="solved")
    assert solved.loc["nondegenerate"].tolist() == [1] * 5
    assert solved.loc["primal degenerate"].to_dict() == {0: 1, 1e-6: 0, 1e-4: 0, 1e-2: 1, 1: 1}
    harmless, harmful = (text for topic, text in find(planted.runs, tables) if topic == "Planted")
    assert re.search("nondegenerate.*less than a factor", harmless)
    assert re.search("primal degenerate.*not monotone", harmful)
    offered = {figure.name: figure for figure in gallery.sweep_figures(planted.runs, 0)}
    gallery.publish([offered["planted-admm"]], tmp_path, lambda *_: None)
    assert (tmp_path / "planted-admm.png").exists()


def test_the_walk_through_confirms_a_fitted_rate(planted):
    call = [sys.executable, EXAMPLES / "walkthrough.py", planted.folder]
    printed = subprocess.run(call, capture_output=True, text=True, check=True).stdout
    by_hand, fitted = map(float, re.search(r"by hand (.*), fitted (.*)", printed).groups())
    assert by_hand == pytest.approx(fitted, abs=2e-5)
    assert fitted == pytest.approx(planted.runs.rate_fit.max(), abs=1e-5)


def test_the_manuals_python_runs(planted, tmp_path, monkeypatch, capsys):
    manual = (EXAMPLES.parent / "docs" / "analysis.md").read_text(encoding="utf-8")
    (tmp_path / "planted").symlink_to(planted.folder)
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(code, {})
    assert "regime='linear'" in capsys.readouterr().out
    assert {path.name for path in tmp_path.glob("*.pdf")} == {"rate.pdf", "error-bound.pdf"}
