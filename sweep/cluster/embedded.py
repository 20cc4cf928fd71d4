"""Starting a Ray on this machine that talks only on loopback."""

import os
import secrets
import shutil
import site
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import psutil

from sweep.cluster.janitor import janitor
from sweep.cluster.session import BOOTSTRAP, EMBEDDED, environment, session
from sweep.execution.sizing import GIB, local_cpus

START_ATTEMPTS = 3
MAX_TEMP_LENGTH = 12  # Ray's socket paths, which begin with the temporary folder, end at 107 bytes
OBJECT_STORE_BYTES = 2 * GIB  # it holds only instances and checkpoints in transit

_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": ""}


@contextmanager
def embedded() -> Iterator[None]:
    """Ray gives its agents a fixed 15 s to start, which a busy machine can exceed."""
    for _ in range(START_ATTEMPTS):
        with ExitStack() as stack:
            try:
                stack.enter_context(_started())
            except Exception as error:  # Ray has no class for this one
                if "timed out during startup" not in str(error):
                    raise
            else:
                yield
                return
    raise TimeoutError(f"Ray did not start in {START_ATTEMPTS} attempts, as on a very busy machine")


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


@contextmanager
def _started() -> Iterator[None]:
    token = _token_variables()
    with quiet_environment() as variables, janitor(variables["RAY_TMPDIR"]) as announce:
        # The scratch folder must not be a user's HOME for longer than Ray takes to start.
        home = {"HOME": variables.pop("HOME")}
        with environment(variables | token):
            from ray._private import ray_constants

            # Ray reads this switch on import, which may have happened long ago.
            with (
                patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
                session(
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
