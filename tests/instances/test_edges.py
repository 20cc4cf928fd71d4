from math import sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
        ("p edge 2 1\nf 1 5\ne 1 2\n", 2, "expected an edge"),
        ("p edge 2 1\nv 1 5\ne 1 2\n", 2, "expected an edge"),
        ("p edge 2 1\nn 3 5\ne 1 2\n", 2, "vertex 3 is out of range"),
        ("p edge 2 1\nn 1 5\nn 1 6\ne 1 2\n", 3, "repeats the entry of line 2"),
        ("3\n3\n1 2\n2 3\n", 2, "cut off"),
    ],
)
def test_a_fault_is_named_with_its_line(write, refusal, text, line, cause):
    path = write(text, "g.txt")
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}:")
    assert cause in message


@st.composite
def graphs(draw):
    n = draw(st.integers(2, 6))
    pairs = [(i, j) for i in range(1, n + 1) for j in range(1, i)]
    edges = draw(st.lists(st.sampled_from(pairs), unique=True))
    return n, [pair[:: draw(st.sampled_from([1, -1]))] for pair in edges]


@given(graphs(), st.sampled_from(["", "theta:", "theta-complement:"]), st.randoms())
def test_the_three_formats_give_one_problem(tmp_path_factory, graph, scheme, random):
    n, edges = graph
    body = [f"e {i} {j}\n" for i, j in edges] + [f"n {v + 1} 1\n" for v in range(n)]
    body += ["d 2 L2\n", "v 0.5 0.25\n", "x seed 7\n"]
    random.shuffle(body)
    pairs = "".join(f"{i} {j}\n" for i, j in edges)
    path, digests = tmp_path_factory.mktemp("graph") / "g", set()
    for text in (
        f"{n} {len(edges)}\n{pairs}",
        f"{n}\n{len(edges)}\n{pairs}",
        f"p col {n} {len(edges)}\n" + "".join(body),
    ):
        path.write_text(text)
        digests.add(load(f"{scheme}{path}").digest)
    assert len(digests) == 1


@pytest.mark.parametrize(("scheme", "optimum"), [("theta", 5), ("theta-complement", 7.5)])
def test_vertex_weights_give_the_weighted_theta(write, scheme, optimum):
    """A path is perfect, so these are its heaviest stable set and its heaviest clique."""
    path = write("p edge 3 2\nn 2 5\nn 3 2.5\ne 1 2\ne 2 3\n", "g.col")
    problem = load(f"{scheme}:{path}")
    assert pytest.approx(optimum, abs=1e-8) == -problem.C @ solve(problem).state.X
    assert "weighted theta" in problem.notes[0]


def test_weights_that_a_problem_cannot_use_get_a_note(write, refusal):
    path = write("p edge 2 1\nn 1 -5\ne 1 2\n", "g.col")
    assert load(f"maxcut:{path}").notes == ("MAXCUT has no use for the vertex weights",)
    assert "vertex 1 has the weight -5" in refusal(f"theta:{path}")
    for scheme in ("theta", "theta-complement"):
        (note,) = load(f"{scheme}:{write(GSET, 'g.txt')}").notes
        assert "no use for the edge weights" in note
