"""One small problem in each layout and each version, against the data it was made from."""

import gzip

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from instances import SDP, Block, InputError, load, svec
from instances.loading import expand
from solvers import solve

BLOCKS = (Block("free", 1), Block("nonneg", 2), Block("psd", 2), Block("psd", 3))
RNG = np.random.default_rng(0)
B = np.array([1.0, 0.0, -2.0])
EMPTY = np.empty((0, 0))


def random_part(block):
    values = RNG.integers(-4, 5, (block.size, block.size)).astype(float)
    return values + values.T if block.kind == "psd" else values[0]


C, *A = ([random_part(block) for block in BLOCKS] for _ in range(4))


def in_svec(parts):
    return np.concatenate([svec(part) if part.ndim == 2 else part for part in parts])


def in_full(parts):
    return np.concatenate([part.ravel(order="F") for part in parts])


def cell(*rows):
    items = [item for row in rows for item in row]
    return np.fromiter(items, dtype=object).reshape(len(rows), -1)


def sedumi(**changes):
    K = {"f": 1.0, "l": 2.0, "q": np.empty((0, 0)), "r": 0.0, "s": np.array([2, 3], np.uint8)}
    rows = sp.csc_array(np.array([in_full(parts) for parts in A]))
    return edited({"A": rows, "b": B, "c": in_full(C), "K": K}, changes)


def sdpt3(**changes):
    groups = slice(0, 1), slice(1, 2), slice(2, 4)
    At = [[sp.csc_array(np.array([in_svec(parts[at]) for parts in A]).T)] for at in groups]
    blk = cell(["u", 1.0], ["l", 2.0], ["s", np.array([2.0, 3.0])])
    costs = cell([C[0]], [C[1]], [sp.csc_array(block_diag(*C[2:]))])
    return edited({"blk": blk, "At": cell(*At), "C": costs, "b": B}, changes)


def authors(**changes):
    At = sp.csc_array(np.array([svec(parts[3]) for parts in A]).T)
    return edited({"At": At, "b": B.astype(np.int16), "C": svec(C[3])}, changes)


def edited(variables, changes):
    return {key: value for key, value in (variables | changes).items() if value is not None}


def put(group, name, value):
    """Store a value as MATLAB does in version 7.3."""
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            put(node, field, item)
    elif isinstance(value, np.recarray):
        node, kind = group.create_group(name), "struct"
        for field in value.dtype.names:
            del put(node, field, np.asarray(value[field])).attrs["MATLAB_class"]
    elif sp.issparse(value):
        node, matrix = group.create_group(name), sp.csc_array(value)
        node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        node["jc"] = matrix.indptr.astype(np.uint64)
        if matrix.nnz:
            node["ir"], node["data"] = matrix.indices.astype(np.uint64), matrix.data
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
    elif (value := np.atleast_2d(value)).dtype == object:
        refs, kind = group.file.require_group("#refs#"), "cell"
        items = [put(refs, str(len(refs)), item).ref for item in value.T.flat]
        node = group.create_dataset(name, value.T.shape, h5py.ref_dtype)
        node[...] = np.array(items).reshape(value.T.shape)
    elif not value.size:
        node = group.create_dataset(name, data=np.uint64(value.shape))
        node.attrs["MATLAB_empty"] = np.uint8(1)
    elif np.iscomplexobj(value):
        pairs = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
        node = group.create_dataset(name, data=pairs)
    else:
        node = group.create_dataset(name, data=value.T)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


@pytest.fixture(params=["v6", "v7", "v7.3"])
def save(request, tmp_path):
    def saved(variables):
        path = tmp_path / "problem.MAT"
        if request.param != "v7.3":
            scipy.io.savemat(path, variables, appendmat=False, do_compression=request.param == "v7")
            return path
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
        return path

    return saved


def assert_is_the_problem(problem):
    assert problem.cone.blocks == BLOCKS
    assert problem.A.toarray().tolist() == [in_svec(parts).tolist() for parts in A]
    assert (problem.b.tolist(), problem.C.tolist()) == (B.tolist(), in_svec(C).tolist())


