"""The report in a real browser, with no network."""

import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import sdpsweep
from analysis.report import gallery
from tests.browser import CHROMIUM, offline_page, open_report, until_drawn

CURVES = ["r_max", "step_norm", "rank_x", "r_primal", "r_dual", "r_gap"]
HOSTILE = "</script><img src=x onerror=alert(1)><a href='x'>%{y}</a> $x_1$ &amp; <!--"


@pytest.fixture(scope="module")
def window():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with offline_page() as page:
        page.mishaps = []
        page.on("pageerror", page.mishaps.append)
        page.on("dialog", lambda dialog: (page.mishaps.append(dialog), dialog.dismiss()))
        page.on("console", lambda said: said.type == "error" and page.mishaps.append(said.text))
        page.on("request", lambda r: r.url.startswith("http") and page.mishaps.append(r.url))
        yield page


@pytest.fixture
def visit(window):
    def visit(report):
        if window.url != report.as_uri():
            open_report(window, report)
        window.click("#reset")
        window.evaluate("colour.value = ''; abscissa.value = 'iteration'")  # without a drawing
        return window

    window.mishaps.clear()
    yield visit
    assert window.mishaps == []


@pytest.fixture
def page(visit, tutorial):
    return visit(tutorial.reports[-1])


def click(page, selector, **options):
    page.click(selector, **options)
    until_drawn(page)


def drawn(page, curve="r_max"):
    """Each run's line in one panel, as plotly has it."""
    lines = "plot.data.map(t => ({...t.meta, x: t.x, y: t.y, colour: t.line.color}))"
    return {line["run"]: line for line in page.evaluate(lines) if line["curve"] == curve}


def kept(page):
    rows = page.locator("#table-runs tbody tr:visible")
    return rows.evaluate_all("rows => rows.map(row => row.dataset.run)")


def point_at(page, line, iteration):
    """Where on the screen a line of the first panel passes an iteration."""
    page.locator("#plot").scroll_into_view_if_needed()
    place = """([k, r]) => {
        const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
        return [box.x + xaxis._offset + xaxis.d2p(k), box.y + yaxis._offset + yaxis.d2p(r)];
    }"""
    return page.evaluate(place, [iteration, line["y"][line["x"].index(iteration)]])


def test_the_map_comes_first_and_advises_where_nothing_converged(visit, tutorial, runs):
    page = visit(tutorial.reports[0])
    assert page.locator("h2").first.inner_text() == "Instances by sigma"
    maxcut, torus = (page.locator(".map tbody tr", has_text=name) for name in ("maxcut", "torus"))
    own = runs[runs.instance.str.startswith("maxcut")].groupby("sigma")
    expected = [
        *(f"{r:.0e}" for r in own.r_max.median()[:0.1]),
        f"{own.iterations.median()[1]:,.0f}",
    ]
    assert maxcut.locator(".cell").all_inner_texts() == expected
    assert torus.locator(".cell.cut").count() == 3
    assert re.match("Nothing converged.*Try sigma 19,", torus.locator(".advice").inner_text())
    assert torus.locator(".marker.right").count() == 1


def test_the_marker_stands_over_the_predicted_best_sigma(page):
    row = page.locator(".map tbody tr", has_text="torus").first
    marker = row.locator(".marker").bounding_box()
    cell = row.locator(".cell[title^='sigma 19:']").bounding_box()
    assert marker["x"] + marker["width"] / 2 == pytest.approx(cell["x"] + cell["width"] / 2, abs=2)


def test_a_click_draws_the_stored_log_and_the_probe(page, tutorial, runs):
    run_id = runs.run_id[runs.method.str.startswith("inertial")].iloc[0]
    click(page, f"tr[data-run='{run_id}'] td:nth-child(2)")
    results = sdpsweep.open_results(tutorial.folder / "results")
    log = results.log(run_id).set_index("iteration")
    for curve in CURVES:
        [line] = drawn(page, curve).values()
        assert line["x"] == log.index.tolist()
        np.testing.assert_allclose(line["y"], log[curve], rtol=4e-5)
    assert drawn(page, "probe norm_y")[run_id]["y"] == results.probes(run_id).value.tolist()
    assert run_id in page.inner_text("#details")
    page.select_option("#abscissa", "seconds")
    until_drawn(page)
    assert drawn(page)[run_id]["x"][-1] == pytest.approx(log.seconds.iloc[-1], rel=1e-4)


