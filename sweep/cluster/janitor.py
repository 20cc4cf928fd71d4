"""A small process that clears an embedded Ray away, even after `kill -9` of the driver.

Ray's main processes die with the driver, but its agents stay on, and so does its folder.
"""

import os
import select
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

LOOK_SECONDS = 0.1
EXIT_SECONDS = 5.0


@contextmanager
def janitor(scratch: str) -> Iterator[Callable[[], object]]:
    """Yields a function to call once Ray is up; until then the janitor notes its processes."""
    command = [sys.executable, "-P", __file__, scratch, str(os.getpid())]
    # In a session of its own, a signal to the driver's whole group does not reach it.
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, start_new_session=True) as process:
        assert process.stdin is not None
        pipe = process.stdin
        yield lambda: pipe.write(b".")


def _watch(scratch: str, driver: int) -> None:
    ray: set[psutil.Process] = set()  # psutil tells a process from a later one with its id
    is_up = False
    while not is_up:
        is_up = bool(select.select([sys.stdin], [], [], LOOK_SECONDS)[0])
        with suppress(psutil.Error):
            for child in psutil.Process(driver).children():
                with suppress(psutil.Error):
                    if child.pid != os.getpid() and scratch in " ".join(child.cmdline()):
                        ray.update([child, *child.children(recursive=True)])
    sys.stdin.read()  # returns when the driver closes the pipe, or dies
    for process in ray:
        with suppress(psutil.Error):
            process.kill()
    end = time.monotonic() + EXIT_SECONDS
    while any(map(_lives, ray)) and time.monotonic() < end:
        time.sleep(LOOK_SECONDS)
    shutil.rmtree(scratch, ignore_errors=True)


def _lives(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


if __name__ == "__main__":
    _watch(sys.argv[1], int(sys.argv[2]))
