"""What a results folder holds of the paper: the figures asked for, and the run of each case."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.folder.format import RunRow
from analysis.folder.results import Results
from analysis.paper.layout import FIGURES, Case
from analysis.paper.solutions import best_sigma, is_the_limit, is_too_slow
from instances import InputError
from instances.files.writing import write_bytes
from solvers.state import CUT

FOLDER = "paper"
FILE = "record.json"
PLATEAU_ITERATIONS = 1000  # runs that converge well may be flat for their first few hundred
# A staircase of flat stretches has no regime. It counts if r_max is still this high this late.
STAIRCASE_RESIDUAL, STAIRCASE_ITERATIONS = 0.1, 10_000
# The relative gap is below 1 by its definition, so this one says that no digit is right yet.
FULL_GAP = 0.9


@dataclass
class Record:
    """Runs are found by id, so other sweeps may share the folder and reuse the paper's names."""

    figures: list[str] = field(default_factory=list)
    run_ids: dict[str, str] = field(default_factory=dict)  # by `Case.key`
    missing: dict[str, str] = field(default_factory=dict)  # why an instance could not be read
    first: list[str] = field(default_factory=list)  # the figures that were last asked for by name

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """The folder's record, which is empty before the first `sdpsweep paper`."""
        path = folder / FOLDER / FILE
        try:
            stored = json.loads(path.read_bytes())
            figures = [name for name in FIGURES if name in stored["figures"]]
            texts = ({k: str(v) for k, v in stored[key].items()} for key in ("run_ids", "missing"))
            run_ids, missing = texts
            first = [name for name in figures if name in stored.get("first", ())]
            return cls(figures, run_ids, missing, first)
        except FileNotFoundError:
            return cls()
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} is unreadable or damaged ({error}); delete it and repeat `sdpsweep "
                "paper`, which finds the stored runs again"
            ) from error

    def write(self, folder: Path) -> None:
        write_bytes(folder / FOLDER / FILE, json.dumps(asdict(self), indent=1).encode() + b"\n")


class Evidence:
    """Each case's row of `summarize` and its solution, with None for a missing value."""

    def __init__(
        self,
        record: Record,
        runs: pd.DataFrame,
        solutions: pd.DataFrame | None = None,
        predictions: pd.DataFrame | None = None,
    ) -> None:
        self.record = record
        self._runs = {row["run_id"]: row for row in _rows(runs)}
        self._solutions = {row["instance_id"]: row for row in _rows(solutions)}
        self._rates = {(row["instance_id"], row["sigma"]): row for row in _rows(predictions)}

    @classmethod
    def of(cls, results: Results, summary: pd.DataFrame) -> "Evidence":
        return cls(Record.read(results.folder), summary, results.solutions, results.predictions)

    def solution(self, case: Case) -> RunRow | None:
        """The instance's row of solutions.parquet, with the case's `sigma` and the rate there."""
        digest, sigma = (self.run(case) or {}).get("instance_id"), case.options.sigma
        if digest not in self._solutions:
            return None
        rate = self._rates.get((digest, sigma), {})
        at_sigma = {"sigma": sigma, "rate_gap": rate.get("rate_gap"), "rate_note": rate.get("note")}
        return self._solutions[digest] | at_sigma

    def run(self, case: Case) -> RunRow | None:
        return self._runs.get(self.record.run_ids.get(case.key))

    def absence(self, case: Case) -> str | None:
        """Why the case has no iterations to show."""
        if (run := self.run(case)) is None:
            return "file missing" if case.instance in self.record.missing else "not run"
        if run["iterations"]:
            return None
        return "crashed" if run["status"] == "crashed" else "not started"

    def is_on_plateau(self, case: Case) -> bool:
        """Whether the budget ended the run while it made next to no progress."""
        run = self.run(case)
        if run is None or run["status"] not in CUT or run["iterations"] < PLATEAU_ITERATIONS:
            return False
        is_stuck = run["r_max"] > STAIRCASE_RESIDUAL and run["iterations"] >= STAIRCASE_ITERATIONS
        is_stuck |= run["r_gap"] > FULL_GAP
        return run["regime"] == "plateau" or (is_stuck and run["regime"] != "linear")

    def wanted_variants(self, case: Case) -> dict[str, Case]:
        """What else to try for a case that is on a plateau, or whose sigma is too slow."""
        wanted, solution = case.variants() if self.is_on_plateau(case) else {}, self.solution(case)
        is_slow = solution and is_the_limit(solution) and is_too_slow(solution)
        if solution and is_slow and (sigma := best_sigma(solution)):
            wanted = {"best sigma": case._replace(sigma=sigma)} | wanted
        return wanted

    def variants(self, case: Case) -> dict[str, Case]:
        """Those of the wanted variants that have been run."""
        wanted = self.wanted_variants(case)
        return {label: other for label, other in wanted.items() if not self.absence(other)}


def _rows(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    if table is None:
        return []
    return table.astype(object).where(table.notna(), None).to_dict("records")