FORMS = {
    "sedumi": sedumi(),
    "sedumi At": sedumi(A=None, At=sedumi()["A"].T),
    "sedumi A transposed": sedumi(A=sedumi()["A"].T),
    "sedumi A and At": sedumi(At=sedumi()["A"].T, comment="text"),
    "sedumi integers": sedumi(A=sedumi()["A"].toarray().astype(np.int8), b=sp.csc_array(B[None])),
    "sedumi one triangle": sedumi(c=in_full([*C[:3], np.triu(C[3]) + np.triu(C[3], 1)])),
    "in a struct": {"SDP": sedumi()},
    "beside others": {"SDP": sedumi(), "seed": 7.0, "options": {"tol": 1e-6, "b": "text"}},
    "nested": {"data": {"problem": sdpt3(), "n": 3.0}, "seed": 7.0},
    "in a cell": {"all": cell(["text", sdpt3()])},
    "with its copy inside": {"SDP": sdpt3(sedumi=sedumi(b=2 * B)), "seed": 7.0},
    "sedumi J": sedumi(J={"f": 3.0, "l": 0.0}),
    "sdpt3": sdpt3(),
    "sdpt3 Avec": sdpt3(At=None, Avec=sdpt3()["At"]),
    "sdpnal without bounds": sdpt3(L=-np.inf, U=EMPTY, Bt=EMPTY, l=EMPTY, u=EMPTY),
    "sdpt3 matrices": sdpt3(
        At=cell([a[0] for a in A], [a[1] for a in A], [block_diag(*a[2:]) for a in A])
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_same_problem(save, form):
    assert_is_the_problem(load(save(FORMS[form])))


def test_gzip(save, write):
    assert_is_the_problem(load(write(gzip.compress(save(sdpt3()).read_bytes()), "p.mat.gz")))


def test_the_authors_layout(save):
    expected = SDP.from_matrices(C[3], [parts[3] for parts in A], B)
    assert load(save(authors())).digest == expected.digest


@pytest.mark.parametrize(
    "variables",
    [
        authors(C=sp.csc_array((6, 1))),
        sedumi(c=sp.csc_array((16, 1))),
        sedumi(c=0.0),
        sdpt3(C=cell([np.empty((0, 0))], [sp.csc_array((2, 1))], [sp.csc_array((5, 5))])),
    ],
)
def test_an_all_zero_objective(save, variables):
    problem = load(save(variables))
    assert (problem.m, np.count_nonzero(problem.C)) == (3, 0)


@pytest.mark.parametrize(("label", "first_row"), [("A", [1, 2]), ("At", [1, 3])])
def test_a_square_matrix_goes_by_its_name(save, label, first_row):
    variables = {label: np.array([[1, 2], [3, 4]]), "b": B[:2], "c": B[:2], "K": {"l": 2}}
    assert load(save(variables)).A.toarray()[0].tolist() == first_row


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        (sedumi(K={"l": 13.0, "q": 3.0}), "K.q asks for second-order cones"),
        (sedumi(K={"l": 13.0, "r": 3.0}), "K.r asks for rotated"),
        (sedumi(K={"s": 4.0, "scomplex": 1.0}), "K.scomplex asks for complex"),
        (sedumi(K={"s": 3.0}), "K describes 9 variables"),
        (sedumi(K={"s": -4.0}), "K.s holds -4"),
        (sedumi(K={"s": 1e6}), "past the limit"),
        (sedumi(K=4.0), "K must be a struct"),
        (sedumi(K=None), "a problem needs K"),
        (sedumi(b=None), "a problem needs K, A or At, b"),
        (sedumi(b=B[:2]), "b has 2 entries"),
        (sedumi(b="text"), "b must be a numeric"),
        (sedumi(b=np.array([1, np.nan, 0])), "b holds NaN or Inf in row 1, column 2"),
        (sedumi(c=in_full(C) * 1j), "c is complex"),
        (sedumi(c=np.ones(15)), "c is 1 x 15"),
        (sedumi(At=2 * sedumi()["A"].T), "A and At are different"),
        (sdpt3(blk=cell(["u", 1.0], ["q", 2.0], ["s", 5.0])), "blk{2,1} is 'q', a second-order"),
        (sdpt3(blk=cell(["u", 1.0], ["l", 2.0], ["s", 5.0])), "At{3} is 9 x 3"),
        (sdpt3(blk=cell(["s", 5.0])), "blk has 1 rows"),
        (sdpt3(blk=cell(["s", 5.0, 1.0])), "low-rank"),
        (sdpt3(C=cell([C[0]], [C[1]], [np.ones((5, 5))])), "C{3} has an entry at (1, 3)"),
        (authors(At=np.ones((5, 3))), "not n (n + 1) / 2"),
        (authors(At=sp.csc_array((2 * 10**9, 3))), "past the limit"),
        (authors(b=sp.csc_array((2 * 10**9, 1))), "past the limit"),
        (authors(C=np.ones(7)), "C has 7 entries"),
        ({"x": 1.0}, "holds 'x'"),
        ({"x": 1.0, "SDP": sedumi(b=None)}, "SDP holds 'A'"),
        (sedumi(J={"f": 1.0, "l": 2.0}), "J.l puts A x - b in a cone"),
        (sedumi(Bt=np.ones((16, 1)), l=0.0), "Bt holds SDPNAL+'s inequalities"),
        (sdpt3(OPTIONS={"parbarrier": cell([0.0, 0.0, 1.0])}), "OPTIONS.parbarrier adds log det"),
        ({"SDP": sdpt3(), "OPTIONS": {"parbarrier": cell([1.0])}}, "OPTIONS.parbarrier"),
        (sdpt3(Bt=sdpt3()["At"]), "Bt needs l or u"),
        (sdpt3(Bt=sdpt3()["At"], l=np.ones(2)), "l is 1 x 2"),
        (sdpt3(L=2.0, U=1.0), "from 2 to 1"),
        (sdpt3(L=np.nan, U=1.0), "L holds NaN"),
        (authors(L=np.eye(3)), "L may be SDPNAL+'s bound on X, or something else"),
        (authors(L=5.0), "L may be SDPNAL+'s bound on X, or something else"),
    ],
)
def test_a_fault_is_named_with_its_field(save, refusal, variables, cause):
    path = save(variables)
    message = refusal(path)
    assert message.startswith(str(path))
    assert cause in message


