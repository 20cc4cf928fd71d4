"""What `predict` stored in several folders, as one answer for each instance."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from analysis.folder import solutions as layout
from analysis.folder.names import Names

Row = dict[str, Any]


class Joined(NamedTuple):
    """One instance's rows in each of the three tables. Its solution's arrays lie in `home`."""

    home: Path
    own_name: str  # the instance's name there
    rows: dict[str, list[Row]]


def join_solutions(folders: Sequence[Path], names: Names) -> dict[str, Joined]:
    """The solution that got furthest, or else the earlier folder's, by instance_id."""
    copies: dict[str, list[Joined]] = {}
    for folder in folders:
        own = {
            row["instance_id"]: Joined(
                folder, row["instance"], {name: [] for name in layout.SCHEMAS}
            )
            for row in layout.read_table(folder, layout.SOLUTIONS).to_pylist()
        }
        for name in layout.SCHEMAS:
            for row in layout.read_table(folder, name).to_pylist():
                if copy := own.get(digest := row["instance_id"]):
                    copy.rows[name].append(
                        row | {"instance": names.instance(digest, copy.own_name)}
                    )
        for digest, copy in own.items():
            copies.setdefault(digest, []).append(copy)
    return {digest: _joined(found) for digest, found in copies.items()}


def _joined(copies: list[Joined]) -> Joined:
    def solution(copy: Joined) -> Row:
        return copy.rows[layout.SOLUTIONS][0]

    best = max(copies, key=lambda copy: _progress(solution(copy)))
    rates: dict[float, Row] = {}
    for copy in [best, *copies]:
        # Rates follow from a solution, so those of a different one stay behind.
        if all(
            solution(copy)[k] == solution(best)[k] for k in ("complementarity", "rank_x", "rank_s")
        ):
            for row in copy.rows[layout.PREDICTIONS]:
                known = rates.setdefault(row["sigma"], row)
                if known["rate_gap"] is None and row["rate_gap"] is not None:
                    rates[row["sigma"]] = row
    pinned = next(filter(None, (solution(copy)["pinned_sigma"] for copy in copies)), None)
    rows = {
        layout.SOLUTIONS: [solution(best) | {"pinned_sigma": pinned}],
        layout.PREDICTIONS: [rates[sigma] for sigma in sorted(rates)],
    }
    return best._replace(rows=best.rows | rows)


def _progress(solution: Row) -> tuple[bool, bool, bool]:
    is_resolved = solution["complementarity"] != "unresolved"
    return is_resolved, solution["ran_out_after"] is None, solution["best_sigma"] is not None
