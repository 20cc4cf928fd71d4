"""The version of the code that something stored, or another node's answer, came from."""

import hashlib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("instances", "solvers", "analysis", "sweep")  # each imports only from those before it


@cache
def source_digest(package: str = "sweep") -> str:
    """Changes with any file of `package` or of a package that it builds on, wherever that lies."""
    sha = hashlib.sha256()
    for name in PACKAGES[: PACKAGES.index(package) + 1]:
        for path in sorted((ROOT / name).rglob("*.py")):
            sha.update(path.relative_to(ROOT).as_posix().encode() + b"\0" + path.read_bytes())
    return sha.hexdigest()
