"""Reading a results folder, also while a sweep writes to it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.folder import format as fmt
from analysis.folder import solutions as predicted
from analysis.folder.arrays import unpack_problem, unpack_start, unpack_state
from analysis.folder.code import stored_method
from analysis.folder.reading import read_packed_state, read_part, read_stored
from analysis.folder.rearrangement import Rearrangement
from instances import SDP, InputError
from solvers import Options, Start, State

if TYPE_CHECKING:
    import pandas as pd

    from solvers.solution import Optimum

ROWS_AT_ONCE = 1_000_000  # `logs` reads this many rows in one pass: about 120 MB
SHORTEST_ID = 4  # fewer digits could be a slip, and name a run by chance


class Results:
    """A results folder as it was when it was opened. Open it again to see later work.

    `folder` is its path. `runs` is the table of runs, and the methods take a `run_id` from it.

        results = Results("results")
        X = results.state(results.runs.run_id[0]).X
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser()
        fmt.check_version(self.folder)
        self._table = fmt.read_runs(self.folder)
        self._position = {run: i for i, run in enumerate(self._table["run_id"].to_pylist())}
        self._last_problem: tuple[str, SDP] | None = None

    def __repr__(self) -> str:
        return f"<Results: {len(self._table)} runs in {self.folder}>"

    @property
    def members(self) -> tuple["Results", ...]:
        """The folders that were opened together, each by itself."""
        return (self,)

    @property
    def table(self) -> pa.Table:
        """`runs` as an Arrow table."""
        return self._table

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """One row a run."""
        return self._table.to_pandas()

    @cached_property
    def solutions(self) -> "pd.DataFrame":
        """One row for each instance that `predict` has solved, or tried to."""
        return self._predicted(predicted.SOLUTIONS)

    @cached_property
    def predictions(self) -> "pd.DataFrame":
        """One row for each instance and sigma at which `predict` was asked for the rate."""
        return self._predicted(predicted.PREDICTIONS)

    @cached_property
    def rate_curves(self) -> "pd.DataFrame":
        """The same columns as `predictions`, at sigmas around each instance's best one."""
        return self._predicted(predicted.CURVES)

    def solution(self, instance: str) -> "Optimum":
        """The `X`, `y` and `S` that `predict` found for an instance, given by its name or id."""
        row = predicted.row_of(self.solutions, instance)
        return predicted.read_point(self.place_of(row["instance_id"], row["instance"])[0], row)

    def central_path(self, instance: str) -> "pd.DataFrame":
        """The way to that solution: at each `mu`, each `pair` of eigenvalues `x` and `s`."""
        row = predicted.row_of(self.solutions, instance)
        return predicted.read_path(self.place_of(row["instance_id"], row["instance"])[0], row)

    def log(self, run_id: str, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """One row for each iteration of a run, in order: every column, or the ones named."""
        return next(self.logs([run_id], columns))[1]

    def logs(
        self, run_ids: Iterable[str] | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[tuple[str, "pd.DataFrame"]]:
        """Each run with its log, in the order given. Far faster than `log` in a loop."""
        names = fmt.ITERATIONS_SCHEMA.names
        columns = list(dict.fromkeys(names if columns is None else columns))
        if unknown := [name for name in columns if name not in names]:
            raise InputError(f"a log has no column {unknown[0]!r}; it has {', '.join(names)}")
        batch: list[str] = []
        rows = 0
        for run_id in self._position if run_ids is None else run_ids:
            length = self._value(run_id, "iterations")
            if batch and rows + length > ROWS_AT_ONCE:
                yield from self._read_logs(batch, columns)
                batch, rows = [], 0
            batch.append(run_id)
            rows += length
        yield from self._read_logs(batch, columns)

    def probes(self, run_id: str | None = None) -> "pd.DataFrame":
        """The probes' values, of one run or of all: `run_id`, `iteration`, `name` and `value`."""
        wanted = self._position if run_id is None else [run_id]
        pieces = [fmt.PROBES_SCHEMA.empty_table(), *(rows for _, rows in self.probe_pieces(wanted))]
        order = [(name, "ascending") for name in ("run_id", "iteration", "name")]
        return pa.concat_tables(pieces).sort_by(order).to_pandas(use_threads=False)

    def probe_pieces(self, run_ids: Iterable[str]) -> Iterator[tuple[str, pa.Table]]:
        """The same rows, a run and a file at a time."""
        counts = {run_id: self._value(run_id, "iterations") for run_id in run_ids}
        note = Rearrangement.read(self.folder)
        for number, path in enumerate(fmt.part_paths(self.folder, fmt.PROBES)):
            for run, piece in read_part(path, fmt.PROBES_SCHEMA.names, set(counts)):
                span = (self._value(run, name) for name in ("first_part", "last_part"))
                if not note or note.counts(fmt.PROBES, number, *span):
                    # Later rows belong to a later commit.
                    yield run, piece.filter(pc.less_equal(piece["iteration"], counts[run]))

    def state(self, run_id: str) -> State:
        """The run's last saved iterate. If the run has gone on meanwhile, it is the newer one."""
        name = self._value(run_id, "state_file")
        if name is None:
            raise InputError(f"{self.folder}: run {run_id} has no saved iterate yet")
        try:
            return unpack_state(read_packed_state(self.folder, name, run_id))
        except InputError:
            now = Results(self.folder)
            if now._value(run_id, "state_file") == name:
                raise
            return now.state(run_id)

    def problem(self, run_id: str) -> SDP:
        """The run's instance, from the folder's own copy."""
        digest = self._value(run_id, "instance_id")
        if digest is None:
            error = self._value(run_id, "error")
            raise InputError(f"{self.folder}: run {run_id} has no instance, since {error}")
        if self._last_problem is None or self._last_problem[0] != digest:
            problem = read_stored(fmt.instance_path(self.folder, digest), unpack_problem)
            if problem.name != (name := self._value(run_id, "instance")):
                problem = replace(problem, name=name)
            self._last_problem = digest, problem
        return self._last_problem[1]

    def options(self, run_id: str) -> Options:
        """What `solvers.solve` needs, beside the problem, to repeat the run. Probes are left out.

        A user's method comes from the folder's copy of its file, which only that solve runs.
        """
        run = self._table.slice(self._find(run_id), 1).to_pylist()[0]
        if run["init"] == "warm":
            start = read_stored(fmt.start_path(self.folder, run["start_id"]), unpack_start)
        else:
            start = Start(run["init"], run["seed"], run["start_scale"])
        return Options(run["sigma"], start, stored_method(self.folder, run), run["projection"])

    def home(self, run_id: str) -> "Results":
        """The one of `members` that holds the run."""
        return self

    def place_of(self, instance_id: str, name: str) -> tuple[Path, str]:
        """The folder that keeps an instance's solution, and the instance's name there."""
        return self.folder, name

    def _predicted(self, name: str) -> "pd.DataFrame":
        return predicted.as_frame(predicted.read_table(self.folder, name))

    def _find(self, run_id: str) -> int:
        if run_id not in self._position:
            raise InputError(f"{self.folder} has no run {run_id!r}; see the column run_id")
        return self._position[run_id]

    def _value(self, run_id: str, column: str) -> Any:
        return self._table[column][self._find(run_id)].as_py()

    def _require_unmoved(self, run_id: str) -> None:
        now, first = Results(self.folder), self._value(run_id, "first_part")
        if run_id not in now._position or now._value(run_id, "first_part") != first:
            raise InputError(
                f"{self.folder}: run {run_id} was removed or replaced after the folder was opened; "
                "open it again"
            )

    def _read_logs(
        self, run_ids: list[str], columns: list[str]
    ) -> Iterator[tuple[str, "pd.DataFrame"]]:
        wanted: dict[int, set[str]] = {}
        for run_id in run_ids:
            if (first := self._value(run_id, "first_part")) is not None:
                for number in range(first, self._value(run_id, "last_part") + 1):
                    wanted.setdefault(number, set()).add(run_id)
        pieces: dict[str, list[pa.Table]] = {run_id: [] for run_id in run_ids}
        for number in sorted(wanted):
            path = fmt.part_path(self.folder, number)
            for run_id, piece in read_part(path, columns, wanted[number]):
                pieces[run_id].append(piece)
        empty = fmt.ITERATIONS_SCHEMA.empty_table()
        for run_id in run_ids:
            # Rows beyond the count belong to a later commit than the one that was opened.
            count = self._value(run_id, "iterations")
            log = pa.concat_tables(pieces[run_id] or [empty]).slice(0, count)
            if not np.array_equal(log["iteration"].to_numpy(), np.arange(1, count + 1)):
                self._require_unmoved(run_id)
                cause = f"run {run_id} should have iterations 1 to {count}"
                raise fmt.damaged(self.folder / fmt.ITERATIONS, cause)
            yield run_id, log.select(columns).to_pandas(use_threads=False)


Folders = str | Path | Results | Iterable[str | Path | Results]


def open_results(folder: Folders, *more: str | Path | Results) -> Results:
    """Open `folder`, which `solve`, `run` or `predict` wrote. Opened results stay as they are.

    Several folders, in a list or as `more` arguments, are read as `merge` would join them.

        results = open_results("results")
        log = results.log(results.runs.run_id[0])
    """
    if isinstance(folder, Results) and not more:
        return folder
    from analysis.folder.combined import Combined, distinct_folders  # which builds on `Results`

    given = [folder] if isinstance(folder, str | PathLike | Results) else folder
    members = distinct_folders([*given, *more])
    return Combined(members) if len(members) > 1 else members[0]


def run_named(text: str, run_ids: Collection[str], folder: Path) -> str:
    """The id that `text` is, or the only one that begins with it."""
    if (start := str(text).strip().lower()) in run_ids:
        return start
    found = [run_id for run_id in run_ids if run_id.startswith(start)]
    if len(start) >= SHORTEST_ID and len(found) == 1:
        return found[0]
    cause = f"has {len(found)} runs whose id begins with {text!r}"
    if len(start) < SHORTEST_ID:
        cause = f"needs at least {SHORTEST_ID} digits of an id, not {text!r}"
    raise InputError(f"{folder} {cause}; see `sdpsweep status {folder} --all`")
