import numpy as np
import pytest
import scipy.sparse as sp

from instances import SDP, Block, InputError, load, svec
from solvers import solve
from sweep import Spec
from sweep.planning.grid import plan

C = np.array([[2.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 1.0]])
EYE = np.eye(3)


@pytest.mark.parametrize(("maximize", "which"), [(False, 0), (True, -1)])
def test_an_extreme_eigenvalue(maximize, which):
    problem = SDP.from_matrices(C, [EYE], [1], maximize=maximize)
    value = problem.objective_sign * problem.C @ solve(load(problem)).state.X
    assert value == pytest.approx(np.linalg.eigvalsh(C)[which], abs=1e-8)


@pytest.mark.parametrize("convert", [np.int8, np.ndarray.tolist, sp.csr_matrix, sp.dok_array])
def test_every_kind_of_matrix_gives_the_same_problem(convert):
    problem = SDP.from_matrices(convert(C), (convert(each) for each in (EYE, C)), (1, 2))
    assert problem.digest == SDP.from_matrices(C, np.array([EYE, C]), np.array([1, 2])).digest
    assert problem.A.toarray().tolist() == [svec(EYE).tolist(), svec(C).tolist()]
    assert problem.notes == ()


def test_only_the_symmetric_part_counts():
    problem = SDP.from_matrices(np.triu(C) + np.triu(C, 1), [EYE], [1])
    assert problem.C.tolist() == svec(C).tolist()
    assert "not symmetric" in problem.notes[0]


def test_several_blocks():
    blocks = [Block("nonneg", 2), Block("psd", 3), Block("free", 1)]
    problem = SDP.from_matrices([[1, 2], C, None], [[None, EYE, [7]]], [1], blocks=blocks)
    assert problem.C.tolist() == [1, 2, *svec(C), 0]
    assert problem.A.toarray().tolist() == [[0, 0, *svec(EYE), 7]]


@pytest.mark.parametrize(
    ("arguments", "blocks", "cause"),
    [
        ((C, [EYE], [1, 2]), None, "A has 1 matrices, but b has 2"),
        ((C, [], []), None, "at least one constraint"),
        ((C, [EYE, np.eye(2)], [1, 2]), None, r"A\[1\] is 2 x 2, but must be 3 x 3"),
        ((C, [EYE * 1j], [1]), None, r"A\[0\] is complex"),
        ((C * np.nan, [EYE], [1]), None, "C holds NaN"),
        (([[1, 2], [3]], [EYE], [1]), None, "different lengths"),
        (([C, C], [[EYE, EYE]], [1]), None, "describe them with `blocks`"),
        (([C], [EYE], [1]), [Block("psd", 3)], r"A\[0\] must be a list"),
        (([C], [[EYE]], [1]), [Block("nonneg", 3)], "a vector of length 3"),
        (([C], [[EYE]], [1]), [Block("soc", 3)], "is not a block"),
    ],
)
def test_bad_matrices(arguments, blocks, cause):
    with pytest.raises(InputError, match=cause):
        SDP.from_matrices(*arguments, blocks=blocks)


def test_an_instance_from_matrices_goes_into_a_sweep():
    problem = SDP.from_matrices(C, [EYE], [1], name="mine")
    runs = plan(Spec(instances=[problem], sigma=[1, 10], init=["zero"]))
    assert [(run.problem, run.options.sigma) for run in runs] == [(problem, 1), (problem, 10)]
