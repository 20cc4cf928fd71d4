"""The version of the code that something stored, or another node's answer, came from."""

import hashlib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("instances", "solvers", "analysis", "sweep")  # each imports only from those before it
SUFFIXES = (".py", ".csv", ".jinja", ".js", ".css")  # the code, the paper's catalogue and the pages


def source_digest(package: str = "sweep") -> str:
    """Changes with any file of `package` or of a package that it builds on, wherever that lies."""
    return _DIGESTS[package]


def _read_digests() -> dict[str, str]:
    sha, digests = hashlib.sha256(), {}
    for package in PACKAGES:
        paths = (path for path in (ROOT / package).rglob("*") if path.suffix in SUFFIXES)
        for name in sorted(path.relative_to(ROOT).as_posix() for path in paths):
            if "/." not in name:  # an editor's lock file, or Jupyter's checkpoints
                text = (ROOT / name).read_bytes().replace(b"\r\n", b"\n")
                sha.update(name.encode(errors="surrogateescape") + b"\0" + text)
        digests[package] = sha.hexdigest()
    return digests


# Read with the first import. Later, the files may no longer be the code that this process runs.
_DIGESTS = _read_digests()
