"""Taking a folder for one driver's use: the check of what it holds, the lock and the history."""

import json
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from analysis.folder import format as fmt
from instances import InputError
from instances.files.writing import PARTIAL, write_bytes

LOCK_PATIENCE = 1.0  # seconds; `status` takes the lock for an instant to see whether it is free
LITTER = {fmt.LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found"}
JOB_FOLDERS = "working_dir_files"  # where Ray unpacks the working folders of jobs
LIBRARIES = ("sdpsweep", "numpy", "scipy", "numba", "qdldl", "pyarrow", "ray")


def results_folder(given: str | Path) -> Path:
    """The folder that the user means.

    A Ray job runs in a copy of its working folder, which Ray deletes afterwards. There, a relative
    path starts at the home folder, as it does under `ray submit`.
    """
    path, here = Path(given).expanduser(), Path.cwd()
    if JOB_FOLDERS in here.parts and path.absolute().is_relative_to(here):
        return Path.home() / path.absolute().relative_to(here)
    return path


def holds_results(folder: Path) -> bool:
    """True for a results folder, False for an empty or absent one, and an error for the rest."""
    try:
        if not folder.exists():
            return False
        if not folder.is_dir():
            raise InputError(f"{folder} is a file; results need a new or empty folder")
        names = {path.name for path in folder.iterdir() if PARTIAL not in path.name}
    except OSError as error:
        raise _unusable(folder, error) from error
    if fmt.MANIFEST in names:
        fmt.check_version(folder)
        return True
    if foreign := sorted(names - LITTER):
        raise InputError(
            f"{folder} holds {foreign[0]!r} and no sdpsweep results, so it was left as it is; "
            "choose a new or empty folder"
        )
    return False


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system drops the lock when its holder dies."""
    holds_results(folder)
    lock = FileLock(folder / fmt.LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=LOCK_PATIENCE)
    except Timeout:
        raise InputError(
            f"another sdpsweep is writing to {folder}{_holder(folder)}; wait for it, stop it, "
            "or choose another folder"
        ) from None
    except OSError as error:
        raise _unusable(folder, error) from error
    try:
        if not holds_results(folder):
            write_bytes(folder / fmt.MANIFEST, json.dumps({"format": fmt.VERSION}).encode() + b"\n")
        for place in ("", fmt.STATES, fmt.INSTANCES, fmt.STARTS, fmt.HISTORY):
            for leftover in (folder / place).glob(f".*{PARTIAL}*"):
                leftover.unlink()
        for leftover in list((folder / fmt.CODE).rglob(f".*{PARTIAL}*")):  # it would pass for code
            leftover.unlink()
        (folder / fmt.PROGRESS).unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def is_claimed(folder: Path) -> bool:
    """Whether a living driver holds the folder."""
    if not (folder / fmt.LOCK).exists():
        return False
    try:
        with FileLock(folder / fmt.LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # no right to open the lock: a driver removes its progress file as it ends
        return (folder / fmt.PROGRESS).exists()


def record_history(folder: Path, spec: str | None) -> None:
    """Note when the folder was written to, by which libraries, and from which spec."""
    entry = {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": sys.argv,
        "platform": platform.platform(),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    }
    text = None if spec is None else spec.encode(errors="backslashreplace")
    add_history(folder, json.dumps(entry, indent=2).encode() + b"\n", text)


def add_history(folder: Path, entry: bytes, spec: bytes | None) -> None:
    numbers = [path.stem for path in (folder / fmt.HISTORY).glob("*.json")]
    number = max((int(text) for text in numbers if text.isdecimal()), default=0) + 1
    stem = folder / fmt.HISTORY / f"{number:04d}"
    if spec is None:  # a kill may have left the spec of an entry that was never written
        stem.with_suffix(".toml").unlink(missing_ok=True)
    else:
        write_bytes(stem.with_suffix(".toml"), spec)
    write_bytes(stem.with_suffix(".json"), entry)


def version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def read_progress(folder: Path) -> dict[str, Any]:
    """What the driver last published: `pid`, `host`, and the `live` runs beyond their commits."""
    try:
        return json.loads((folder / fmt.PROGRESS).read_bytes())
    except (OSError, ValueError):
        return {}


def _holder(folder: Path) -> str:
    progress = read_progress(folder)
    return f" (process {progress['pid']} on {progress['host']})" if progress else ""


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot write results to {folder}: {error.strerror}; choose another folder")
