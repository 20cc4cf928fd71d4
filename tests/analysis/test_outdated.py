"""What is stored for later use must not outlive the code that made it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from analysis import summarize
from analysis.folder.run import Run
from analysis.report.gallery import run_figures
from instances import load
from instances.files import sources

ROOT = Path(__file__).parents[2]


def test_a_replay_is_kept_until_the_code_changes(tmp_path, solve_into, monkeypatch):
    results = solve_into(tmp_path, [Run(load("planted:n=8,rank=2,m=9,lambda=1,seed=0"))])
    runs = summarize(results)

    def first_distance():
        figure = list(run_figures(results, runs, replay_seconds=600))[-1].draw()
        return figure.axes[0].lines[0].get_ydata()[0]

    right = first_distance()
    [path] = (tmp_path / "analysis" / "replays").iterdir()
    pd.read_parquet(path).assign(norm_h=7.0).to_parquet(path)
    assert first_distance() == 7
    monkeypatch.setitem(sources._DIGESTS, "analysis", "other code")
    assert first_distance() == right
    assert not path.exists()


def test_the_digest_is_that_of_the_code_as_it_was_imported(tmp_path):
    for package in sources.PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pyc*"))
    (tmp_path / "solvers" / ".#admm.py").symlink_to("an editor's lock")
    code = (
        "import importlib, instances\n"
        "open('solvers/admm.py', 'a').write('# a change')\n"
        "from instances.files import sources\n"
        "print(sources.source_digest(), importlib.reload(sources).source_digest())\n"
    )
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    as_imported, on_disk = shown.split()
    assert as_imported == sources.source_digest() != on_disk
