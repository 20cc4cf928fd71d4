import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instances import SDP, Block, load
from solvers import Method, Options, solve

# The least eigenvalue of [2, 1; 1, 2], which is 1, as a minimum over X and as a maximum over t.
PRIMAL = """\
VER
3

OBJSENSE
MIN

PSDVAR
1
2

CON
1 1
L= 1

OBJFCOORD
3
0 0 0 2
0 1 0 1
0 1 1 2

FCOORD
2
0 0 0 0 1
0 0 1 1 1

BCOORD
1
0 -1
"""
LMI = (
    "VER\n1\nOBJSENSE\nMAX\nVAR\n1 1\nF 1\nPSDCON\n1\n2\nOBJACOORD\n1\n0 1\n"
    "HCOORD\n2\n0 0 0 0 -1\n0 0 1 1 -1\nDCOORD\n3\n0 0 0 2\n0 1 0 1\n0 1 1 2\n"
)


def value(problem):
    result = solve(problem, Options(method=Method.parse("anderson")))
    assert result.status == "converged"
    return problem.objective_sign * problem.C @ result.state.X + problem.objective_offset


def test_a_problem_in_standard_form_stays_as_it_is(write):
    expected = SDP.from_matrices([[2, 1], [1, 2]], [np.eye(2)], [1])
    problem = load(write(PRIMAL, "p.cbf"))
    assert (problem.digest, problem.objective_sign, problem.notes) == (expected.digest, 1, ())


def test_an_lmi_becomes_the_dual_and_keeps_its_constant(write):
    problem = load(write(LMI.replace("HCOORD\n2", "HCOORD\n3\n0 0 1 0 0") + "OBJBCOORD\n10\n", "p"))
    assert (problem.m, problem.cone.blocks) == (1, (Block("psd", 2),))
    assert "dual form" in problem.notes[0]
    assert value(problem) == pytest.approx(11)


@pytest.mark.parametrize(
    "text",
    [
        "# a title\n" + PRIMAL.replace("\n\n", "\n# a comment\n"),
        PRIMAL.lower().replace("\n", " \r\n"),
        PRIMAL.replace("0 1 0 1", "0 0 1 1.0e0"),
        PRIMAL + "ACOORD\n0\nINT\n0\nPSDCON\n0\nHCOORD\n0\n",
        PRIMAL.encode("utf-16"),
    ],
)
def test_ordinary_forms_give_the_same_problem(write, text):
    assert load(write(text, "other.CBF")).digest == load(write(PRIMAL, "p.cbf")).digest


def test_a_vectorised_psd_cone_is_the_lower_triangle_by_columns(write):
    text = "VER\n4\nOBJSENSE\nMIN\nVAR\n6 1\nSVECPSD 6\nCON\n1 1\nL= 1\nOBJACOORD\n6\n"
    text += "".join(f"{k} {k + 1}\n" for k in range(6)) + "ACOORD\n1\n0 0 1\n"
    problem = load(write(text, "p.cbf"))
    assert (problem.cone.blocks, problem.C.tolist()) == ((Block("psd", 3),), [1, 2, 4, 3, 5, 6])


