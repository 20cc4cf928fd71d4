"""A user's methods, probes and generators in a results folder."""

import importlib
import pickle
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdpsweep
from analysis.comparisons import sigma_table
from instances.usercode.code import Code
from sdpsweep import InputError, Spec
from sweep.storage import parts

EXAMPLES = Path(__file__).parents[2] / "examples"
MINE = {"method": "mine.py:Inertial", "probes": "mine.py:trace:stride=2", "stop": {"max_iter": 6}}
run = partial(sdpsweep.run, address="inline", quiet=True)


@pytest.fixture
def here(tmp_path, monkeypatch):
    shutil.copy(EXAMPLES / "mine.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_parameters_are_columns_of_their_own_types(here):
    run(Spec(["mine.py:spca:n=4,seed=1", "mine.py:spca:n=5,k=2"], stop={"max_iter": 1}), "out")
    run(Spec(["planted:lambda=1e-3", "hamming:length=3,distances=2"], stop={"max_iter": 1}), "out")
    for runs in (pd.read_parquet("out/runs.parquet"), sdpsweep.summarize("out")):
        assert list(runs.generator) == ["mine.py:spca"] * 2 + ["planted", "hamming"]
        assert runs.groupby("param_n").size().to_dict() == {4: 1, 5: 1, 16: 1}
        assert list(runs.param_k[:2]) == [4.0, 2.0]
        assert (runs.param_lambda[2], runs.param_side[2]) == (1e-3, "primal")


def test_one_parameter_with_values_of_several_types_is_text(here):
    def made(size=3):
        return sdpsweep.load(f"maxcut:n={len(str(size)) + 5}")

    for size in (1, "large", 2**70):
        run(Spec(partial(made, size=size), stop={"max_iter": 1}), "out")
    assert list(pd.read_parquet("out/runs.parquet").param_size) == ["1", "large", str(2**70)]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("mine.py", "TZ + self.beta", "TZ - self.beta"),
        ("mine.py", "return np.trace", "return 2 * np.trace"),
        ("tools/deep.py", "1", "2"),
    ],
)
def test_an_edit_gives_new_runs_and_the_folder_keeps_both_versions(here, file, old, new):
    (here / "tools").mkdir()
    (here / "tools" / "deep.py").write_text("FACTOR = 1\n")
    (here / "analysis.py").write_text("from tools import deep\nFACTOR = deep.FACTOR\n")
    edit(here / "mine.py", "import sdpsweep", "import sdpsweep\nfrom analysis import FACTOR")
    edit(here / "mine.py", "X)[0])", "X)[0]) * FACTOR")
    spec = Spec("maxcut:n=6", **MINE)
    assert len(run(spec, "out").runs) == len(run(spec, "out").runs) == 1
    edit(here / file, old, new)
    results = run(spec, "out")
    assert results.runs.method.nunique() == 2
    first, second = (list(results.probes(run_id).value) for run_id in results.runs.run_id)
    assert len(first) == len(second) == 3
    assert first != second
    assert len({path.read_text() for path in here.glob(f"out/code/*/{file}")}) == 2
    for run_id in results.runs.run_id:
        again = sdpsweep.solve(results.problem(run_id), results.options(run_id), max_iter=6)
        np.testing.assert_array_equal(again.X, results.state(run_id).X)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n")])
def test_the_way_a_file_is_saved_is_not_an_edit(here, encoding, end):
    before = Code.from_file(here / "mine.py", "trace")
    (here / "mine.py").write_text((here / "mine.py").read_text(), encoding, newline=end)
    assert before.current() == before


