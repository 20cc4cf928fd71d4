"""The note that a merge or a removal leaves in the folder while it is under way.

Either writes new rows only into new files, commits by replacing runs.parquet, and then deletes the
rows that the table no longer counts. With this note, runs.parquet alone tells which those are,
before the commit as well as after it.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path

from analysis.folder import format as fmt

FILE = "rearranging.json"


@dataclass(frozen=True)
class Rearrangement:
    """`first_new` is each growing table's first new file.

    A removal also has the ids of its runs, and those of their instances and starts.
    """

    first_new: dict[str, int]
    removed: list[str] = field(default_factory=list)
    released: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "Rearrangement | None":
        try:
            stored = json.loads((folder / FILE).read_bytes())
            first_new = {table: int(stored["first_new"][table]) for table in fmt.GROWING}
            return cls(first_new, list(stored["removed"]), list(stored["released"]))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise fmt.damaged(folder / FILE, error) from error

    def counts(self, table: str, number: int, first_part: int | None, last_part: int) -> bool:
        """Whether a listed run's rows in this file are those of the copy that is listed."""
        if first_part is None:
            return False
        if table == fmt.ITERATIONS:
            return first_part <= number <= last_part
        return (first_part >= self.first_new[fmt.ITERATIONS]) == (number >= self.first_new[table])
