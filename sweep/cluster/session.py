"""One connection to Ray, which leaves the process's folder, variables and signals as they were."""

import logging
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from instances import InputError

EMBEDDED = "local"  # Ray's own word for a new instance
BOOTSTRAP = "ray_bootstrap_config.yaml"  # `ray up` leaves this file in the head's home folder
WAY_OUT = f"check that the cluster is up, or use --address {EMBEDDED} for this machine alone"


@contextmanager
def session(variables: Mapping[str, str], **options: Any) -> Iterator[None]:
    """`ray.init(**options)` under `variables`, and `ray.shutdown()` when the block ends."""
    import ray
    from ray._private import ray_constants
    from ray.exceptions import AuthenticationError

    handler = signal.getsignal(signal.SIGTERM)
    try:
        try:
            with (
                environment(variables),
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
            raise InputError(f"cannot attach to Ray ({error}); {WAY_OUT}") from None
        finally:
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)  # Ray's own would exit without saving
        yield
    finally:
        ray.shutdown(wait_for_processes=True)


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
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
