"""The process that owns an embedded Ray, and clears it away even after `kill -9` of the driver.

The driver only attaches, so it can leave Ray between two sweeps without ending it. This file is
run as a script, in a session of its own, and imports nothing of sdpsweep.
"""

import json
import os
import select
import shutil
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

LOOK_SECONDS = 0.05
DRIVER_SECONDS = 1.0  # between looks for a driver whose end of the pipe lives on in a fork
EXIT_SECONDS = 5.0


def clear_away(keeper: int, scratch: str) -> None:
    """End the processes of the keeper's session, but for the caller, and remove Ray's folder.

    Ray's agents outlive their parents, so only the session tells them.
    """
    end = time.monotonic() + EXIT_SECONDS
    while time.monotonic() < end:
        if not [pid for pid in psutil.pids() if _kill_member(pid, keeper)]:
            break
        time.sleep(LOOK_SECONDS)
    shutil.rmtree(scratch, ignore_errors=True)


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _kill_member(pid: int, session: int) -> bool:
    with suppress(OSError, psutil.Error):
        if pid != os.getpid() and os.getsid(pid) == session:
            process = psutil.Process(pid)
            process.kill()
            return is_alive(process)
    return False


def _outlive(driver: int, scratch: str) -> None:
    """Wait for the driver's death, which closes the pipe, and clear Ray away."""
    while os.getppid() == driver and not select.select([sys.stdin], [], [], DRIVER_SECONDS)[0]:
        pass
    clear_away(os.getpid(), scratch)
    os._exit(0)


def _keep(driver: int, scratch: str, options: dict[str, Any]) -> None:
    """Start Ray, and answer with one line of JSON: its address, or the error."""
    threading.Thread(target=_outlive, args=(driver, scratch)).start()
    with open(os.dup(sys.stdout.fileno()), "w") as answer:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever Ray prints is no answer
        try:
            import ray

            ray.init(**options)
            json.dump({"address": ray.get_runtime_context().gcs_address}, answer)
        except Exception as error:
            json.dump({"error": f"{type(error).__name__}: {error}"}, answer)
    threading.Event().wait()


if __name__ == "__main__":
    _keep(int(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3]))
