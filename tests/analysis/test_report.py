import csv
import io
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from analysis import analyze, figures, open_results
from analysis.figures.style import literal, scientific, thin
from analysis.folder.run import Run
from analysis.report.export import to_csv, to_latex
from analysis.theory.elimination import error_bound_experiment
from instances import InputError, load
from solvers import Options, Stop
from sweep import Spec
from sweep import run as run_sweep
from sweep.storage.store import open_store


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def analysed(small_sweep, tmp_path_factory):
    return analyze(shutil.copytree(small_sweep, tmp_path_factory.mktemp("a") / "copy"), figures=1)


def command(*arguments):
    call = [sys.executable, "-c", "from sweep.cli import main; main()", "analyze", *arguments]
    return subprocess.run(call, capture_output=True, text=True, check=False)


def test_the_page_is_self_contained_with_the_map_first(analysed):
    page = Page(analysed.report)
    assert page.tags.index("table") < page.tags.index("dl") < page.tags.index("img")
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert analysed.findings
    assert all(finding.text in page.texts for finding in analysed.findings)
    assert set(analysed.runs.run_id) <= set(page.texts)
    kinds = {path.stem.split("-")[0] for path in analysed.figures}
    assert kinds == {"agreement", "failure", "sigma", "prediction", "run", "rate"}
    for path in analysed.figures:
        assert b"/Type3" not in path.with_suffix(".pdf").read_bytes()


def test_the_fastest_run_gets_figures_and_a_swept_instance_its_best_sigma(analysed, tmp_path):
    runs = analysed.runs.dropna(subset="rate_bound").sort_values(["iterations", "r_max"])
    assert f"run-{runs.run_id.iloc[0]}" in {path.stem for path in analysed.figures}
    spec = Spec("maxcut:n=6", sigma=[2, 4], stop={"tol": 1e-1})
    results = run_sweep(spec, tmp_path, address="inline", quiet=True)
    assert set(results.runs.status) == {"converged"}
    assert analyze(results, figures=0).tables["solutions"].best_sigma.item() > 0


def test_a_hostile_name_stays_text(analysed, hostile):
    page, tables = Page(analysed.report), analysed.report.parent / "tables"
    assert hostile in page.texts
    assert "b" not in page.tags
    assert hostile in set(pd.read_csv(tables / "runs.csv").instance)
    escaped = r"\textless{}b\textgreater{}\$x\_1\$ \& =SUM(A1) & "
    assert escaped in (tables / "runs.tex").read_text()


@pytest.mark.parametrize("name", ["<b>$x_1$ & =SUM(A1)", r"$\frac{$", r"a\$b$c\\$", "_$$"])
def test_a_label_is_drawn_as_it_was_typed(name):
    figure, svg = Figure(), io.StringIO()
    figure.suptitle(literal(name) + "\n$x$")
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    drawn, parser = [], HTMLParser()
    parser.handle_data = drawn.append
    parser.feed(svg.getvalue())
    assert name in drawn


def test_a_spreadsheet_gets_no_formula_and_every_digit():
    names = ["=1+1", " @SUM(A1)", "-2+3", "\t+A1", 'a,"b"\n=c']
    text = to_csv(pd.DataFrame({"instance": names, "value": -1 / 3}))
    rows = list(csv.reader(io.StringIO(text)))[1:]
    assert [row[0] for row in rows] == ["'=1+1", "' @SUM(A1)", "'-2+3", "' +A1", 'a,"b" =c']
    assert {float(row[1]) for row in rows} == {-1 / 3}


def test_latex_gets_no_command_and_typeset_numbers():
    names, values = [r"\input{x}%", "[a]--b^~"], [1.5e-7, np.nan]
    lines = to_latex(pd.DataFrame({"instance": names, "r_max": values})).splitlines()
    assert lines[5] == r"\textbackslash{}input\{x\}\% & $1.5 \times 10^{-7}$ \\"
    assert lines[6] == r"{[}a{]}-{}-b\textasciicircum{}\textasciitilde{} &  \\"


