"""The 48 instances of Kang, Jiang and Yang (arXiv 2503.20142), and where their files are."""

import csv
import difflib
import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from instances.errors import InputError

PREFIX = "paper:"
REPOSITORY = "ComputationalRobotics/admmsdp-linearconv"
COMMIT = "d57a54a38e65bd6efd0d26c2fcd27d0fc46cfd89"
# For Quasar-500, whose size is not on record: Quasar-100 and Quasar-200 take 6.3 and 6.2.
_BYTES_PER_CONSTRAINT = 6.2


@dataclass(frozen=True)
class Entry:
    """One instance. `sigma` is Table 1's, and `path` is relative to the authors' repository."""

    name: str
    path: str
    n: int
    m: int
    sigma: float | None
    claim: str
    figures: tuple[str, ...]
    size: int | None
    checksum: str

    @property
    def ref(self) -> str:
        return PREFIX + self.name

    @property
    def download_bytes(self) -> int:
        """The file's size, or an estimate where `size` is None."""
        return self.size or round(_BYTES_PER_CONSTRAINT * self.m)

    def local_file(self) -> Path | None:
        """The file in SDPSWEEP_DATA or in the cache, if it is there. It is not opened."""
        folders = (folder for folder in (data_folder(), cache_folder()) if folder)
        return next((f / self.path for f in folders if os.path.isfile(f / self.path)), None)

    def matches(self, content: bytes) -> bool:
        """Whether these are the bytes that the authors published."""
        kind, expected = self.checksum.split(":")
        if kind == "git-blob":
            return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == expected
        return hashlib.sha256(content).hexdigest() == expected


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


def data_folder() -> Path | None:
    """The folder that SDPSWEEP_DATA names. While it is set, nothing is downloaded."""
    if not (value := os.environ.get("SDPSWEEP_DATA")):
        return None
    folder = Path(os.path.expanduser(value))
    return folder.parent if folder.name == "admmdyn-data" else folder


def cache_folder() -> Path:
    """Where downloads are kept."""
    if value := os.environ.get("SDPSWEEP_CACHE"):
        return Path(os.path.expanduser(value))
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sdpsweep"


def missing(entries: Iterable[Entry]) -> list[Entry]:
    """Those whose file is not on this machine."""
    return [entry for entry in entries if entry.local_file() is None]


def lookup(name: str) -> Entry:
    """The entry of this name, in any letter case."""
    by_name = {key.lower(): entry for key, entry in CATALOGUE.items()}
    if entry := by_name.get(name.strip().lower()):
        return entry
    close = [by_name[key].ref for key in difflib.get_close_matches(name.lower(), by_name)]
    hint = f"did you mean {' or '.join(close)}? " if close else ""
    raise InputError(
        f"{PREFIX}{name}: the paper has no such instance; {hint}`sdpsweep list` shows all"
    )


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
