"""The record under a second driver, and figures that only read."""

import pytest

from analysis import open_results, summarize
from analysis.paper.layout import FIGURES, Case
from analysis.paper.panels import paper_figure
from analysis.paper.record import Evidence, Record
from instances import load
from solvers import Solver, Stop
from sweep.execution.settings import Settings
from sweep.paper.request import Request
from sweep.paper.work import carry_out

INLINE = Settings("inline", quiet=True)


def test_what_another_driver_records_in_the_meantime_stays(only, tmp_path, monkeypatch):
    only("toy", "XM-toy")
    folder, stop = tmp_path / "out", Stop(max_iter=3)

    def slow_load(ref):
        monkeypatch.setattr("sweep.paper.bench.load", load)
        carry_out(Request(["rate"], [Case("XM-toy")], stop, None), folder, INLINE, print)
        return load(ref)

    monkeypatch.setattr("sweep.paper.bench.load", slow_load)
    carry_out(Request(["intro"], [Case("toy")], stop, None), folder, INLINE, print)
    record = Record.read(folder)
    assert record.figures == ["intro", "rate"]
    assert set(record.run_ids) == {Case("toy").key, Case("XM-toy").key}


def test_the_rate_figure_is_drawn_without_the_solver(paper, only, tmp_path, monkeypatch):
    only("XM-toy")
    folder = tmp_path / "out"
    assert paper(folder, "--figure", "rate", "--theory-seconds", 0)[0] == 0
    monkeypatch.setattr(Solver, "advance", lambda *_, **__: pytest.fail("the solver ran"))
    results = open_results(folder)
    evidence = Evidence.of(results, summarize(results, theory_seconds=0))
    figure = paper_figure(results, evidence, FIGURES["rate"])
    assert r"$\|H_O\|_F$" in [line.get_label() for ax in figure.axes for line in ax.lines]
