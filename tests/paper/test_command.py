import shutil

import pandas as pd
import pytest

from analysis import open_results, summarize
from analysis.paper.claims import claims_table
from analysis.paper.layout import FIGURES, Case
from analysis.paper.panels import paper_figure, variants_figure
from analysis.paper.record import Evidence, Record
from analysis.paper.sizes import size_table
from solvers import Stop
from sweep.execution.settings import Settings
from sweep.paper.request import Request
from sweep.paper.work import carry_out

OPEN = "not settled within the budget"


def opened(folder):
    results = open_results(folder)
    return results, Evidence.of(results, summarize(results, theory_seconds=0))


def words(figure):
    """The title and the notes of each panel."""
    return ["\n".join([ax.get_title(), *(t.get_text() for t in ax.texts)]) for ax in figure.axes]


@pytest.mark.ray
def test_the_rate_figure_on_ray_and_drawn_again_without_the_data(paper, tmp_path, monkeypatch):
    status, out, _ = paper(
        tmp_path, "--figure", "rate", "--theory-seconds", 600, "--address", "local"
    )
    assert status == 0
    assert "1 for XM-toy, 100 for BQP-toy" in out
    assert "not comparable: 1" in out
    assert "Differs" not in out
    assert f"Figures: {tmp_path / 'paper' / 'figures' / 'rate.png'}" in out
    folder = tmp_path / "paper"
    claims = pd.read_csv(folder / "claims.csv", index_col="instance")
    assert list(claims.verdict) == ["agrees", "agrees"]
    assert claims.rate_fit["BQP-toy"] == pytest.approx(0.984, abs=1e-3)  # the paper's section 8.2
    theory = pd.read_csv(folder / "theory.csv").query("instance == 'BQP-toy'")
    assert list(theory.verdict) == ["agrees"] * 3
    page = (folder / "report.html").read_text()
    assert page.count("<img") == 1
    assert page.index("<img") < page.index("<table")
    assert claims.measured["BQP-toy"] in page
    assert claims.measured["BQP-toy"] in (folder / "claims.md").read_text()

    runs = (tmp_path / "runs.parquet").read_bytes()
    monkeypatch.setenv("SDPSWEEP_DATA", str(tmp_path / "gone"))
    (folder / "report.html").unlink()
    assert paper(tmp_path, "--draw-only")[0] == 0
    assert (folder / "report.html").read_text() == page
    assert (tmp_path / "runs.parquet").read_bytes() == runs


def test_a_larger_budget_goes_on_and_panels_say_what_they_lack(paper, only, tmp_path):
    only("toy", "XM-toy")
    folder = tmp_path / "out"
    status, out, _ = paper(folder, "--figure", "intro", "--time-limit", 1e-6)
    assert status == 0
    assert "left out: BQP-r1-30-3, Quasar-500" in out
    results, evidence = opened(folder)
    a, _, c, _ = words(paper_figure(results, evidence, FIGURES["intro"]))
    assert "cut by the budget" in a
    assert "our choice" in a
    assert c.endswith("Quasar-500\nfile missing")
    assert set(pd.read_csv(folder / "paper" / "claims.csv").verdict) == {OPEN}
    assert "continue from iteration" in paper(folder, "--figure", "intro", "--dry-run")[1]

    shutil.rmtree(tmp_path / "data")  # the folder has its own copies
    assert paper(folder, "--figure", "intro")[0] == 0
    later, evidence = opened(folder)
    assert list(later.runs.run_id) == list(results.runs.run_id)
    for run_id, log in results.logs():  # with the old clock readings, so not computed anew
        pd.testing.assert_frame_equal(later.log(run_id).head(len(log)), log)
    assert "cut" not in words(paper_figure(later, evidence, FIGURES["intro"]))[0]
    claims = pd.read_csv(folder / "paper" / "claims.csv")
    assert list(claims.verdict) == ["agrees", "agrees", OPEN, OPEN]
    assert list(claims.measured[2:]) == ["file missing"] * 2


@pytest.mark.usefixtures("paper_data")
def test_a_plateau_gets_labelled_variants_beside_it(tmp_path):
    case = Case("XM-48")
    for variant_stop, runs in ((None, 1), (Stop(max_iter=50), 3)):
        request = Request(["xm"], [case], Stop(max_iter=1000), variant_stop)
        assert len(carry_out(request, tmp_path, Settings("inline", quiet=True), print)) == runs
    results, evidence = opened(tmp_path)
    own, scaled, zero = words(variants_figure(results, evidence, case))
    assert own.startswith("The paper's setting")
    assert scaled.startswith("Variant: scaled")
    assert "admm:scale=true" in scaled
    assert zero.startswith("Variant: zero start")
    first, second, _ = words(paper_figure(results, evidence, FIGURES["xm"]))
    assert "see variants-xm-48" in first
    assert second == "XM-93\nnot run"
    [row] = claims_table(evidence, [case]).itertuples()
    assert (row.verdict, row.run_id) == (OPEN, results.runs.run_id[0])
    sizes = size_table(evidence).set_index("instance")
    assert list(sizes.loc["XM-48", ["n", "m", "verdict"]]) == [144, 241, "agrees"]
    assert sizes.verdict["XM-93"] == "not run"


