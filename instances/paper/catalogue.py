"""The 48 instances of Kang, Jiang and Yang (arXiv 2503.20142), and where their files are."""

import csv
import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from instances.errors import InputError
from instances.files.published import Published, named

PREFIX = "paper:"
REPOSITORY = "ComputationalRobotics/admmsdp-linearconv"
COMMIT = "d57a54a38e65bd6efd0d26c2fcd27d0fc46cfd89"
# For Quasar-500, whose size is not on record: Quasar-100 and Quasar-200 take 6.3 and 6.2.
_BYTES_PER_CONSTRAINT = 6.2


@dataclass(frozen=True)
class Entry(Published):
    """One instance. `sigma` is Table 1's, and `path` is relative to the authors' repository."""

    prefix = PREFIX
    n: int
    m: int
    sigma: float | None
    claim: str
    figures: tuple[str, ...]

    @property
    def origin(self) -> str:
        return f"https://raw.githubusercontent.com/{REPOSITORY}/{COMMIT}/{self.path}"

    @property
    def download_bytes(self) -> int:
        """The file's size, or an estimate where `size` is None."""
        return self.size or round(_BYTES_PER_CONSTRAINT * self.m)


def _entry(row: dict[str, str]) -> Entry:
    return Entry(
        name=row["name"],
        path=f"admmdyn-data/{row['folder']}/SDP_data.mat",
        n=int(row["n"]),
        m=int(row["m"]),
        sigma=float(row["sigma"]) if row["sigma"] else None,
        claim=row["claim"],
        figures=tuple(row["figures"].split()),
        size=int(row["bytes"]) if row["bytes"] else None,
        checksum=row["checksum"],
    )


_ROWS = csv.DictReader(files(__package__).joinpath("catalogue.csv").read_text("utf-8").splitlines())
CATALOGUE: dict[str, Entry] = {row["name"]: _entry(row) for row in _ROWS}


def lookup(name: str) -> Entry:
    """The entry of this name, in any letter case."""
    return named(CATALOGUE.values(), name, "the paper")


def entry_of(ref: str | Path) -> Entry | None:
    """The entry that `paper:NAME` names, or that a path into the authors' folders leads to."""
    if isinstance(ref, str) and ref.strip().lower().startswith(PREFIX):
        return lookup(ref.strip()[len(PREFIX) :])
    path = Path(os.path.abspath(ref)).as_posix()
    return next((entry for entry in CATALOGUE.values() if path.endswith("/" + entry.path)), None)


def paper_sigma(ref: str | Path) -> float:
    """The sigma of the paper's Table 1."""
    entry = entry_of(ref)
    if entry is None or entry.sigma is None:
        raise InputError(f"{ref}: the paper's Table 1 has no sigma for it; give sigma as a number")
    return entry.sigma
