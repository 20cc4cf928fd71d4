"""merge, remove, several folders opened as one, and the export of a run."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import scipy.io

import sdpsweep
from analysis.paper.record import Record
from sdpsweep import SDP, Block, InputError, Spec, Start, merge, open_results, remove, solve
from sweep.storage import folder as locking
from sweep.storage import merging, parts

# `mark` tells whose copy a value comes from, as rounding would on two real machines.
OWN = """\
import os
import sdpsweep

def mark(iterate):
    return float(os.environ.get("MACHINE", 0))

class Damped(sdpsweep.Rule):
    def next_z(self, iterate, TZ):
        return iterate.Z + STEP * (TZ - iterate.Z)
"""
INLINE = {"address": "inline", "quiet": True}
PLACES = ["first_part", "last_part", "state_file"]


def sweep(out, instances, max_iter, **axes):
    spec = Spec(instances, stop={"max_iter": max_iter}, **axes)
    return sdpsweep.run(spec, out, **INLINE)


def slack(cost):
    blocks = [Block("psd", 2), Block("nonneg", 1)]
    C = [[[2, 1], [1, 3]], [cost]]
    return SDP.from_matrices(C, [[np.eye(2), [1]]], [1], blocks=blocks, name="slack")


@pytest.fixture(scope="module", autouse=True)
def small_files():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "PART_ROWS", 25)
        patch.setattr(merging, "PART_ROWS", 25)
        yield


@pytest.fixture(scope="module")
def originals(tmp_path_factory, small_files):
    """b has sigma 2 further than a and sigma 3 less far. Each has its own `slack` and `Damped`."""
    root = tmp_path_factory.mktemp("originals")
    (root / "probe.py").write_text(OWN)
    for machine, (name, lengths) in enumerate({"a": {2: 8, 3: 12}, "b": {2: 30, 3: 6}}.items()):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("MACHINE", str(machine))
            for sigma, length in lengths.items():
                sweep(
                    root / name, "maxcut:n=4", length, sigma=sigma, probes=f"{root}/probe.py:mark"
                )
        own = root / f"code-{name}" / "mine.py"
        own.parent.mkdir()
        own.write_text(OWN.replace("STEP", f"0.{machine + 5}"))
        warm = Start("warm", X=np.full(4, machine + 1.0), S=np.zeros(4))
        sweep(root / name, slack(5 + machine), 5, method=["admm", f"{own}:Damped"], init=warm)
    sweep(root / "b", "planted:n=3,rank=1,m=3", 4)
    return root


@pytest.fixture
def a(originals, tmp_path):
    return shutil.copytree(originals / "a", tmp_path / "a")


@pytest.fixture
def b(originals, tmp_path):
    return shutil.copytree(originals / "b", tmp_path / "b")


def files(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files_in(folder)}


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def content(results):
    """All that a reader gets of each run."""
    results = open_results(results)
    rows = json.loads(results.runs.drop(columns=PLACES).to_json(orient="records"))
    probes = results.probes()
    return {
        run_id: (
            {key: value for key, value in row.items() if value is not None},
            log.fillna(-1).to_numpy().tolist(),
            probes[probes.run_id == run_id].to_numpy().tolist(),
            results.state(run_id).Z.tolist(),
        )
        for row, (run_id, log) in zip(rows, results.logs(), strict=True)
    }


def assert_tidy(folder):
    """Plain readers find what the table lists, once, and nothing else."""
    results = open_results(folder)
    runs, log = pd.read_parquet(folder / "runs.parquet"), pd.read_parquet(folder / "iterations")
    lengths = runs[runs.iterations > 0].set_index("run_id").iterations
    assert log.groupby("run_id").size().to_dict() == lengths.to_dict()
    assert len(pd.read_parquet(folder / "probes")) == len(results.probes())
    stored = []
    for path in (folder / "states").iterdir():
        with zipfile.ZipFile(path) as archive:
            stored += archive.namelist()
    assert sorted(stored) == sorted(runs.run_id + ".npz")
    assert [path.name for path in files_in(folder) if "unfinished" in path.name] == []
    assert not (folder / "rearranging.json").exists()


def killed_copies(folder, work, matters=lambda path: True):
    """The folder as a kill would leave it before each rename and deletion that `work` makes."""
    copies = []

    def watched(step):
        def copy_first(path, *rest, **options):
            if Path(path).is_relative_to(folder) and os.path.exists(path) and matters(Path(path)):
                copies.append(shutil.copytree(folder, folder.with_name(f"killed-{len(copies)}")))
            return step(path, *rest, **options)

        return copy_first

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", watched(os.replace))
        patch.setattr(os, "unlink", watched(os.unlink))
        work()
    return copies


@pytest.fixture
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def test_each_run_once_and_the_longer_copy_with_all_that_it_has(a, b, tmp_path, cli):
    before, own = files(a) | files(b), [content(a), content(b)]
    status, out, _ = cli("merge", a, b, "--out", tmp_path / "all")
    assert (status, files(a) | files(b)) == (0, before)
    assert "7 (7 new, 0 replaced" in out
    merged = open_results(tmp_path / "all")
    assert content(merged) == content(open_results(a, b)) == content(open_results([a, b, a]))
    for run_id, (_, *stored) in content(merged).items():
        copies = [each[run_id] for each in own if run_id in each]
        assert stored == list(max(copies, key=lambda copy: copy[0]["iterations"])[1:])
    assert_tidy(merged.folder)

    runs = merged.runs
    assert runs[runs.instance.str.startswith("maxcut")].iterations.tolist() == [30, 12]
    assert runs.instance.nunique() == runs.instance_id.nunique() == 4
    assert runs.method.nunique() == 3  # the two versions of Damped stay apart
    assert sorted(runs.param_n.dropna()) == [3, 4, 4]
    shutil.rmtree(a), shutil.rmtree(b)
    for run_id in runs[runs.init == "warm"].run_id:  # from the copied instances, starts and code
        again = solve(merged.problem(run_id), merged.options(run_id), max_iter=5)
        np.testing.assert_allclose(again.X, merged.state(run_id).X)


def test_a_merged_folder_goes_on_and_can_repeat_its_sweeps(a, b, originals):
    Record(["bqp"], {"x": "1"}).write(a)
    Record(["intro"], {"x": "2", "y": "3"}).write(b)
    merged = merge([a, b], a)
    assert Record.read(a).run_ids == {"x": "1", "y": "3"}
    history, whole = files_in(a / "history"), content(merged)
    assert (content(merge(b, a)), files_in(a / "history")) == (whole, history)
    assert_tidy(a)
    specs = [path for path in history if path.suffix == ".toml"]
    assert len(specs) == 7
    for spec in specs:
        assert len(sdpsweep.run(spec, a, **INLINE).runs) == 7

    longer = sweep(a, "maxcut:n=4", 40, sigma=2, probes=f"{originals}/probe.py:mark")
    log = longer.log(longer.runs.run_id[0])
    np.testing.assert_allclose(log.r_max, solve("maxcut:n=4", sigma=2, max_iter=40).log["r_max"])


@pytest.fixture(scope="module")
def predicted(originals, tmp_path_factory):
    """Both have solved `toy`, at a sigma each. Only b has solved its `slack`."""
    root = tmp_path_factory.mktemp("predicted")
    for name, instances, sigma in (("a", ["toy"], 1), ("b", ["toy", slack(6)], 2)):
        sdpsweep.predict(
            instances, shutil.copytree(originals / name, root / name), sigma=sigma, **INLINE
        )
    return root


def answers(results):
    results = open_results(results)
    tables = results.solutions, results.predictions, results.rate_curves
    points = {name: results.solution(name).X.tolist() for name in results.solutions.instance}
    return [table.to_json() for table in tables], points


@pytest.mark.usefixtures("no_waiting_for_the_disk")
def test_solutions_come_along_also_after_a_kill(predicted, tmp_path):
    a, b = shutil.copytree(predicted / "a", tmp_path / "a"), predicted / "b"
    together = answers([a, b])
    copies = killed_copies(a, lambda: merge(b, a), lambda path: "solutions" in path.parts)
    merged = open_results(a)
    name = f"slack#{slack(6).digest[:6]}"
    assert name in set(merged.runs.instance)
    rates = merged.predictions[["instance", "sigma"]].to_numpy().tolist()
    assert rates == [[name, 2], ["toy", 1], ["toy", 2]]
    assert merged.solution(name).X.tolist() == open_results(b).solution("slack").X.tolist()
    assert len(copies) > 3
    for copy in copies:
        assert answers(copy)[1].items() <= together[1].items()
        assert answers(merge(b, copy)) == answers(a) == together


def test_several_folders_are_analysed_together(a, b, cli):
    status, out, _ = cli("analyze", a, b, "--figures", 0, "--address", "inline")
    assert (status, str(a / "combined" / "analysis" / "report.html") in out) == (0, True)
    summary = pd.read_parquet(a / "combined" / "analysis" / "summary.parquet")
    assert sorted(summary.run_id) == sorted(open_results(a, b).runs.run_id)
    assert summary.diagnosis.notna().all()  # every run was cut
    assert "slack" in set(open_results(b).solutions.instance)  # under that folder's own name
    assert not (a / "analysis").exists()


def test_a_log_with_gaps_keeps_them(tmp_path):
    pytest.importorskip("scs")
    source = sweep(tmp_path / "scs", "toy", 60, method="scs")
    merge(source, tmp_path / "all")
    ours, theirs = (pq.read_table(tmp_path / name / "iterations") for name in ("all", "scs"))
    assert theirs["rank_x"].null_count
    assert ours.equals(theirs)


def test_a_folder_of_the_first_release_is_merged(a, tmp_path):
    old = shutil.copytree(Path(__file__).parent / "stored" / "format-1", tmp_path / "old")
    own, theirs = open_results(a), open_results(old)
    for sources, out in (([old, a], tmp_path / "new"), ([a], old)):
        merged = merge(sources, out)
        assert set(merged.runs.run_id) == {*own.runs.run_id, *theirs.runs.run_id}
        for run_id, log in theirs.logs():
            pd.testing.assert_frame_equal(merged.log(run_id), log)


@pytest.mark.usefixtures("no_waiting_for_the_disk")
def test_a_merge_survives_a_kill_at_each_step(a, b):
    before = content(a)
    for path in files_in(b / "history")[2:]:  # one entry shows as much as four
        path.unlink()
    copies = killed_copies(a, lambda: merge(b, a))
    after, history = content(a), len(files_in(a / "history"))
    seen = [content(copy) for copy in copies]
    assert seen == [before] * seen.count(before) + [after] * seen.count(after)
    assert min(seen.count(before), seen.count(after)) > 5
    for copy in copies:
        assert content(merge(b, copy)) == after
        assert len(files_in(copy / "history")) in (history, history - 1)  # the merge's own entry
        assert_tidy(copy)


@pytest.mark.usefixtures("no_waiting_for_the_disk")
def test_a_removal_survives_a_kill_at_each_step(b):
    before = content(b)
    gone = list(before)[::2]
    copies = killed_copies(b, lambda: remove(b, gone))
    after = {run_id: run for run_id, run in before.items() if run_id not in gone}
    seen = [content(copy) for copy in [*copies, b]]
    assert seen == [before] * seen.count(before) + [after] * seen.count(after)
    assert min(seen.count(before), seen.count(after)) > 2
    swept = shutil.copytree(copies[seen.index(after)], b.with_name("swept"))
    assert after.items() < content(sweep(swept, "toy", 2)).items()  # any writer finishes it
    assert_tidy(swept)
    for copy in copies:
        assert content(remove(copy, gone)) == after
        assert_tidy(copy)


@pytest.mark.parametrize(
    ("place", "fault"),
    [("iterations", "cut"), ("states", "missing"), ("instances", "cut"), ("starts", "missing")],
)
def test_a_damaged_source_changes_no_run(a, b, place, fault):
    before = content(a)
    for path in files_in(b / place):
        path.write_bytes(path.read_bytes()[:99]) if fault == "cut" else path.unlink()
    with pytest.raises(InputError, match=f"{b / place}.* is missing, unreadable or damaged"):
        merge(b, a)
    assert content(a) == before
    assert_tidy(a)


def test_bad_requests_change_nothing(a, b, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(locking, "LOCK_PATIENCE", 0.01)
    before, first = content(a), open_results(a).runs.run_id[0]
    for command, cause in [
        (["merge", a, tmp_path / "absent", "--out", tmp_path / "new"], "no such folder"),
        (["merge", a, "--out", tmp_path], "no sdpsweep results"),
        (["remove", tmp_path / "new", first], "no such folder"),
        (["remove", a, first, "nothing"], "0 runs whose id begins with 'nothing'"),
        (["remove", a, ""], "at least 4 digits"),
    ]:
        status, _, error = cli(*command)
        assert (status, cause in error) == (2, True), error
    with locking.claim(a):
        assert "another sdpsweep" in cli("remove", a, first)[2]
        assert "another sdpsweep" in cli("merge", b, "--out", a)[2]
    assert content(a) == before
    assert not (tmp_path / "new").exists()


def test_a_removed_run_is_gone_and_can_be_made_again(a, cli):
    assert cli("solve", "toy", "--out", a, "--max-iter", 3)[0] == 0
    opened = open_results(a)
    toy = opened.runs.iloc[-1]
    assert "4 (1 removed)" in cli("remove", a, toy.run_id[:6].upper())[1]
    assert not (a / "instances" / f"{toy.instance_id}.npz").exists()
    with pytest.raises(InputError, match="removed or replaced after the folder was opened"):
        opened.log(toy.run_id)
    assert remove(a, open_results(a).runs.run_id).runs.empty
    assert_tidy(a)
    again = sdpsweep.run(a / "history" / "0003.toml", a, **INLINE)
    assert again.runs.iterations.tolist() == [5, 5]


@pytest.mark.parametrize("name", ["point.npz", "point.MAT"])
@pytest.mark.parametrize("index", [0, 2], ids=["one block", "two blocks"])
def test_an_exported_run_is_a_warm_start(a, tmp_path, cli, name, index):
    results, path = open_results(a), tmp_path / name
    run_id = results.runs.run_id[index]
    named = [f"run:{a}/{run_id}"] if index else [a, run_id[:8]]
    status, out, _ = cli("export", *named, "--out", path)
    assert (status, "max_iter, so this is its last iterate" in out) == (0, True)
    problem, state = results.problem(run_id), results.state(run_id)
    if name.endswith("npz"):
        arrays = dict(np.load(path))
        block = arrays["X_block0"]
    else:
        arrays = scipy.io.loadmat(path, appendmat=False)
        block = arrays["X_blocks"].flat[0]
    assert arrays["y"].ravel().tolist() == state.y.tolist()
    assert block.tolist() == problem.cone.split(state.X)[0].tolist()
    warm = sweep(tmp_path / "warm", problem, 1, init=f"file:{path}")
    start = warm.options(warm.runs.run_id[0]).start
    assert (start.X.tolist(), start.S.tolist()) == (state.X.tolist(), state.S.tolist())
    assert "exists already" in cli("export", *named, "--out", path)[2]
    assert ".npz or .mat" in cli("export", *named, "--out", tmp_path / "p.dat-s")[2]
    assert "has 4 runs" in cli("export", a, "--out", tmp_path / "other.npz")[2]
