from math import sqrt

import numpy as np
import pytest

from instances import load, smat
from solvers import solve

GSET = "4 2\n1 2 3\n3 2 -1.5\n"  # vertex 4 is isolated
PENTAGON = "c a 5-cycle\np edge 5 5\ne 1 2\ne 2 3\nc half way\ne 3 4\ne 4 5\ne 5 1\n"


def test_maxcut_is_a_quarter_of_the_laplacian(write):
    problem = load(write(GSET, "g.txt"))
    laplacian = [[3, -3, 0, 0], [-3, 1.5, 1.5, 0], [0, 1.5, -1.5, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(smat(problem.C), -np.array(laplacian) / 4)
    assert [smat(row).tolist() for row in problem.A.toarray()] == [
        np.diag(unit).tolist() for unit in np.eye(4)
    ]
    assert (problem.name, problem.objective_sign, problem.b.tolist()) == ("maxcut:g", -1, [1] * 4)


@pytest.mark.parametrize(
    "text",
    [
        "4 4\n1 2 3\n2 1 3\n3 2 -1.5\n2 3 -1.5\n",
        "4 2\n1 2 3\n2 1 3\n3 2 -1.5\n2 3 -1.5\n",
        "4 3\n2 3 -1.5\n4 4 7\n2 1 3\n",
        "# a graph\r\n4,2\r\n\r\n1,2,3\r\n3,2,-1.5",
        "C\nP EDGE 4 2\nE 1 2 3\n  e\t3\t2\t-15D-1\n",
        GSET.encode("utf-16"),
    ],
)
def test_ordinary_forms_give_the_same_graph(write, text):
    assert load(write(text, "other.TXT")).digest == load(write(GSET, "g")).digest


def test_repeats_without_weights_count_once_with_a_note(write):
    repeated = load(write(PENTAGON + "e 1 2\ne 2 1\n", "twice.col"))
    assert repeated.digest == load(write(PENTAGON, "once.col")).digest
    assert "edges listed more than once count once (2)" in repeated.notes


@pytest.mark.parametrize(
    ("scheme", "text", "optimum"),
    [
        ("theta", PENTAGON, sqrt(5)),
        ("maxcut", PENTAGON, (25 + 5 * sqrt(5)) / 8),
        ("theta", "3 0\n", 3),
        ("theta", GSET, 3),  # the path is perfect: its largest stable set, with vertex 4
        ("theta-complement", GSET, 2),  # and its largest clique
    ],
)
def test_known_optima(write, scheme, text, optimum):
    problem = load(f"{scheme}:{write(text, 'g.txt')}")
    value = -problem.C @ solve(problem).state.X
    assert value == pytest.approx(optimum, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("4 3\n1 2 3\n3 2 1\n", 1, "cut off"),
        ("4 1\n1 2 3\n3 2 1\n", 1, "promises 1 edges"),
        ("4 2\n1 2 3\n3 2", 3, "cut off"),
        ("4 2\n1 2 3\n0 2 1\n", 3, "vertex 0 is out of range"),
        ("4 2\n1 2 3\n3 5 1\n", 3, "vertex 5 is out of range"),
        ("4 2\n1 2 inf\n3 2 1\n", 2, "NaN or Inf"),
        ("4 2\n1 2 3\n2 1 4\n", 3, "repeats the entry of line 2"),
        ("4 2\n1 2 3\n1 2 3\n", 3, "repeats the entry of line 2"),
        ("4000000 1\n1 2 1\n", 1, "past the limit"),
        ("4 4 1\n1 2 1\n", 1, "a graph's header"),
        ("c only a comment\n", 1, "cut off"),
        ("p edge 2 1\nn 1 5\ne 1 2\n", 2, "vertex weights"),
    ],
)
def test_a_fault_is_named_with_its_line(write, refusal, text, line, cause):
    path = write(text, "g.txt")
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}:")
    assert cause in message