@given(st.integers(2001, 200_000), st.integers(0, 10**6))
def test_thinning_keeps_both_ends_and_every_lone_peak(length, seed):
    y = np.zeros(length)
    peaks = np.arange(seed % 50 + 1, length - 1, length // 40)
    y[peaks], y[-1] = np.resize([1, -1], len(peaks)), np.nan
    kept, values = thin(np.arange(length), y)
    assert {0, length - 1, *peaks} <= set(kept)
    assert len(kept) <= 2002
    np.testing.assert_array_equal(values, y[kept.astype(int)])


def test_panels_draw_on_a_given_axes_and_leave_global_settings_alone(small_sweep):
    results, before = open_results(small_sweep), mpl.rcParams["font.family"]
    run = results.runs.iloc[0]
    log, (top, bottom) = results.log(run.run_id), Figure().subplots(2)
    figures.draw_convergence(top, log)
    figures.draw_rank(bottom, log)
    drawn = [line.get_ydata().tolist() for line in (*top.lines, bottom.lines[0])]
    assert drawn == [log[name].tolist() for name in ("r_max", "step_norm", "rank_x")]
    assert top.get_yscale() == "log"
    assert mpl.rcParams["font.family"] == before


@pytest.mark.parametrize(("status", "Z"), [("converged", r"Z_\star"), ("max_iter", "Z_k")])
def test_the_title_speaks_of_the_limit_only_if_the_run_converged(small_sweep, status, Z):
    results = open_results(small_sweep)
    run = results.runs[results.runs.status == status].iloc[0]
    title = figures.convergence_figure(results, run.run_id).axes[0].get_title()
    assert rf"\lambda_{{\min}}(|{Z}|) = {scientific(run.lambda_min_abs_z)}" in title


def test_the_error_bound_figure_shows_every_trial_under_both_bounds():
    experiment = error_bound_experiment()
    classical, refined = figures.error_bound_figure(experiment).axes
    for ax in (classical, refined):
        points = np.vstack([line.get_xydata() for line in ax.lines[:-1]])
        assert len(points) == len(experiment)
        assert (points[:, 1] < points[:, 0]).all()


def test_a_second_analysis_touches_only_what_changed(analysed, tmp_path):
    folder = shutil.copytree(analysed.report.parents[1], tmp_path / "copy")
    out = folder / "analysis"

    def times():
        return {path: path.stat().st_mtime_ns for path in out.rglob("[!.]*.*")}

    mine = out / "figures" / "mine.png"
    mine.write_text("the user's own")
    before, lost = times(), out / "figures" / "agreement.pdf"
    lost.unlink()
    analyze(folder, figures=1)
    changed = {path for path, time in times().items() if before[path] != time}
    assert changed == {lost, lost.with_suffix(".png")}
    fewer = analyze(folder, figures=0)
    assert set((out / "figures").glob("*.png")) == {*fewer.figures, mine}


def test_a_sweep_that_is_running_or_has_crashed(tmp_path, solve_into):
    runs = [Run(load("toy"), Options(sigma), Stop(max_iter=20)) for sigma in (1.0, 2.0, 3.0)]
    with open_store(tmp_path) as store:
        assert [finding.text for finding in analyze(tmp_path).findings] == ["No runs yet."]
        store.enrol(runs)
        assert analyze(tmp_path).figures == []
    solve_into(tmp_path, runs[:1])
    with open_store(tmp_path) as store:  # the driver's lock is held meanwhile
        store.update(runs[0].id, {"status": "running"})
        store.update(runs[1].id, {"status": "crashed", "error": "<i>out of memory</i>"})
        store.commit()
        found = analyze(tmp_path)
    assert "1 running, 1 crashed, 1 pending" in found.findings[0].text
    assert found.runs.theory_note[0] == "the run is still going"
    assert "<i>out of memory</i>" in Page(found.report).texts
    assert pq.read_table(tmp_path / "analysis" / "summary.parquet").num_rows == 3


def test_the_command_prints_the_findings_and_the_path(analysed, hostile):
    done = command(str(analysed.report.parents[1]), "--figures", "1")
    assert (done.returncode, done.stderr) == (0, "")
    assert hostile in done.stdout
    assert done.stdout.endswith(f"Report: {analysed.report}\n")


def test_the_command_refuses_a_folder_without_results(cli, tmp_path):
    status, _, complaint = cli("analyze", tmp_path)
    assert status == 2
    assert "holds no sdpsweep results" in complaint
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"run_ids": ["nonesuch"]}, "no run 'nonesuch'"),
        ({"figures": -1}, "0 or more"),
        ({"theory_seconds": float("nan")}, "0 or more"),
    ],
)
def test_bad_options_are_refused(small_sweep, options, cause):
    with pytest.raises(InputError, match=cause):
        analyze(small_sweep, **options)


def test_a_file_in_the_way_is_named_and_kept(small_sweep, tmp_path):
    folder = shutil.copytree(small_sweep, tmp_path / "copy")
    (folder / "analysis").write_text("notes")
    with pytest.raises(InputError, match="cannot write"):
        analyze(folder)
    assert (folder / "analysis").read_text() == "notes"
