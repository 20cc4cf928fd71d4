import gzip
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from instances import SDP, Block, Cone, InputError, load, write_sdpa
from instances.building import limits

CLEAN = """\
2
2
2 -2
10 -20.5
0 1 1 1 1.0
0 1 1 2 0.25
0 2 2 2 4.0
1 1 1 1 3.0
1 2 1 1 -1.0
2 1 1 2 5.0
2 1 2 2 6.0
"""


def test_entries_land_where_the_format_says(write):
    problem, r = load(write(CLEAN)), np.sqrt(2)
    assert problem.cone.blocks == (Block("psd", 2), Block("nonneg", 2))
    assert problem.C.tolist() == [-1, -0.25 * r, 0, 0, -4]
    assert problem.A.toarray().tolist() == [[3, 0, 0, -1, 0], [0, 5 * r, 6, 0, 0]]
    assert problem.b.tolist() == [10, -20.5]
    assert (problem.name, problem.objective_sign, problem.notes) == ("problem", -1, ())


ORDINARY = {
    "labels": CLEAN.replace("2\n2\n2 -2", "2 =mdim\n2=nBLOCK\n2 -2 = 2 blocks"),
    "punctuation": CLEAN.replace("2 -2\n10 -20.5", "(2, -2)\n{+10,-20.5}"),
    "objective over lines": CLEAN.replace("10 -20.5", "{10,\n\n -20.5\n}"),
    "sizes over lines": CLEAN.replace("2 -2", "2\n-2"),
    "fortran": CLEAN.replace("0.25", "2.5D-01").replace("10 ", "1.d+01 "),
    "lower triangle": CLEAN.replace("2 1 1 2", "2 1 2 1"),
    "both triangles": CLEAN + "2 1 2 1 5.0\n",
    "comments": '"a title, 3 blocks"\n* 1 2\n' + CLEAN.replace("3.0\n", "3.0 * F1\n* 9 9\n"),
    "blank lines": "\n \n" + CLEAN.replace("\n", "\n\n"),
    "tabs": CLEAN.replace(" ", "\t"),
    "crlf": CLEAN.replace("\n", " \r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "typeset": CLEAN.replace("-", "\u2212").replace(" ", "\xa0"),
    "any order": "".join(CLEAN.splitlines(True)[k] for k in (0, 1, 2, 3, 10, 4, 9, 5, 8, 6, 7)),
    "explicit zero": CLEAN + "1 1 2 2 0\n",
    "latin-1": ("* Lovász\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
} | {code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_forms_give_the_same_problem(write, form):
    assert load(write(ORDINARY[form], "other.dat-s")).digest == load(write(CLEAN)).digest


@pytest.mark.parametrize("name", ["P.DAT-S", "P.dat-s.GZ", "P.dat", "P.txt", "P"])
def test_the_name_does_not_matter(write, name):
    problem = load(write(CLEAN, name))
    assert (problem.name, problem.digest) == ("P", load(write(CLEAN)).digest)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("2 1 2 2 6.0", "2 1 2", 11, "cut off"),
        ("2 1 1 2 5.0\n2 1 2 2 6.0\n", "", 9, "no entry for matrix 2"),
        ("1 1 1 1 3.0", "3 1 1 1 3.0", 8, "matrix 3 is out of range"),
        ("1 1 1 1 3.0", "1 3 1 1 3.0", 8, "block 3 is out of range"),
        ("1 1 1 1 3.0", "1 1 0 1 3.0", 8, "row 0 is out of range"),
        ("1 1 1 1 3.0", "1 1 1 1.5 3.0", 8, "column 1.5 is out of range"),
        ("1 2 1 1", "1 2 1 2", 9, "off-diagonal"),
        ("3.0", "NaN", 8, "NaN or Inf"),
        ("3.0", "1e999", 8, "NaN or Inf"),
        ("5.0", "1.5e308", 10, "overflows"),
        ("10 ", "-inf ", 4, "NaN or Inf"),
        ("3.0", "3+2i", 8, "not a real number"),
        ("3.0", "3_0", 8, "not a real number"),
        ("3.0", "3*2", 8, "not a real number"),
        ("3.0", "3,5", 8, "decimal mark"),
        ("-20.5", "-20,5", 4, "decimal mark"),
        ("-20.5", "-2O.5", 4, "'-2O.5'"),
        ("10 -20.5", "10", 5, "objective coefficients"),
        ("2 -2", "2 0", 3, "size 0"),
        ("2 -2", "2 2.5", 3, "whole number"),
        ("2\n2\n", "-2\n2\n", 1, "at least 1"),
        ("6.0\n", "6.0\n1 1 1 1 3.0\n", 12, "repeats the entry of line 8"),
        ("6.0\n", "6.0\n2 1 2 1 7.0\n", 12, "repeats the entry of line 10"),
    ],
)
def test_a_fault_is_named_with_its_line(write, refusal, old, new, line, cause):
    path = write(CLEAN.replace(old, new, 1))
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}:")
    assert cause in message