def test_a_cell_has_the_probe_of_a_run_that_was_repeated_for_it(page):
    click(page, ".cell[title^='sigma 19:'] >> nth=0")
    assert len(drawn(page, "probe norm_y")) == 1


@pytest.mark.parametrize(
    ("query", "choice", "column"),
    [
        ("maxcut", "", "sigma"),
        ("maxcut", "start", "init"),
        ("sigma=10", "", "method"),
    ],
)
def test_an_overlay_has_one_colour_for_each_value(page, runs, query, choice, column):
    page.fill("#filter", query)
    click(page, "#overlay")
    if choice:
        page.select_option("#colour", choice)
        until_drawn(page)
    assert list(drawn(page)) == kept(page)
    pairs = {(runs[column][run], line["colour"]) for run, line in drawn(page).items()}
    assert len(pairs) == len(dict(pairs)) == len(set(dict(pairs).values())) > 1


def test_the_panels_can_be_saved(page):
    page.hover("#plot")
    with page.expect_download() as saved:
        page.click(".modebar-btn >> nth=-1")
    assert "rank of X" in saved.value.path().read_text("utf-8")


def test_a_tick_adds_a_run_and_takes_it_out_again(page, runs):
    first, second = runs.run_id[:2]
    click(page, f"tr[data-run='{first}'] td:nth-child(2)")
    for expected in ([first, second], [first]):
        click(page, f"tr[data-run='{second}'] input")
        assert list(drawn(page)) == expected


def test_hover_click_and_zoom(page, runs):
    page.fill("#filter", "torus zero")
    click(page, "#overlay")
    run = runs.loc[list(drawn(page))].query("sigma == 1").iloc[0]
    line = drawn(page)[run.run_id]
    x, y = point_at(page, line, 1500)
    page.mouse.move(x, y, steps=2)
    label = page.locator(".hovertext").text_content()
    assert re.fullmatch(r"\d\.\d\de.5 at iteration 1,\d{3}\N{GREEK SMALL LETTER SIGMA} = 1", label)
    page.mouse.click(x, y)
    page.wait_for_selector(f"#details :text('{run.run_id}')")
    assert run.diagnosis_note in page.inner_text("#details")

    until_drawn(page)
    page.mouse.move(*point_at(page, line, 500))
    page.mouse.down()
    page.mouse.move(x, y + 25, steps=3)
    page.mouse.up()
    page.wait_for_function("() => plot.layout.xaxis6.range[0] > 400")
    assert page.evaluate("plot.layout.xaxis6.range") == pytest.approx([500, 1500], abs=30)


@pytest.mark.parametrize(
    ("typed", "query"),
    [
        ("linear", "regime == 'linear'"),
        ("sublinear", "regime == 'sublinear'"),
        ("sigma=10", "sigma == 10"),
        ("sigma = 0.1..1 status!=converged", "0.1 <= sigma <= 1 and status != 'converged'"),
        ("iterations>500 method~Inertial", "iterations > 500 and method.str.startswith('inert')"),
        ("lambda_min<1e-2 zero", "lambda_min_abs_z < 1e-2 and init == 'zero'"),
        ("frames=4 diagnosis=slow_rate", "param_frames == 4 and diagnosis == 'slow_rate'"),
    ],
)
def test_a_filter_keeps_what_pandas_does(page, runs, typed, query):
    page.fill("#filter", typed)
    assert sorted(kept(page)) == sorted(runs.query(query).run_id) != []


def test_the_columns_have_filters_and_sort_by_value(page, runs):
    page.select_option("[aria-label='Filter by status']", "converged")
    page.fill("[aria-label='Filter by iterations']", "<1000")
    page.click("th[data-column=rate_fit] button")
    expected = runs.query("status == 'converged' and iterations < 1000").sort_values("rate_fit")
    assert runs.rate_fit[kept(page)].tolist() == pytest.approx(expected.rate_fit.tolist(), abs=1e-5)


