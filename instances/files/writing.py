"""Writing a file so that it appears whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".unfinished"  # marks the name of a file that is still being written


@contextmanager
def write_atomically(
    path: Path, *, durable: bool = True, staging: Path | None = None
) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` in one step if the block ends well.

    The temporary file is hidden, keeps the suffix of `path`, and lies beside it or in `staging`.
    A `durable` file survives a power cut once the block has ended.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = (staging or path.parent) / f".{uuid.uuid4().hex[:12]}{PARTIAL}{path.suffix}"
    try:
        yield temporary
        if durable:
            sync(temporary)
        os.replace(temporary, path)
        if durable:
            sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes, *, durable: bool = True) -> None:
    with write_atomically(path, durable=durable) as temporary:
        temporary.write_bytes(content)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
