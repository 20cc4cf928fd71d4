"""Other programs read a folder's tables: while they are replaced, and with their gaps."""

import threading
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import sdpsweep
from sweep.storage import generations
from sweep.storage.store import open_store

run = partial(sdpsweep.run, address="inline", quiet=True)


@pytest.fixture
def folder(tmp_path):
    return run(sdpsweep.Spec("toy", seeds=range(5), stop={"max_iter": 4}), tmp_path / "out").folder


def commit(store, number):
    """Every row gets a text of another length, which moves all that follows it in the file."""
    for run_id in store.table.columns["run_id"]:
        store.update(run_id, {"restarts": number, "error": f"{run_id}{number}" * (number * 7 % 11)})
    store.commit()


def assert_of_one_commit(runs):
    [number] = set(runs.restarts)
    assert list(runs.error) == [f"{each}{number}" * (number * 7 % 11) for each in runs.run_id]
    return number


@pytest.mark.parametrize("commits", [1, 2, 20])
def test_a_reader_that_commits_overtake_gets_the_version_it_began_with(folder, commits):
    """These are the two steps of pd.read_parquet(path), and the writer starts between them."""
    with open_store(folder) as store:
        commit(store, 1)
    fragment = next(ds.dataset(folder / "runs.parquet").get_fragments())
    fragment.ensure_complete_metadata()
    with open_store(folder) as store:
        for number in range(2, 2 + commits):
            commit(store, number)
    assert assert_of_one_commit(fragment.to_table().to_pandas()) == 1
    assert assert_of_one_commit(pd.read_parquet(folder / "runs.parquet")) == 1 + commits


def test_pandas_reads_the_path_under_rapid_commits(folder):
    with open_store(folder) as store:
        commit(store, 0)
        writer = threading.Thread(target=lambda: [commit(store, k) for k in range(1, 200)])
        writer.start()
        seen = set()
        while writer.is_alive():
            seen.add(assert_of_one_commit(pd.read_parquet(folder / "runs.parquet")))
    assert len(seen) > 3


def test_earlier_versions_take_bounded_room(tmp_path, monkeypatch):
    monkeypatch.setattr(generations, "KEPT_BYTES", 0)
    kept, rng = generations.Generations(tmp_path / "none"), np.random.default_rng(0)
    for _ in range(50):
        table = pa.table({"value": rng.random(rng.integers(900, 1000))})
        content = kept.next_file(table)
        assert pq.read_table(pa.BufferReader(content)) == table
        assert len(content) < 5 * 12_000


def test_a_missing_angle_is_null_and_not_nan(folder):
    angles = pq.read_table(folder / "iterations")["step_angle"]
    assert angles.null_count == 5
    assert pc.mean(angles).as_py() > 0
