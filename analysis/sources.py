"""The version of the code that a stored analysis or figure came from."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest(*patterns: str) -> str:
    """Changes with the code of this package's files, so that no stored result outlives its code."""
    paths = sorted(path for pattern in patterns for path in Path(__file__).parent.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