def test_opening_and_analysing_a_folder_runs_none_of_its_code(here):
    edit(here / "mine.py", "import sdpsweep", "import sdpsweep\nopen('was-run', 'w').close()")
    spec = {"method": ["admm", "mine.py:Inertial"], "probes": "mine.py:trace"}
    results = run(Spec(["mine.py:spca:n=4", "maxcut:n=8"], **spec, stop={"max_iter": 900}), "out")
    (here / "was-run").unlink()
    script = (
        "import sdpsweep; r = sdpsweep.open_results('out'); r.probes();"
        "[r.options(i) for i in r.runs.run_id]; print(len(sdpsweep.summarize('out')))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split()[-1:] == ["4"], done.stderr
    assert not (here / "was-run").exists()
    summary = sdpsweep.summarize(results)
    assert (summary[summary.generator == "maxcut"].regime == "linear").all()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("last, self.last = self.last, TZ", "assert len(TZ) < 50; last = None"),
        ("return np.trace(", "assert len(iterate.Z) < 50; return np.trace("),
        ("pairs = len(rows)", "assert n < 9; pairs = len(rows)"),
    ],
    ids=["method", "probe", "generator"],
)
def test_an_exception_crashes_its_run_alone_and_shows_the_line(here, cli, old, new):
    edit(here / "mine.py", old, new)
    line = next(i for i, s in enumerate((here / "mine.py").open().readlines(), 1) if new in s)
    spec = Spec(["mine.py:spca:n=9", "mine.py:spca:n=4"], **MINE)
    runs = run(spec, "out").runs
    assert list(runs.status) == ["crashed", "max_iter"]
    assert f"mine.py, line {line}" in runs.error[0]
    assert new in runs.error[0]
    assert list(run(spec, "out").runs.run_id.sort_values()) == sorted(runs.run_id)
    assert cli("status", "out")[0] == cli("analyze", "out")[0] == 0


def test_a_mended_generator_leaves_no_crashed_row(here):
    edit(here / "mine.py", "pairs = len(rows)", "pairs = len(row)")
    spec = Spec("mine.py:spca:n=4", stop={"max_iter": 1})
    results = run(spec, "out")
    with pytest.raises(InputError, match="no instance, since"):
        results.problem(results.runs.run_id[0])
    edit(here / "mine.py", "len(row)", "len(rows)")
    runs = run(spec, "out").runs
    assert runs[["instance", "status"]].to_numpy().tolist() == [["mine.py:spca:n=4", "max_iter"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mine.py:spca:n=2.5", "n is '2.5', but should be a valid integer"),
        ("mine.py:spca:size=3", "it takes n, k, seed"),
        ("mine.py:trace", "needs iterate"),
        ("yours.py:spca", "no such file"),
        ("broken.py:f", "broken.py, line 2: .*return \\)"),
    ],
)
def test_a_bad_generator_is_refused_before_there_is_a_folder(here, text, cause):
    (here / "broken.py").write_text("def f():\n    return )\n")
    with pytest.raises(InputError, match=cause):
        run(Spec(text), "out")
    assert not (here / "out").exists()


def cell(text, names=None):
    """Run text as a notebook would: in __main__, and with no file."""
    names = {"__name__": "__main__", "np": np, "sdpsweep": sdpsweep} | (names or {})
    exec(text, names)
    return names


NOTEBOOK = """
WEIGHTS = np.array([0.5, 1.0])
def damped(step): return WEIGHTS[0] * step
class Half(sdpsweep.Rule):
    power: int = 1
    def next_z(self, iterate, TZ): return iterate.Z + damped(TZ - iterate.Z)
"""


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("\nWEIGHTS", "\n# a comment\n\nWEIGHTS", True),
        ("0.5", "0.6", False),
        ("[0] * step", "[1] * step", False),
        ("iterate.Z + ", "iterate.Z - ", False),
        ("int = 1", "int = 2", False),
    ],
)
def test_an_object_s_id_follows_all_that_it_uses(old, new, is_same):
    first, second = (cell(text)["Half"] for text in (NOTEBOOK, NOTEBOOK.replace(old, new, 1)))
    assert (Code.from_object(first).current() == Code.from_object(second).current()) == is_same


def test_an_object_is_taken_as_it_is_when_the_sweep_starts(here):
    names = cell(NOTEBOOK)
    spec = Spec("toy", method=names["Half"](power=2), stop={"max_iter": 3})
    assert len(run(spec, "out").runs) == len(run(spec, "out").runs) == 1
    names["WEIGHTS"][0] = 0.25
    results = run(spec, "out")
    assert results.runs.method[0] == "Half:power=2"
    assert results.runs.step_norm.nunique() == results.runs.method.nunique() == 2
    with pytest.raises(InputError, match="pass it again"):
        sdpsweep.solve("toy", results.options(results.runs.run_id[0]))


