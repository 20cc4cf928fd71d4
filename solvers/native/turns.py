"""One process of a machine compiles at a time. The others wait, and then load what it made."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

LONGEST_WAIT = 120.0  # seconds; the process whose turn it is may have been stopped

logger = logging.getLogger(__name__)
watchers: list[Callable[[], None]] = []  # they are called when this process has to compile


@cache
def _lock() -> BaseFileLock:
    """It lies beside the stored kernels."""
    from numba.core.caching import CompileResultCacheImpl

    folder = CompileResultCacheImpl(is_compiling).locator.get_cache_path()
    return FileLock(Path(folder) / "compiling.lock", timeout=LONGEST_WAIT)


@contextmanager
def turn() -> Iterator[None]:
    """Where no lock can be had, each process compiles for itself."""
    for watcher in watchers:
        watcher()
    with ExitStack() as held:
        try:
            held.enter_context(_lock().acquire())
        except Timeout:
            _lock().timeout = 0  # do not wait as long again for each kernel
        except Exception:
            logger.debug("kernels are compiled without a lock", exc_info=True)
        yield


def is_compiling() -> bool:
    """Whether another process has its turn."""
    try:
        with _lock().acquire(blocking=False):
            return False
    except Exception as error:
        return isinstance(error, Timeout)
