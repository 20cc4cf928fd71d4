"""A Ray on this machine that talks only on loopback, and lasts until this process ends."""

import atexit
import json
import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from solvers.memory import GIB, memory_free
from sweep.cluster import keeper, switches
from sweep.cluster.session import EMBEDDED, environment, session
from sweep.execution.sizing import local_cpus

START_ATTEMPTS = 3
MAX_TEMP_LENGTH = 12  # Ray's socket paths, which begin with the temporary folder, end at 107 bytes
# The object store holds only instances and checkpoints in transit. Ray refuses a smaller one.
LEAST_STORE_BYTES, MOST_STORE_BYTES = 80 << 20, 2 * GIB
MEMORY_DRIFT = 1.5  # Ray's memory is fixed at its start; past this factor, a new start is better
VITAL = ("gcs_server", "raylet")  # Ray is of no use without either process

_TOKEN_MODE = {"RAY_AUTH_MODE": "token"}


class EmbeddedRay:
    """The driver's handle on a keeper process and the Ray that it owns."""

    def __init__(self) -> None:
        self._driver, self._cpus, self._memory = os.getpid(), local_cpus(), memory_free()
        self.token = _token_variables()
        variables = quiet_environment() | self.token
        self._scratch = variables["RAY_TMPDIR"]
        options = json.dumps(_options(self._cpus, self._memory))
        self._keeper = subprocess.Popen(
            [sys.executable, "-P", keeper.__file__, str(self._driver), self._scratch, options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._scratch,
            env=os.environ | variables,
            start_new_session=True,  # which a signal to the driver's whole group does not reach
        )
        atexit.register(self.end)
        try:
            self.address = self._await_address()
        except BaseException:
            self.end()
            raise
        process = psutil.Process(self._keeper.pid)
        self._vital = [process, *(child for child in process.children() if child.name() in VITAL)]

    def is_usable(self) -> bool:
        """Whether it is up, and its cores and memory are still those of this process."""
        is_same = (self._driver, self._cpus) == (os.getpid(), local_cpus())
        is_same &= self._memory / MEMORY_DRIFT <= memory_free() <= self._memory * MEMORY_DRIFT
        return is_same and all(map(keeper.is_alive, self._vital))

    def end(self) -> None:
        atexit.unregister(self.end)
        if os.getpid() != self._driver:  # a fork, whose parent may still need this Ray
            return
        # The keeper is reaped last, since until then no other session can take its number.
        with self._keeper as process:
            keeper.clear_away(process.pid, self._scratch)

    def _await_address(self) -> str:
        assert self._keeper.stdout is not None
        answer = json.loads(self._keeper.stdout.read() or '{"error": "its process was killed"}')
        if "address" in answer:
            return answer["address"]
        kind = TimeoutError if "timed out during startup" in answer["error"] else ChildProcessError
        raise kind(f"Ray did not start ({answer['error']}); --address inline needs no Ray")


_kept: list[EmbeddedRay] = []  # at most one


@contextmanager
def embedded() -> Iterator[None]:
    """Be attached to this process's Ray within the block. The first call starts it.

    Outside the block the process is not connected, and is free to call `ray.init` for itself.
    """
    if _kept and not _kept[0].is_usable():
        end_embedded()
    if not _kept:
        _kept.append(_start())
    try:
        with environment(_TOKEN_MODE | _kept[0].token), switches.switched_off(switches.NETWORK):
            switches.reread_environment()
            with session(_kept[0].address):
                yield
    finally:
        switches.reread_environment()


def end_embedded() -> None:
    """End the embedded Ray now, if there is one. The next sweep starts another."""
    while _kept:
        _kept.pop().end()


def quiet_environment() -> dict[str, str]:
    """The variables under which a new Ray stays on loopback and in the new folder RAY_TMPDIR."""
    parent = tempfile.gettempdir()
    parent = parent if len(os.fsencode(parent)) <= MAX_TEMP_LENGTH else "/tmp"
    scratch = Path(tempfile.mkdtemp(prefix="sdp-", dir=parent))
    try:
        quiet = switches.quiet_variables(home=scratch)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    return {
        **quiet,
        **_TOKEN_MODE,
        "RAY_TMPDIR": str(scratch),
        # What would otherwise move with HOME: `pip install --user`, and compiled kernels.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }


def _start() -> EmbeddedRay:
    """Ray gives its agents a fixed 15 s to start, which a busy machine can exceed."""
    for _ in range(START_ATTEMPTS - 1):
        with suppress(TimeoutError):
            return EmbeddedRay()
    return EmbeddedRay()


def _options(cpus: int, free: int) -> dict[str, Any]:
    """Ray heeds a container's limits, but not the cores and the memory of a Slurm job."""
    store = min(max(free // 10, LEAST_STORE_BYTES), MOST_STORE_BYTES)
    return {
        "address": EMBEDDED,
        "num_cpus": cpus,
        "num_gpus": 0,
        switches.MEMORY_OPTION: max(free - store, 1),
        "object_store_memory": store,
        "include_dashboard": False,
        "log_to_driver": False,
    }


def _token_variables() -> dict[str, str]:
    """Keep other users of the machine out of the embedded Ray."""
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return {}
    if (path := Path.home() / ".ray" / "auth_token").exists():
        return {"RAY_AUTH_TOKEN_PATH": str(path)}
    # Ray remembers a process's first token, so this one has to outlast the sweep.
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    return {}
