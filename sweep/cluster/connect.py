"""Which Ray a sweep uses: the caller's, a cluster that is up, or an embedded one."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from instances import InputError
from sweep.cluster.embedded import embedded
from sweep.cluster.session import EMBEDDED, WAY_OUT, session
from sweep.cluster.switches import BOOTSTRAP
from sweep.execution.settings import INLINE

CONNECT_SECONDS = 10.0


def choose_address(given: str | None) -> str:
    """The address given, RAY_ADDRESS, the cluster whose head this is, or else an embedded Ray."""
    address = (given or "").strip() or os.environ.get("RAY_ADDRESS", "").strip()
    if not address:
        return "auto" if (Path.home() / BOOTSTRAP).exists() else EMBEDDED
    if address.lower() in (EMBEDDED, INLINE, "auto"):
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
        with embedded():
            yield True
    else:
        with _attached(address):
            yield False


@contextmanager
def _attached(address: str) -> Iterator[None]:
    if address != "auto":
        try:  # Ray itself would try for many minutes
            socket.create_connection(_host_and_port(address), CONNECT_SECONDS).close()
        except OSError as error:
            raise InputError(f"nothing answers at {address} ({error}); {WAY_OUT}") from None
    with session(address):
        yield


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(
        f"{address!r} is no Ray address; write HOST:PORT, auto, {EMBEDDED} or {INLINE}"
    )
