"""Reading a folder's history: which commands wrote to it, and from which specs."""

import json
import shlex
from pathlib import Path, PurePath
from typing import NamedTuple

from analysis.folder import format as fmt


class HistoryEntry(NamedTuple):
    path: Path
    time: str
    command: str
    versions: str
    spec: str | None  # `solve` has none


def read_history(folder: Path) -> list[HistoryEntry]:
    """The entries, oldest first. No result rests on them, so one that is damaged is passed over."""
    entries = []
    for path in sorted((folder / fmt.HISTORY).glob("[0-9]*.json")):
        try:
            record, spec = json.loads(path.read_bytes()), path.with_suffix(".toml")
            program, *arguments = record["command"] or [""]
            entry = HistoryEntry(
                spec if spec.exists() else path,
                str(record["time"]),
                shlex.join([PurePath(program).name, *arguments]),
                ", ".join(f"{name} {number}" for name, number in record["versions"].items()),
                spec.read_text("utf-8", errors="replace") if spec.exists() else None,
            )
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            continue
        entries.append(entry)
    return entries
