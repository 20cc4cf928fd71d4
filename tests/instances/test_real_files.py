import numpy as np
import pytest

from instances import load, write_sdpa
from instances.paper.catalogue import CATALOGUE
from solvers import Options, Stop, solve

# n and m, from the tables of SDPLIB and of the DIMACS library.
SIZES = {
    "sdplib/arch0.dat-s": (335, 174),
    "sdplib/control1.dat-s": (15, 21),
    "sdplib/gpp100.dat-s": (100, 101),
    "sdplib/hinf1.dat-s": (14, 13),
    "sdplib/infd1.dat-s": (30, 10),
    "sdplib/infp1.dat-s": (30, 10),
    "sdplib/maxG11.dat-s": (800, 800),
    "sdplib/mcp100.dat-s": (100, 100),
    "sdplib/mcp124-1.dat-s": (124, 124),
    "sdplib/qap5.dat-s": (26, 136),
    "sdplib/theta1.dat-s": (50, 104),
    "sdplib/truss1.dat-s": (13, 6),
    "sdplib/truss4.dat-s": (19, 12),
    "sdplib/truss5.dat-s": (331, 208),
    "sedumi/arch0.mat": (335, 174),
    "sedumi/copo14.mat.gz": (560, 1275),
    "sedumi/fap09.mat.gz": (28224, 30276),
    "sedumi/hamming_7_5_6.mat.gz": (128, 1793),
    "sedumi/minphase.mat.gz": (48, 48),
    "sedumi/toruspm3-8-50.mat.gz": (512, 512),
    "sedumi/truss5.mat.gz": (331, 208),
    "graphs/G11.txt": (800, 800),
    "graphs/toruspm3-8-50.dat.gz": (512, 512),
}


@pytest.mark.parametrize("file", SIZES)
def test_a_library_file_loads_and_survives_export(data_file, tmp_path, file):
    problem = load(data_file(file))
    assert (problem.n, problem.m) == SIZES[file]
    write_sdpa(problem, tmp_path / "p.dat-s")
    assert load(tmp_path / "p.dat-s").digest == problem.digest


def test_files_out_of_scope_are_refused(data_file, refusal):
    assert "second-order" in refusal(data_file("sedumi/filter48_socp.mat.gz"))
    assert "complex" in refusal(data_file("sedumi/quantum.mat"))


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name != "Quasar-500"])
def test_a_paper_instance_has_its_size_and_iterates(paper_data, name):
    entry, problem = CATALOGUE[name], load(f"paper:{name}")
    assert (problem.name, problem.n, problem.m) == (name, entry.n, entry.m)
    log = solve(problem, Options(sigma=entry.sigma or 1), Stop(max_iter=10)).log
    assert len(log) == 10
    assert np.isfinite(log["r_max"]).all()
    # The map is nonexpansive from the first projected iterate on.
    assert (np.diff(log["step_norm"][1:]) <= 1e-9 * log["step_norm"][1]).all()


def test_the_three_forms_of_g11_are_one_problem(paper_data, data_file):
    refs = data_file("graphs/G11.txt"), "sdplib/maxG11.dat-s", "paper:MAXCUT-G11"
    assert len({load(ref, paper_data).digest for ref in refs}) == 1


def test_the_two_forms_of_truss5_differ_in_sign(data_file):
    one, other = load(data_file("sdplib/truss5.dat-s")), load(data_file("sedumi/truss5.mat.gz"))
    assert one.cone == other.cone
    np.testing.assert_allclose(one.A.toarray(), -other.A.toarray(), rtol=1e-15)
    np.testing.assert_allclose(one.b, -other.b, rtol=1e-15)
    np.testing.assert_allclose(one.C, other.C, rtol=1e-15)


def test_the_authors_files_are_named_after_their_folder(data_file):
    assert load(data_file("admmdyn-data/BQP-r1/toy/SDP_data.mat")).name == "BQP-toy"