@pytest.mark.parametrize(
    ("typed", "cause"), [("sigam=1", "No column is called sigam"), ("tol<x", "needs a number")]
)
def test_a_bad_filter_is_explained(page, typed, cause):
    page.fill("#filter", typed)
    assert cause in page.inner_text("#kept")


def test_a_long_table_is_filtered_and_sorted_whole_before_it_is_cut(page, runs):
    page.eval_on_selector("#table-runs", "table => table.dataset.firstRows = 3")
    try:
        page.fill("#filter", "converged")
        page.click("th[data-column=iterations] button")
        expected = sorted(runs.iterations[runs.status == "converged"])
        assert runs.iterations[kept(page)].tolist() == expected[:3]
        page.click(f"text=Show the other {len(expected) - 3}")
        assert runs.iterations[kept(page)].tolist() == expected
    finally:
        page.eval_on_selector("#table-runs", "table => table.dataset.firstRows = 100")


def test_the_main_columns_and_the_spec_show_without_scrolling_sideways(page, tutorial):
    headings = page.locator("#table-runs th:visible").all_inner_texts()
    assert {"objective", "tol", "lambda_min", "diagnosis"} <= set(headings)
    for element in ("html", "#map .scroll", "#runs .scroll"):
        assert page.eval_on_selector(element, "e => e.scrollWidth <= e.clientWidth"), element
    specs = "".join(page.locator("pre:visible").all_inner_texts())
    assert "max_iter = 2000" in specs
    assert "beta=0.3" in specs


def test_text_stays_text_and_every_kind_of_run_can_be_drawn(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "sweep_figures", lambda *_, **__: [])  # slow, and tested elsewhere
    toy = replace(sdpsweep.load("toy"), name=HOSTILE)
    infeasible = sdpsweep.SDP.from_matrices(np.eye(2), [np.eye(2)], [-1.0], name="infeasible")
    out, stop, endless = tmp_path / "<i>", {"max_iter": 200}, {"max_iter": 2500}

    def fail(iterate):
        raise ValueError(HOSTILE)

    for spec in (
        sdpsweep.Spec([toy, infeasible], method=["admm", "auto", "scs"], stop=stop),
        sdpsweep.Spec(
            toy, 1e4, probes=sdpsweep.Probe(lambda _: 1.0, name=HOSTILE[:50]), stop=endless
        ),
        sdpsweep.Spec(toy, 3, probes=fail, stop=stop),
    ):
        results = sdpsweep.run(spec, out, address="inline", quiet=True)
    shutil.copy(out / "history" / "0001.json", out / "history" / "0009.json")
    (out / "history" / "0009.toml").write_text(f"# {HOSTILE}")
    page = visit(sdpsweep.analyze(results, theory_seconds=0, figures=0).report)

    click(page, "#overlay")
    begun = results.runs.dropna(subset="r_max")  # SCS has no residual for an infeasible problem
    assert len(begun) == 6
    assert {run for run, line in drawn(page).items() if line["y"]} == set(begun.run_id)
    assert all(
        not drawn(page, "step_norm")[run]["y"] for run in begun.query("method == 'scs'").run_id
    )
    assert f"probe {HOSTILE[:50]}" in page.locator(".annotation-text").all_text_contents()
    page.evaluate("Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: 0}])")
    assert HOSTILE in page.locator(".hovertext").text_content()
    assert "1 of the logs" in page.inner_text("#thinned")
    long = drawn(page)[begun.run_id[begun.iterations == 2500].item()]["x"]
    assert len(long) <= 2000 < long[-1] == 2500
    assert "no sigma will give a solution" in page.inner_text(".map tbody")
    page.fill("#filter", "crashed")
    click(page, "#overlay")
    for place in (".map .name", "#legend", "#details h3", "#details .note", "#table-runs", "pre"):
        assert HOSTILE in "".join(page.locator(place).all_text_contents()), place
    assert page.locator("img[src=x], a[href=x], #plot a, h1 i").count() == 0
