"""One connection to Ray, which leaves the process's folder, variables and signals as they were."""

import logging
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from pathlib import Path

from instances import InputError
from sweep.cluster import switches

EMBEDDED = "local"  # Ray's own word for a new instance
WAY_OUT = f"check that the cluster is up, or use --address {EMBEDDED} for this machine alone"


@contextmanager
def session(address: str) -> Iterator[None]:
    """Be attached to the Ray that is up at `address`, until the block ends."""
    import ray
    from ray.exceptions import AuthenticationError

    handler = signal.getsignal(signal.SIGTERM)
    try:
        try:
            # Ray puts the current folder first on its workers' import path, where a user's
            # queue.py would hide Python's.
            with chdir(Path(__file__).parents[2]), switches.switched_off(switches.UV_HOOK):
                ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
        except AuthenticationError:
            raise InputError(
                f"the Ray cluster at {address} wants its token: set RAY_AUTH_TOKEN, or "
                "copy ~/.ray/auth_token from its head"
            ) from None
        except ConnectionError as error:
            raise InputError(f"cannot attach to Ray ({error}); {WAY_OUT}") from None
        finally:
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, handler)  # Ray's own would exit without saving
        yield
    finally:
        ray.shutdown()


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
