"""Files that others have published, which are downloaded on first use and never shipped."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import ClassVar, TypeVar

from instances.errors import InputError


@dataclass(frozen=True)
class Published:
    """One file. `path` is relative to SDPSWEEP_DATA, to the cache and to a mirror."""

    prefix: ClassVar[str]  # of its references
    name: str
    path: str
    size: int | None
    checksum: str

    @property
    def ref(self) -> str:
        return self.prefix + self.name

    @property
    def origin(self) -> str:
        """The address at which it was published."""
        raise NotImplementedError

    @property
    def url(self) -> str:
        mirror = os.environ.get("SDPSWEEP_DATA_URL")
        return f"{mirror.rstrip('/')}/{self.path}" if mirror else self.origin

    def local_file(self) -> Path | None:
        """The file in SDPSWEEP_DATA or in the cache, if it is there. It is not opened."""
        folders = (folder for folder in (data_folder(), cache_folder()) if folder)
        return next((f / self.path for f in folders if os.path.isfile(f / self.path)), None)

    def matches(self, content: bytes) -> bool:
        """Whether these are the bytes that were published."""
        kind, expected = self.checksum.split(":")
        if kind == "git-blob":
            return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == expected
        return hashlib.sha256(content).hexdigest() == expected


P = TypeVar("P", bound=Published)


def data_folder() -> Path | None:
    """The folder that SDPSWEEP_DATA names. While it is set, nothing is downloaded."""
    if not (value := os.environ.get("SDPSWEEP_DATA")):
        return None
    folder = Path(os.path.expanduser(value))
    is_inner = folder.name in ("admmdyn-data", "sdplib") and not os.path.isdir(folder / folder.name)
    return folder.parent if is_inner else folder


def cache_folder() -> Path:
    """Where downloads are kept."""
    if value := os.environ.get("SDPSWEEP_CACHE"):
        return Path(os.path.expanduser(value))
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sdpsweep"


def missing(entries: Iterable[P]) -> list[P]:
    """Those whose file is not on this machine."""
    return [entry for entry in entries if entry.local_file() is None]


def named(entries: Iterable[P], name: str, owner: str) -> P:
    """The entry of this name, in any letter case."""
    by_name = {entry.name.lower(): entry for entry in entries}
    if entry := by_name.get(name.strip().lower()):
        return entry
    close = [by_name[key].ref for key in get_close_matches(name.lower(), by_name)]
    hint = f"did you mean {' or '.join(close)}? " if close else ""
    prefix = next(iter(by_name.values())).prefix
    raise InputError(
        f"{prefix}{name}: {owner} has no such instance; {hint}`sdpsweep list` shows all"
    )


def matching(entries: Iterable[P], pattern: str) -> list[P]:
    """The entries whose references fit a pattern such as `sdplib:mcp*`, in any letter case."""
    return [entry for entry in entries if fnmatchcase(entry.ref.lower(), pattern.lower())]
