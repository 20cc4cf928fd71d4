"""The one writer of a results folder.

A commit writes new iterates under new names, replaces the last file of the log and of the probes'
values, and then replaces runs.parquet. That last step is the commit: the next writer undoes
whatever came before it alone.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folder import format as fmt
from analysis.folder.reading import read_packed_state
from analysis.folder.run import Run
from instances.files.writing import sync, write_atomically
from solvers import Status
from sweep.storage.checkpoint import Checkpoint
from sweep.storage.copies import Copies
from sweep.storage.folder import claim
from sweep.storage.generations import Generations
from sweep.storage.parts import Parts
from sweep.storage.states import States
from sweep.storage.table import RunTable
from sweep.storage.tidying import tidy

COMMIT_SECONDS = 2.0  # news waits this long for more news to share a commit with
COMMIT_SHARE = 0.05  # or longer, so that commits take at most this share of the driver's time
MAX_WAITING_BYTES = 256 << 20  # iterates beyond this size are committed at once

_FROM_ROW = ["seconds", "r_max", "r_primal", "r_dual", "r_gap", "step_norm", "rank_x"]
_FROM_ROW += ["primal_objective", "dual_objective"]
_FROM_SPECTRUM = ("rank_s", "lambda_min_abs_z", "norm_z")
_UNREFINED = {name: None for name in fmt.RUNS_SCHEMA.names if name.startswith("refined_")}


class Store:
    """Collects news about runs and commits it in batches. Get one from `open_store`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        tidy(folder)
        self.table = RunTable.read(folder)
        columns = self.table.columns
        committed = dict(zip(columns["run_id"], columns["iterations"], strict=True))
        self._parts, self._probes = Parts(folder, committed), Parts(folder, committed, fmt.PROBES)
        self._parts.create()
        self._generations = Generations(folder / fmt.RUNS)
        self._states = States(folder)
        self._states.remove(self._states.on_disk() - set(columns["state_file"]))
        self._copies = Copies(folder, self.table)
        self._committed_at, self._commit_cost = time.monotonic(), 0.0
        self._is_sound = True
        self.table.has_changes = not (folder / fmt.RUNS).exists()
        self._suspend_running()

    def enrol(self, runs: Sequence[Run]) -> list[Run]:
        """List `runs` in the folder, and return those on which there is work to do."""
        self._forget_failures({run.problem.name for run in runs})
        if any(run.options.probes for run in runs):
            self._probes.create()
        to_do = []
        for run in runs:
            if run.id not in self.table:
                row = self._copies.keep(run) | {"iterations": 0, "seconds": 0.0, "restarts": 0}
                with self._changing():
                    self.table.set(run.id, row | {"status": Status.PENDING})
            if run.problem.origin and self.table.get(run.id, "generator") is None:
                self.table.set(run.id, run.parameters())
            if run.failure:
                news = {"status": Status.CRASHED, "error": run.failure, "n": 0, "m": 0}
                self.table.set(run.id, news | run.settings())
                continue
            status = self.table.status_under(run.id, run.stop)
            if status is Status.PENDING:
                to_do.append(run)
            if status is Status.PENDING or status != self.table.get(run.id, "status"):
                self.table.set(run.id, {"status": status, "error": None, **run.settings()})
        self.commit()
        return to_do

    def packed_state(self, run: Run) -> bytes | None:
        """The iterate at which the run's stored log ends."""
        state = self._states.waiting.get(run.id)
        if state is None and (name := self.table.get(run.id, "state_file")):
            state = read_packed_state(self.folder, name, run.id)
        return state

    def accept(self, checkpoint: Checkpoint) -> None:
        run_id, row, log = checkpoint.run_id, checkpoint.row, checkpoint.log
        stored = self.table.get(run_id, "iterations")
        if not np.array_equal(log["iteration"], np.arange(stored + 1, row.iteration + 1)):
            raise RuntimeError(f"run {run_id}: new rows do not continue the log from {stored}")
        news = {name: getattr(row, name) for name in _FROM_ROW}
        news |= {name: getattr(checkpoint.spectrum, name, None) for name in _FROM_SPECTRUM}
        news |= {"status": checkpoint.status, "iterations": row.iteration, "sigma_final": row.sigma}
        if len(log):
            news |= {"threads": checkpoint.threads, "host": checkpoint.host, **_UNREFINED}
            if (least := self.table.get(run_id, "least_r_max")) is not None or not stored:
                news["least_r_max"] = float(
                    np.fmin.reduce(log["r_max"], initial=np.inf if least is None else least)
                )
            news["last_part"] = self._parts.number
            if not stored:
                news["first_part"] = self._parts.number
        with self._changing():
            if len(log):
                self._parts.add(run_id, log)
            if len(checkpoint.probes):
                self._probes.add(run_id, checkpoint.probes)
            self._states.add(run_id, checkpoint.state, checkpoint.status is not Status.RUNNING)
            self.table.set(run_id, news)
        is_full = self._parts.is_full or self._probes.is_full
        if is_full or self._states.waiting_bytes > MAX_WAITING_BYTES:
            self.commit()

    def update(self, run_id: str, values: Mapping[str, Any]) -> None:
        """Set columns that say nothing about the log or the iterate."""
        if any(self.table.get(run_id, name) != value for name, value in values.items()):
            self.table.set(run_id, values)

    def commit_if_due(self, longest_wait: float = COMMIT_SECONDS) -> None:
        wait = max(min(longest_wait, COMMIT_SECONDS), self._commit_cost / COMMIT_SHARE)
        if time.monotonic() - self._committed_at >= wait:
            self.commit()

    def commit(self) -> None:
        if not self.table.has_changes:
            return
        began, replaced = time.monotonic(), set()
        with self._changing():
            for run_id, name in self._states.write().items():
                replaced.add(self.table.get(run_id, "state_file"))
                self.table.set(run_id, {"state_file": name})
            with write_atomically(self.folder / fmt.RUNS) as temporary:
                # Written first and renamed last, so that a full disk changes neither table.
                temporary.write_bytes(self._generations.next_file(self.table.to_arrow()))
                sync(temporary)
                self._parts.write()
                self._probes.write()
            self.table.has_changes = False
        self._states.remove(replaced - {None} - set(self.table.columns["state_file"]))
        self._committed_at = time.monotonic()
        self._commit_cost = self._committed_at - began

    def replace_table(self, table: RunTable) -> None:
        """Commit the table of a merge or a removal. After that, the store may only be closed."""
        self._is_sound = False  # so that `close` never commits it once it has been undone
        self.table, table.has_changes = table, True
        self.commit()

    def close(self) -> None:
        if self._is_sound:
            self._suspend_running()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """After a change that was cut short, memory is not to be trusted: the disk is."""
        self._is_sound = False
        yield
        self._is_sound = True

    def _suspend_running(self) -> None:
        for run_id, status in zip(*map(self.table.columns.get, ("run_id", "status")), strict=True):
            if status == Status.RUNNING:
                self.table.set(run_id, {"status": Status.PENDING})
        self.commit()

    def _forget_failures(self, names: set[str]) -> None:
        """The row of a generator that raised holds no work, and goes when that is tried again."""
        rows = zip(*map(self.table.columns.get, ("run_id", "instance", "instance_id")), strict=True)
        if failed := {run_id for run_id, name, digest in rows if digest is None and name in names}:
            self.table.drop(failed)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Lock a new or existing results folder, and commit what is left on the way out."""
    with claim(folder):
        store = Store(folder)
        try:
            yield store
        finally:
            store.close()