def test_table_1_shows_the_misprint():
    case = Case("BQP-r1-40-1", "zero")
    runs = pd.DataFrame([{"run_id": "a", "n": 861, "m": 269_001, "iterations": 1}])
    table = size_table(Evidence(Record(run_ids={case.key: "a"}), runs)).set_index("instance")
    row = table.loc["BQP-r*-40-*", ["m", "printed_m", "files_read", "verdict"]]
    assert list(row) == [269_001, 296_001, "1 of 6", "differs"]


def test_a_dry_run_announces_downloads_and_time_and_changes_nothing(paper, tmp_path, monkeypatch):
    monkeypatch.delenv("SDPSWEEP_DATA")
    monkeypatch.setenv("SDPSWEEP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("instances.files.download.fetch", lambda entry: pytest.fail("a download"))
    monkeypatch.setattr("sweep.paper.forecast.local_cpus", lambda: 2)
    options = "--figure", "qs", "--time-limit", 20, "--dry-run"
    status, out, _ = paper(tmp_path / "out", *options, "--address", "local")  # with both cores
    assert status == 0
    assert "3 files, 4 MB (QS-20, QS-30, QS-40)" in out  # 204,502 + 946,738 + 2,870,799 bytes
    assert "up to 30 s if no run converges" in out
    assert not list(tmp_path.iterdir())


def test_instances_are_picked_by_name_or_pattern_with_all_their_starts_and_figures():
    request = Request.parse([], ["xm-?? , paper:Rose13", "BQP-r1-20-1"])
    assert request.cases == [
        *map(Case, ["XM-48", "XM-93", "BQP-r1-20-1"]),
        Case("BQP-r1-20-1", "zero"),
        Case("rose13"),
    ]
    assert request.figures == ["xm", "bqp-r1", "bqp-zero", "failure"]
    assert Request.parse(["bqp-zero"], ["*-20-1"]).cases == [Case("BQP-r1-20-1", "zero")]


def test_the_quick_preset_fits_ten_minutes_of_two_cores():
    request = Request.parse([], quick=True, time_limit=None)
    each = request.stop.time_limit + 2 * request.variant_stop.time_limit
    assert len(request.cases) * each / 2 <= 450  # which leaves time to start Ray and to draw
    assert {"intro", "rate", "bqp-zero", "failure"} <= set(request.figures)
    assert "maxcut" not in request.figures


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--figure", "thetas"], "did you mean theta?"),
        (["--figure", "qs", "--instance", "XM-48"], "choose from QS-20, QS-30, QS-40"),
        (["--time-limit", "0"], "time_limit must be a positive"),
        (["--budget", "-1"], "--budget must be a positive"),
        (["--theory-seconds", "nan"], "--theory-seconds must be 0 or more"),
        (["--quick", "--figure", "maxcut"], "there is none in maxcut"),
        (["--draw-only"], "holds no sdpsweep results"),
        (["--draw-only", "--quick"], "leave out --figure, --quick"),
        (["--figure", "qs"], "QS/20-1/SDP_data.mat is missing"),
    ],
)
def test_bad_input_is_refused_before_there_is_a_folder(paper, only, tmp_path, arguments, message):
    only()
    status, _, error = paper(tmp_path / "out", *arguments)
    assert status == 2
    assert message in error
    assert not (tmp_path / "out").exists()


def test_a_damaged_record_is_named_and_can_be_rebuilt(paper, only, tmp_path):
    only("toy")
    folder, request = tmp_path / "out", Request(["intro"], [Case("toy")], Stop(), None)
    carry_out(request, folder, Settings("inline", quiet=True), print)
    path = folder / "paper" / "record.json"
    whole = path.read_text()
    path.write_text(whole[:20])
    status, _, error = paper(folder, "--draw-only")
    assert status == 2
    assert f"{path} is unreadable or damaged" in error
    path.unlink()
    assert "holds no reproduction" in paper(folder, "--draw-only")[2]
    carry_out(request, folder, Settings("inline", quiet=True), print)
    assert path.read_text() == whole
