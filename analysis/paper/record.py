"""What a results folder holds of the paper: the figures asked for, and the run of each case."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd

from analysis.folder.format import RunRow
from analysis.paper.layout import FIGURES, Case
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

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """The folder's record, which is empty before the first `sdpsweep paper`."""
        path = folder / FOLDER / FILE
        try:
            stored = json.loads(path.read_bytes())
            figures = [name for name in FIGURES if name in stored["figures"]]
            texts = ({k: str(v) for k, v in stored[key].items()} for key in ("run_ids", "missing"))
            return cls(figures, *texts)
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
    """Each case's row of `summarize`, with None for a missing value, or why there is no row."""

    def __init__(self, record: Record, runs: pd.DataFrame) -> None:
        self.record = record
        rows = runs.astype(object).where(runs.notna(), None).to_dict("records")
        self._runs = {row["run_id"]: row for row in rows}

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

    def variants(self, case: Case) -> dict[str, Case]:
        """The variants that have been run for a case that is still on its plateau."""
        wanted = case.variants() if self.is_on_plateau(case) else {}
        return {label: other for label, other in wanted.items() if not self.absence(other)}
