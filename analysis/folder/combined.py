"""Several results folders as one: each run once, and the longer of two copies."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from analysis.folder import format as fmt
from analysis.folder import solutions as predicted
from analysis.folder.joined_solutions import Joined, join_solutions
from analysis.folder.names import Names
from analysis.folder.results import Results
from instances import SDP, InputError
from solvers import Options, State
from solvers.state import UNFINISHED

if TYPE_CHECKING:
    import pandas as pd

WORKSPACE = "combined"  # in the first folder; it takes what is computed of all of them together


class Combined(Results):
    """`members` are the folders. Of equal copies, or of two names, the earlier one is taken."""

    def __init__(self, members: Sequence[Results]) -> None:
        self._members, self.folder = tuple(members), members[0].folder / WORKSPACE
        self._names = Names()
        self._homes: dict[str, Results] = {}
        rows: dict[str, dict[str, Any]] = {}
        self._places: dict[str, tuple[Path, str]] = {}
        for member in members:
            for row in predicted.read_table(member.folder, predicted.SOLUTIONS).to_pylist():
                self._names.instance(row["instance_id"], row["instance"])
            for row in member.table.to_pylist():
                known = rows.get(run_id := row["run_id"])
                self._places.setdefault(row["instance_id"], (member.folder, row["instance"]))
                row |= self._names.of(row, keep=member is members[0])
                if known is None or _progress(row) > _progress(known):
                    rows[run_id], self._homes[run_id] = _completed(row, known), member
                else:
                    rows[run_id] = _completed(known, row)
        # The row of a generator that raised holds no work, and goes where another try succeeded.
        built = {row["instance"] for row in rows.values() if row["instance_id"]}
        kept = [row for row in rows.values() if row["instance_id"] or row["instance"] not in built]
        types = {f.name: f.type for member in members for f in member.table.schema}
        self._table = fmt.runs_table(
            {name: [row.get(name) for row in kept] for name in types}, types
        )
        self._position = {row["run_id"]: index for index, row in enumerate(kept)}

    def __repr__(self) -> str:
        folders = ", ".join(str(member.folder) for member in self.members)
        return f"<Results: {len(self._table)} runs in {folders}>"

    @property
    def members(self) -> tuple[Results, ...]:
        return self._members

    @cached_property
    def joined(self) -> dict[str, Joined]:
        """What `predict` has stored, by instance_id."""
        return join_solutions([member.folder for member in self.members], self._names)

    def place_of(self, instance_id: str, name: str) -> tuple[Path, str]:
        found = self.joined.get(instance_id)
        return (found.home, found.own_name) if found else self._places[instance_id]

    def home(self, run_id: str) -> Results:
        if run_id not in self._position:
            raise InputError(f"none of the folders has a run {run_id!r}; see the column run_id")
        return self._homes[run_id]

    def by_home(self, run_ids: Iterable[str]) -> dict[Results, list[str]]:
        groups: dict[Results, list[str]] = {}
        for run_id in run_ids:
            groups.setdefault(self.home(run_id), []).append(run_id)
        return groups

    def state(self, run_id: str) -> State:
        return self.home(run_id).state(run_id)

    def problem(self, run_id: str) -> SDP:
        problem, name = self.home(run_id).problem(run_id), self._value(run_id, "instance")
        return problem if problem.name == name else replace(problem, name=name)

    def options(self, run_id: str) -> Options:
        return self.home(run_id).options(run_id)

    def probe_pieces(self, run_ids: Iterable[str]) -> Iterator[tuple[str, pa.Table]]:
        for home, own in self.by_home(run_ids).items():
            yield from home.probe_pieces(own)

    def _predicted(self, name: str) -> "pd.DataFrame":
        rows = [row for each in self.joined.values() for row in each.rows[name]]
        table = pa.Table.from_pylist(rows, predicted.SCHEMAS[name])
        return predicted.as_frame(table.sort_by("instance"))

    def _read_logs(
        self, run_ids: list[str], columns: list[str]
    ) -> Iterator[tuple[str, "pd.DataFrame"]]:
        logs: dict[str, pd.DataFrame] = {}
        for home, own in self.by_home(run_ids).items():
            logs.update(home._read_logs(own, columns))
        return ((run_id, logs[run_id]) for run_id in run_ids)


def distinct_folders(folders: Iterable[str | Path | Results]) -> list[Results]:
    """Each folder opened, and once, under whichever paths it was given."""
    found: dict[Path, Results] = {}
    for given in folders:
        for member in (given if isinstance(given, Results) else Results(given)).members:
            found.setdefault(member.folder.resolve(), member)
    if not found:
        raise InputError("no results folder was given; name at least one")
    return list(found.values())


def _progress(run: fmt.RunRow) -> tuple[int, bool, int]:
    """Of two copies of one length, the one that has ended, and then the one refined further."""
    return run["iterations"], run["status"] not in UNFINISHED, run["refined_iterations"] or -1


def _completed(run: dict[str, Any], other: dict[str, Any] | None) -> dict[str, Any]:
    """A copy from an earlier release, or from an exported file, does not know its generator."""
    if other is None or run["generator"] is not None:
        return run
    return run | {k: v for k, v in other.items() if k == "generator" or k.startswith(fmt.PARAMETER)}
