from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd
import pytest

from analysis.paper.claims import statements
from analysis.paper.layout import FIGURES, Case, cases_of, choose_figures, figures_of
from analysis.paper.sizes import PRINTED
from benchmarks import ill_posed
from instances import InputError
from instances.paper.catalogue import CATALOGUE


def test_each_instance_is_in_the_figures_and_has_the_sigma_that_the_paper_gives_it(data_file):
    listed = pd.read_csv(data_file("paper-instances.csv"), index_col="name")
    toys = {"toy": 1, "XM-toy": 1, "BQP-toy": 100}
    for name, row in listed.iterrows():
        cases = [case for case in cases_of(FIGURES) if case.instance == name]
        assert {figure for case in cases for figure in figures_of(case)} == {*row.figures.split()}
        assert {case.options.sigma for case in cases} == {toys.get(name, row.sigma)}


def test_figures_share_runs_and_fill_their_grids():
    assert sum(len(figure.cases) for figure in FIGURES.values()) == 66
    assert len(cases_of(FIGURES)) == 48 + 9  # the nine BQP-r1 instances have two starts
    assert all(len(figure.cases) % figure.columns == 0 for figure in FIGURES.values())
    shown = [case.instance.removeprefix("BQP-r2-") for case in FIGURES["bqp-r2-more"].cases]
    assert shown == ["20-2", "30-2", "40-2", "20-3", "30-3", "40-3"]


def test_each_start_has_its_own_claim():
    assert list(statements(Case("BQP-r1-20-1"))) == ["nonsingular", "linear"]
    assert list(statements(Case("BQP-r1-20-1", "zero"))) == ["singular", "linear"]
    assert list(statements(Case("XM-48"))) == ["nonsingular", "linear", "r_max floor 1e-8"]
    assert all(len(statements(case)) >= 2 for case in cases_of(FIGURES))


def test_table_1_covers_every_instance_but_the_toys_once():
    for entry in CATALOGUE.values():
        rows = [size for pattern, size in PRINTED.items() if fnmatchcase(entry.name, pattern)]
        m = 296_001 if entry.m == 269_001 else entry.m  # the paper's misprint
        assert rows == ([] if entry.sigma is None else [(entry.n, m)])


def test_a_variant_changes_one_thing():
    assert Case("QS-20").variants() == {
        "scaled": Case("QS-20", "gaussian", "admm:scale=true"),
        "zero start": Case("QS-20", "zero", "admm"),
    }
    assert list(Case("BQP-r1-20-1", "zero").variants()) == ["scaled"]


def test_figure_names_are_read_as_people_type_them():
    assert choose_figures([" QS", "rate,Intro", "qs"]) == ["intro", "qs", "rate"]
    with pytest.raises(InputError, match="did you mean maxcut"):
        choose_figures(["max-cut"])


@pytest.mark.usefixtures("paper_data")
def test_the_certificates_of_the_ill_posed_failures_hold_and_are_quoted():
    page = " ".join(
        (Path(__file__).parents[2] / "docs" / "failures.md")
        .read_text("utf-8")
        .replace(">", "")
        .split()
    )
    for check in (ill_posed.cnhil10, ill_posed.rose13, ill_posed.swissroll):
        assert check() in page