def test_an_imported_object_has_its_file_s_id_until_the_two_differ(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    mine = importlib.import_module("mine")
    del sys.modules["mine"]
    monkeypatch.setitem(sys.modules, "mine", mine)
    by_text = run(Spec("mine.py:spca:n=4", **MINE), "out").runs
    objects = MINE | {"method": mine.Inertial, "probes": sdpsweep.Probe(mine.trace, stride=2)}
    pd.testing.assert_frame_equal(
        run(Spec(partial(mine.spca, n=4), **objects), "out").runs, by_text
    )

    edit(here / "mine.py", "TZ + self.beta", "TZ - self.beta")  # and it is not imported again
    code = Code.from_object(mine.Inertial).current()
    assert code.digest != Code.from_file(here / "mine.py", "Inertial").digest
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).get().beta)"
    elsewhere = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(code), capture_output=True, cwd="out"
    )
    assert elsewhere.stdout == b"0.3\n", elsewhere.stderr


@pytest.mark.parametrize("rows", [4, 200_000])
def test_probe_values_of_a_commit_that_was_cut_short_are_stored_once(here, monkeypatch, rows):
    monkeypatch.setattr(parts, "PART_ROWS", rows)
    spec = partial(Spec, "maxcut:n=6", probes=["mine.py:trace", "mine.py:trace:stride=3,name=few"])
    run(spec(stop={"max_iter": 5}), "out")
    shutil.copytree("out", "before")
    run(spec(stop={"max_iter": 9}), "out")
    shutil.copy("before/runs.parquet", "out")  # as if the kill came before the last rename
    shutil.copytree("before/states", "out/states", dirs_exist_ok=True)
    assert sdpsweep.open_results("out").probes().iteration.max() == 5
    stored = run(spec(stop={"max_iter": 12}), "out").probes()
    expected = pd.DataFrame(sdpsweep.solve("maxcut:n=6", probes=spec().probes, max_iter=12).probes)
    for table in (stored, pd.read_parquet("out/probes")):
        assert list(table.columns) == ["run_id", "iteration", "name", "value"]
        pd.testing.assert_frame_equal(table.drop(columns="run_id"), expected, check_dtype=False)


def test_a_run_that_was_made_again_for_a_probe_counts_once(here):
    for probes in ((), "mine.py:trace"):
        results = run(Spec("maxcut:n=6", sigma=[1, 3], probes=probes, stop={"tol": 1e-4}), "out")
    assert len(results.runs) == 4
    assert list(sigma_table(results).runs) == [1, 1]


def test_solve_takes_all_three(here, cli):
    arguments = ["--method", "mine.py:Inertial:beta=0.1", "--probe", "mine.py:trace"]
    status, output, _ = cli("solve", "mine.py:spca:n=4", *arguments, "--out", "out", "--tol", 1e-6)
    assert (status, "converged" in output) == (0, True)
    assert pd.read_parquet("out/probes").value.iloc[-1] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("is_file", [False, True], ids=["python", "file"])
def test_a_sweep_s_history_runs_again_from_the_folder_alone(here, is_file):
    problem = sdpsweep.SDP.from_matrices(np.diag([1.0, 2.0, 3.0]), [np.eye(3)], [1], name="mine")
    sdpsweep.write_sdpa(problem, here / "problem.dat-s")
    np.savez(here / "start.npz", X=np.eye(3), S=np.eye(3))
    if is_file:
        spec = here / "spec.toml"
        spec.write_text(
            'instances = ["problem.dat-s", "toy"]\ninit = ["zero", "file:start.npz"]\n'
            'method = "mine.py:Inertial"\nprobes = "mine.py:trace"\n[stop]\nmax_iter = 3\n'
        )
    else:
        init = [sdpsweep.Start(seed=4, scale=2.5), sdpsweep.warm_start(problem, *[np.eye(3)] * 2)]
        spec = Spec([problem, "toy"], init=init, **MINE)
    first = run(spec, "out").runs
    moved = Path(shutil.move("out", here.with_name(f"{here.name}-moved")))
    for path in list(here.glob("*.*")):
        path.unlink()
    again = run(moved / "history" / "0001.toml", "again").runs
    columns = ["run_id", "instance", "method", "objective_sign", "r_max"]
    assert len(first) == 4
    pd.testing.assert_frame_equal(again[columns], first[columns])
