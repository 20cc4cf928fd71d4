"""Attaching to a Ray cluster, or starting an embedded Ray that talks only on loopback."""

import logging
import os
import secrets
import shutil
import signal
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import psutil

from instances import InputError
from sweep.cluster.janitor import janitor
from sweep.sizing import GIB, local_cpus

EMBEDDED = "local"  # Ray's own word for a new instance
BOOTSTRAP = "ray_bootstrap_config.yaml"  # `ray up` leaves this file in the head's home folder
CONNECT_SECONDS = 10.0
START_ATTEMPTS = 3
MAX_TEMP_LENGTH = 12  # Ray's socket paths, which begin with the temporary folder, end at 107 bytes
OBJECT_STORE_BYTES = 2 * GIB  # it holds only instances and checkpoints in transit

_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": ""}
_WAY_OUT = f"check that the cluster is up, or use --address {EMBEDDED} for this machine alone"


def choose_address(given: str | None) -> str:
    """The address given, RAY_ADDRESS, the cluster whose head this is, or else an embedded Ray."""
    address = (given or "").strip() or os.environ.get("RAY_ADDRESS", "").strip()
    if not address:
        return "auto" if (Path.home() / BOOTSTRAP).exists() else EMBEDDED
    if address.lower() in (EMBEDDED, "auto"):
        return address.lower()
    if "://" in address:
        raise InputError(
            f"the address {address} is that of a Ray client or job server, and the driver must run "
            "on a node of the cluster: use `ray job submit`, or give the head's HOST:PORT there"
        )
    _host_and_port(address)
    return address


@contextmanager
def connect(given: str | None) -> Iterator[bool]:
    """Be connected to Ray within the block. Yields whether that Ray is an embedded one."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield False  # the caller's own connection, which stays the caller's
    elif (address := choose_address(given)) == EMBEDDED:
        with ExitStack() as stack:
            _start_embedded(stack)
            yield True
    else:
        with _attached(address):
            yield False


@contextmanager
def quiet_environment() -> Iterator[dict[str, str]]:
    """The variables under which a new Ray stays on loopback and in a folder of its own.

    Even with usage statistics off, Ray asks the clouds' metadata addresses where it is, unless
    its home folder holds a cluster's configuration. So it gets a home folder of its own.
    """
    parent = tempfile.gettempdir()
    parent = parent if len(os.fsencode(parent)) <= MAX_TEMP_LENGTH else "/tmp"
    scratch = Path(tempfile.mkdtemp(prefix="sdp-", dir=parent))
    try:
        (scratch / BOOTSTRAP).write_text("provider: {type: local}\n")
        cache = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
        variables = {
            **_NO_REPORTS,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_AUTH_MODE": "token",
            "RAY_TMPDIR": str(scratch),
            "HOME": str(scratch),
            # What would otherwise move with HOME: `pip install --user`, and compiled kernels.
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": cache,
        }
        yield variables
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _start_embedded(stack: ExitStack) -> None:
    """Ray gives its agents a fixed 15 s to start, which a busy machine can exceed."""
    for _ in range(START_ATTEMPTS):
        try:
            return stack.enter_context(_embedded())
        except Exception as error:  # Ray has no class for this one
            if "timed out during startup" not in str(error):
                raise
    raise TimeoutError(f"Ray did not start in {START_ATTEMPTS} attempts, as on a very busy machine")


@contextmanager
def _embedded() -> Iterator[None]:
    token = _token_variables()
    with quiet_environment() as variables, janitor(variables["RAY_TMPDIR"]) as announce:
        # The scratch folder must not be a user's HOME for longer than Ray takes to start.
        home = {"HOME": variables.pop("HOME")}
        with _environment(variables | token):
            from ray._private import ray_constants

            # Ray reads this switch on import, which may have happened long ago.
            with (
                patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
                _session(
                    home,
                    address=EMBEDDED,
                    num_cpus=_usable_cpus(),
                    num_gpus=0,
                    object_store_memory=min(OBJECT_STORE_BYTES, _usable_memory() // 10),
                    include_dashboard=False,
                ),
            ):
                announce()
                yield


@contextmanager
def _attached(address: str) -> Iterator[None]:
    if address != "auto":
        try:  # Ray itself would try for many minutes
            socket.create_connection(_host_and_port(address), CONNECT_SECONDS).close()
        except OSError as error:
            raise InputError(f"nothing answers at {address} ({error}); {_WAY_OUT}") from None
    with _session({}, address=address):
        yield


@contextmanager
def _session(variables: Mapping[str, str], **options: Any) -> Iterator[None]:
    import ray
    from ray._private import ray_constants
    from ray.exceptions import AuthenticationError

    handler = signal.getsignal(signal.SIGTERM)
    try:
        try:
            with (
                _environment(variables),
                # Ray puts the current folder first on its workers' import path, where a user's
                # analysis.py would hide our package.
                chdir(Path(__file__).parents[2]),
                # Under `uv run`, Ray would upload the current folder and install everything anew.
                patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            ):
                ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        except AuthenticationError:
            raise InputError(
                f"the Ray cluster at {options['address']} wants its token: set RAY_AUTH_TOKEN, or "
                "copy ~/.ray/auth_token from its head"
            ) from None
        except ConnectionError as error:
            raise InputError(f"cannot attach to Ray ({error}); {_WAY_OUT}") from None
        finally:
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)  # Ray's own would exit without saving
        yield
    finally:
        ray.shutdown(wait_for_processes=True)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _token_variables() -> dict[str, str]:
    """Keep other users of the machine out of the embedded Ray."""
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return {}
    if (path := Path.home() / ".ray" / "auth_token").exists():
        return {"RAY_AUTH_TOKEN_PATH": str(path)}
    # Ray remembers a process's first token, so this one has to outlast the sweep.
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    return {}


def _usable_cpus() -> int:
    """Ray heeds a container's quota, but not the CPU set that Slurm or taskset gives."""
    from ray._private.utils import get_num_cpus

    return max(min(local_cpus(), int(get_num_cpus(override_docker_cpu_warning=True))), 1)


def _usable_memory() -> int:
    from ray._common.utils import get_system_memory

    return max(min(get_system_memory(), psutil.virtual_memory().available), GIB)


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"{address!r} is no Ray address; write HOST:PORT, auto or {EMBEDDED}")
