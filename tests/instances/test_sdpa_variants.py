"""Dense SDPA files, the sections that SCIP-SDP adds, and files in other formats."""

import io
import pickle

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from instances import load, write_sdpa

SPARSE = "1\n1\n2\n1\n0 1 1 2 -1.5\n1 1 1 1 1\n1 1 2 2 1\n"
DENSE = (
    '"a title"\n1 =mdim\n2\n(2, -2)\n{1}\n{ {{2,1},\n{1,2}} {3,4} }\n{ {{1,0},\n{0,1}} {1,1} }\n'
)


@pytest.mark.parametrize(
    ("section", "asked"),
    [
        ("*INTEGER\n*1\n", "integer variables (1)"),
        ("* integer *\r\n\r\n* 1 \r\n*2", "integer variables (2)"),
        ("*RANK1\n*1\n", "blocks of rank 1 (1)"),
        ("*INTEGER\n*1\n*RANK1\n*1\n", "integer variables (1) and blocks of rank 1 (1)"),
    ],
)
def test_a_dropped_section_makes_a_named_relaxation(write, section, asked):
    problem = load(write(SPARSE + section))
    assert problem.name == "problem (relaxation)"
    assert f"asks for {asked}; that is dropped" in problem.notes[0]
    assert problem.digest == load(write(SPARSE)).digest


def test_a_comment_is_no_section(write, tmp_path):
    assert load(write("* integer data\n* 3 blocks\n" + SPARSE + "*INTEGER\n")).notes == ()
    write_sdpa(load(write(SPARSE, "integer.dat-s")), tmp_path / "copy")
    assert load(tmp_path / "copy").notes == ()


def test_solve_says_that_it_solves_a_relaxation(write, cli, tmp_path):
    path = write(SPARSE + "*INTEGER\n*1\n")
    status, out, _ = cli("solve", path, "--out", tmp_path / "out", "--quiet")
    assert status == 0
    assert "problem (relaxation)" in out
    assert "1.5 in the source's own" in out


@given(
    st.lists(st.sampled_from([1, 2, 3, 5, -1, -2, -5]), min_size=1, max_size=3),
    st.integers(1, 3),
    st.integers(0, 2**32),
    st.sampled_from(["braces", "rows", "one line", "one number a line"]),
)
def test_dense_and_sparse_are_one_problem(tmp_path_factory, sizes, m, seed, style):
    rng = np.random.default_rng(seed)
    header = f"{m}\n{len(sizes)}\n{' '.join(map(str, sizes))}\n{' '.join('1' * m)}\n"
    entries, rows = [], []
    for k in range(m + 1):
        for block, size in enumerate(sizes, start=1):
            M = rng.integers(-9, 10, (abs(size),) * 2) / 4
            M = M + M.T
            rows += M.tolist() if size > 0 else [M.diagonal().tolist()]
            places = zip(*(np.triu_indices(size) if size > 0 else [range(-size)] * 2), strict=True)
            entries += [f"{k} {block} {i + 1} {j + 1} {M[i, j]}\n" for i, j in places]
    inside, between = {"one line": "  ", "one number a line": "\n\n"}.get(style, " \n")
    # Without braces, rows of five in diagonal blocks could be a faulty sparse file.
    form = "{{{}}}" if style == "braces" or max(sizes) < 2 else "{}"
    dense = between.join(form.format(inside.join(map(str, row))) for row in rows)
    folder = tmp_path_factory.mktemp("dense")
    (folder / "p.dat").write_text(header + dense + "\n")
    (folder / "p.dat-s").write_text(header + "".join(entries))
    assert load(folder / "p.dat").digest == load(folder / "p.dat-s").digest


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("{1,2}}", "{7,2}}", 6, "entry (1, 2) of block 1 of matrix 0 differs from its mirror"),
        (" {1,1} }", "", 9, "take 12 numbers, and there are 10"),
        ("{3,4}", "{3,4,5}", 9, "take 12 numbers, and there are 13"),
        ("{3,4}", "{3,x}", 7, "'x'"),
        ("{3,4}", "{3,nan}", 7, "NaN or Inf"),
    ],
)
def test_a_fault_in_a_dense_file_is_named(write, refusal, old, new, line, cause):
    path = write(DENSE.replace(old, new), "p.dat")
    assert refusal(path).startswith(f"{path}, line {line}:")
    assert cause in refusal(path)


def test_a_cut_dense_file_is_refused(write, refusal):
    for end in range(DENSE.rindex("1")):
        assert ", line " in refusal(write(DENSE[:end], "p.dat"))


def test_neither_form_passes_for_the_other(write, refusal):
    assert "end its name in .dat" in refusal(write(DENSE, "p.dat-s"))
    assert "row 6 is out of range" in refusal(write("1\n1\n-5\n1\n0 1 1 1 1\n1 1 6 6 1\n", "p.dat"))


def saved(save, *arguments, **options):
    save(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


FOREIGN = {
    "an MPS file": "* a comment\nNAME  afiro\nROWS\n N  COST\n",
    "in the LP format": "\\ a comment\nMinimize\n obj: x\n",
    "a JSON file": '{\n "version": {"major": 1}}\n',
    "a Matrix Market file": saved(scipy.io.mmwrite, np.eye(2)),
    "a web page": "\n<!DOCTYPE html>\n<title>404</title>\n",
    "an XML file": '<?xml version="1.0"?>\n<graphml/>\n'.encode("utf-16"),
    "a Git LFS pointer": "version https://git-lfs.github.com/spec/v1\nsize 12\n",
    "in Octave's text format": "# Created by Octave 9.1\n# name: b\n# type: scalar\n1\n",
    "a MATLAB file of version 4": saved(scipy.io.savemat, {"b": 1.0}, format="4"),
    "a NumPy array": saved(np.save, np.eye(2)),
    "a Python pickle": pickle.dumps([1]),
    "a MOSEK file": "Task ''\nObjective\n",
    "a DIMACS formula": "c a formula\np cnf 2 1\n1 -2 0\n",
    "a DIMACS network": "p sp 2 1\na 1 2 7\n",
    "a graph in DIMACS's binary format": b"11\np edge 2 1\n\0\x80",
}


@pytest.mark.parametrize("what", FOREIGN)
@pytest.mark.parametrize("name", ["p", "p.dat-s"])
def test_another_format_is_named(write, refusal, what, name):
    message = refusal(write(FOREIGN[what], name))
    assert f"this is {what}" in message
    assert "cut off" not in message


def test_octave_s_default_for_a_mat_file_is_named(write, refusal):
    assert "Octave's text format" in refusal(write(FOREIGN["in Octave's text format"], "p.mat"))


@pytest.mark.parametrize(
    "text",
    [
        "import numpy\n",
        "x,y\n1,2\n",
        "1,2,3\n4,5,6\n",
        "1 2\n2 3\n3 1\n",
        "1\n1\n2\n1\n-1\n0 1 s 1\n1 1 1\n",  # SDPLR
    ],
)
def test_an_unknown_format_gets_the_list_of_known_ones(write, refusal, text):
    message = refusal(write(text, "p.txt"))
    assert "SDPA (sparse or dense), CBF, MATLAB" in message
    assert "cut off" not in message