def test_a_short_objective_does_not_swallow_an_entry(write, refusal):
    assert "looks like a matrix entry" in refusal(write("6\n1\n2\n1\n0 1 1 1 2\n6 1 1 1 1\n"))


def test_a_cut_anywhere_before_the_last_matrix_is_refused(write, refusal):
    for end in range(CLEAN.index("2 1 1 2 5.0") + len("2 1 1 2 ")):
        assert ", line " in refusal(write(CLEAN[:end]))
    assert "cut off" in load(write(CLEAN[:-3])).notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(CLEAN.encode())[:-9], "cut off"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16"),
        (b"\x89PNG\0\0", "binary"),
        (b"PK\x03\x04", "zip archive"),
    ],
)
def test_damaged_bytes_are_refused(write, refusal, content, cause):
    assert cause in refusal(write(content))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("1e12\n1\n2\n", "constraints is past the limit"),
        ("1\n999999999\n", "blocks is past the limit"),
        ("1\n1\n14142\n1\n", "coordinates is past the limit"),
        ("1\n1\n-1e300\n", "coordinates is past the limit"),
        ("9e7\n1\n2\n1", "cut off"),
    ],
)
def test_an_absurd_header_takes_no_memory(write, refusal, header, cause):
    path = write(header)
    tracemalloc.start()
    message, peak = refusal(path), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cause in message
    assert peak < 20e6


def test_unpacking_stops_at_the_limit(write, refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    assert "unpacked bytes" in refusal(write(gzip.compress(b" " * 20_000)))


@st.composite
def problems(draw, kinds=("psd", "nonneg")):
    blocks = st.builds(Block, st.sampled_from(kinds), st.integers(1, 4))
    cone, m = Cone(tuple(draw(st.lists(blocks, min_size=1, max_size=3)))), draw(st.integers(1, 7))
    numbers = st.floats(-1e300, 1e300, allow_subnormal=False)
    A, b, C = (
        draw(arrays(float, shape, elements=numbers, fill=st.just(0.0)))
        for shape in ((m, cone.t), m, cone.t)
    )
    return SDP(draw(st.text(max_size=8)), cone, sp.csr_array(A), b, C)


@given(problems(), st.sampled_from(["p.dat-s", "p.dat-s.gz"]))
def test_write_then_read(tmp_path_factory, problem, name):
    path = tmp_path_factory.mktemp("sdpa") / name
    write_sdpa(problem, path)
    read = load(path)
    assert (path.read_bytes()[:2] == b"\x1f\x8b") == name.endswith(".gz")
    assert read.cone == problem.cone
    assert read.b.tolist() == problem.b.tolist()
    # Not every float is sqrt(2) times a float, so the first trip may move the last bit.
    np.testing.assert_array_max_ulp(read.C, problem.C, 1)
    np.testing.assert_array_max_ulp(read.A.toarray(), problem.A.toarray(), 1)
    write_sdpa(read, path)
    assert load(path).digest == read.digest


def test_free_variables_are_split(tmp_path):
    cone = Cone((Block("free", 2), Block("psd", 1), Block("free", 1)))
    write_sdpa(SDP("p", cone, sp.csr_array([[1, 2, 3, 4]]), [9], [5, 6, 7, 8]), tmp_path / "p")
    read = load(tmp_path / "p")
    assert read.cone.blocks == (Block("nonneg", 4), Block("psd", 1), Block("nonneg", 2))
    assert read.A.toarray().tolist() == [[1, 2, -1, -2, 3, 4, -4]]
    assert read.C.tolist() == [5, 6, -5, -6, 7, 8, -8]


def test_a_failed_write_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        write_sdpa(load("toy"), tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