def test_a_cut_off_file_is_refused(save, write, refusal):
    content = save(sedumi()).read_bytes()
    for end in range(0, len(content) - 8, len(content) // 25):
        path = write(content[:end], "cut.mat")
        assert refusal(path).startswith(str(path))


def test_a_damaged_tag_never_crashes_the_reader(tmp_path, write):
    scipy.io.savemat(tmp_path / "whole.mat", sdpt3())
    content, refused = (tmp_path / "whole.mat").read_bytes(), 0
    for at in range(128, len(content), 8):
        try:
            load(write(content[:at] + b"\xfe" + content[at + 1 :], "damaged.mat"))
        except InputError:
            refused += 1
    assert refused > len(content) / 8 / 3  # the others changed the last bits of a number


def test_a_sparse_index_out_of_range_is_refused(save, refusal):
    variables = authors()
    variables["At"].indices[-1] = 6
    assert "damaged" in refusal(save(variables))


@pytest.mark.parametrize("text", [b"Written by a lab script", b"\0" * 116, b""])
def test_the_header_s_text_is_free(save, write, text):
    content = text.ljust(116) + save(sedumi()).read_bytes()[116:]
    assert_is_the_problem(load(write(content, "problem.bin")))


@pytest.mark.parametrize("zero", [0.0, EMPTY])
@pytest.mark.parametrize("label", ["A", "At"])
def test_sedumi_s_short_zero_b(save, zero, label):
    A = sedumi()["A"]
    problem = load(save(sedumi(**{"A": None, label: A if label == "A" else A.T}, b=zero)))
    assert problem.digest == load(save(sedumi(b=np.zeros(3)))).digest


def test_several_problems_are_listed_and_one_can_be_named(save, refusal):
    array = np.recarray((1, 2), dtype=[("SDP", object)])
    array["SDP"][0] = sedumi(b=2 * B), sdpt3(b=3 * B)
    path = save({"all": array, "last": sedumi()})
    assert "3 problems; name one of 'all.1.SDP', 'all.2.SDP', 'last', as in" in refusal(path)
    for member, factor in (("last", 1), ("all.1.SDP", 2), ("all.2.SDP", 3)):
        (ref,) = expand(f"{path.name}:{member}", path.parent)
        problem = load(ref)
        assert (problem.name, problem.b.tolist()) == (f"problem:{member}", list(factor * B))
    assert "has no problem 'first'; name one of" in refusal(f"{path}:first")


def test_what_is_not_read_is_named(save):
    assert load(save(sedumi())).notes == load(save(FORMS["sdpnal without bounds"])).notes == ()
    assert load(save(sdpt3(Q=np.eye(2)))).notes[0].endswith("part of the problem: 'Q'")
    assert load(save({"SDP": sdpt3(), "L": 0.0})).notes[0].endswith("part of the problem: 'L'")
    K = sedumi()["K"]
    assert load(save(sedumi(K=K | {"int": 1.0}))).notes == (
        "these fields of K are not read: 'int'",
    )
    assert load(save(sedumi(K=K | {"rank": np.array([2.0, 3.0])}))).name == "problem"
    limited = load(save(sedumi(K=K | {"rank": np.array([2.0, 1.0])})))
    assert limited.name == "problem (relaxation)"
    assert "limited rank (1)" in limited.notes[0]


X11 = np.array([[1.0], [0], [0]])


@pytest.mark.parametrize(
    ("bounds", "optimum"),
    [
        ({}, 2.5 - 1.25**0.5),
        ({"L": 0.0}, 2),
        ({"L": 0.0, "U": 0.75}, 2.25),
        ({"L": cell([np.array([[-np.inf, -0.3], [-0.4, -np.inf]])])}, 1.5),
        ({"Bt": cell([X11]), "l": 0.9, "u": 1.0}, 1.5),
        ({"Bt": X11, "l": 0.5, "u": 0.5}, 1.5),
        ({"Bt": cell([X11]), "l": EMPTY, "u": 0.1, "L": 0.0, "U": EMPTY}, 2.9),
    ],
)
def test_sdpnal_s_bounds_are_constraints(save, bounds, optimum):
    """With X = [a, x; x, 1 - a], the objective is 3 - a + 2 x, and x^2 <= a (1 - a)."""
    plain = {"blk": cell(["s", 2.0]), "At": cell([svec(np.eye(2))[:, None]]), "b": 1.0}
    problem = load(save(plain | {"C": cell([np.array([[2.0, 1], [1, 3]])])} | bounds))
    assert pytest.approx(optimum, abs=1e-7) == problem.C @ solve(problem).state.X
    assert ("SDPNAL+" in "".join(problem.notes)) == bool(bounds)


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32))
def test_each_slack_is_the_distance_to_its_bound(save, seed):
    rng = np.random.default_rng(seed)
    point = [rng.uniform(1, 2, (n, n) if n > 2 else n) for n in (1, 2, 5)]
    point[2] = block_diag(point[2][:2, :2], point[2][2:, 2:])
    point[2] += point[2].T
    X = in_svec([*point[:2], point[2][:2, :2], point[2][2:, 2:]])
    Bt = rng.standard_normal((12, 2))
    bounds = {
        "L": cell(*([part - 0.25] for part in point)),
        "U": cell([EMPTY], [point[1] + 0.5], [np.inf]),
        "Bt": cell([Bt[:1]], [Bt[1:3]], [sp.csc_array(Bt[3:])]),
        "l": np.array([-np.inf, X @ Bt[:, 1] - 2]),
        "u": np.array([X @ Bt[:, 0] + 3, np.inf]),
    }
    problem = load(save(sdpt3(**bounds)))
    slacks = [0.25] * 12 + [2] + [0.5] * 2 + [3]
    assert problem.cone.blocks == (*BLOCKS, Block("nonneg", 16))
    np.testing.assert_allclose(problem.A[3:] @ np.r_[X, slacks], problem.b[3:], atol=1e-12)