@pytest.mark.parametrize("section", ["INT", "PSDCONRANK1"])
def test_a_dropped_section_makes_a_named_relaxation(write, section):
    problem = load(write(f"{LMI}{section}\n1\n0\n", "p"))
    assert problem.name == "p (relaxation)"
    assert "only the relaxation is solved" in problem.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("L= 1", "Q 1", 13, "'Q' is a second-order cone"),
        ("L= 1", "QR 1", 13, "a rotated second-order cone"),
        ("L= 1", "EXP* 1", 13, "an exponential cone"),
        ("L= 1", "@0:POW 1", 13, "a power cone"),
        ("L= 1", "L= 2", 12, "declares 1 scalars, but its cones hold 2"),
        ("L= 1", "SVECPSD 2", 13, "n (n + 1) / 2"),
        ("PSDVAR", "POWCONES", 7, "power cones"),
        ("0 -1\n", "0 -1\nCHANGE\n", 29, "another problem"),
        ("0 -1\n", "0 -1\nBCOORD\n0\n", 29, "a second time"),
        ("BCOORD", "QCOORD", 26, "expected a keyword"),
        ("VER\n3", "VER\n5", 2, "newer"),
        ("MIN", "LEAST", 5, "MIN or MAX"),
        ("OBJSENSE\nMIN", "\n", 28, "no OBJSENSE"),
        ("0 1 0 1", "0 2 0 1", 18, "row 2 is out of range"),
        ("0 1 0 1", "0 0 0 2", 18, "repeats the entry of line 17"),
        ("0 -1", "1 -1", 28, "CON 1 is out of range"),
        ("0 -1", "0 nan", 28, "NaN or Inf"),
        ("OBJFCOORD\n3", "OBJFCOORD\n2", 19, "too small"),
        ("OBJFCOORD\n3", "OBJFCOORD\n4", 21, "'FCOORD'"),
        ("BCOORD\n1", "BCOORD\n2", 27, "cut off"),
        ("BCOORD", "ACOORD", 27, "needs a section VAR"),
        ("1\n2\n", "1\n14142\n", 9, "past the limit"),
        ("1 1\nL", "1e12 1\nL", 12, "past the limit"),
    ],
)
def test_a_fault_is_named_with_its_line(write, refusal, old, new, line, cause):
    path = write(PRIMAL.replace(old, new, 1), "p.cbf")
    assert refusal(path).startswith(f"{path}, line {line}:")
    assert cause in refusal(path)


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([1, -1]), st.integers(1, 4), st.integers(1, 4))
def test_a_planted_optimum_is_found(tmp_path_factory, seed, sign, variable, constraint):
    """Every section and linear cone, around a point and multipliers that satisfy KKT."""
    rng = np.random.default_rng(seed)

    def symmetric(*shape):
        M = rng.standard_normal((*shape, shape[-1]))
        return M + M.swapaxes(-1, -2)

    def complementary(n):
        Q, half = np.linalg.qr(symmetric(n))[0], np.arange(n) < n / 2
        return Q * half @ Q.T, Q * ~half @ Q.T

    def section(keyword, array, matrices=True):
        kept = [at for at in np.ndindex(array.shape) if not matrices or at[-2] >= at[-1]]
        lines = "".join(f"{' '.join(map(str, at))} {array[at]:.17g}\n" for at in kept)
        return f"{keyword}\n{len(kept)}\n{lines}"

    cones = "6 5\nF 1\nL+ 2\nL= 1\nL- 1\nL- 1\n"
    x, z = np.array([0.5, 1, 0, 0, -1, 0]), np.array([0, 0, 1, -2, 0, -1.0])
    (X, Z), (G, W) = complementary(variable), complementary(constraint)
    A, F, H = rng.standard_normal((6, 6)), symmetric(6, variable), symmetric(6, constraint)
    c = z + A.T @ z + np.tensordot(H, W)  # the rows have the value x and the multipliers z too
    C = Z + np.tensordot(z, F, 1)
    path = tmp_path_factory.mktemp("cbf") / "p.cbf"
    path.write_text(
        f"VER\n3\nOBJSENSE\n{'MIN' if sign == 1 else 'MAX'}\nPSDVAR\n1\n{variable}\nVAR\n{cones}"
        f"PSDCON\n1\n{constraint}\nCON\n{cones}OBJBCOORD\n2.5\n"
        + section("OBJFCOORD", sign * C[None])
        + section("OBJACOORD", sign * c, False)
        + section("FCOORD", F[:, None])
        + section("ACOORD", A, False)
        + section("BCOORD", x - A @ x - np.tensordot(F, X), False)
        + section("HCOORD", H[None])
        + section("DCOORD", (G - np.tensordot(x, H, 1))[None])
    )
    assert value(load(path)) == pytest.approx(sign * (c @ x + np.vdot(C, X)) + 2.5, abs=1e-6)


def test_the_commands_show_the_constant(write, cli, tmp_path):
    path = write(PRIMAL + "OBJBCOORD\n-10\n", "p.cbf")
    assert "minimise <C, X> - 10" in cli("info", path)[1]
    assert (
        "no constant term; the source's is -10"
        in cli("export", path, "--out", tmp_path / "p.dat-s")[1]
    )
    assert "(-9 in the source's own" in cli("solve", path, "--out", tmp_path / "out")[1]
