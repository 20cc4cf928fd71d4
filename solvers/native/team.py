"""The threads of one solve.

NumPy and SciPy each bring a BLAS with its own pool, whose threads spin after every call. Two such
pools on the same cores slow each other down, and a third would do so again. So while a team is at
work BLAS has one thread, and the team shares out its calls as it does the other passes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (thread limits reach only libraries that are loaded)
from threadpoolctl import ThreadpoolController

from solvers.native.compiler import kernel
from solvers.native.sharing import DISMISSED, LEAST_PART, POSTS, ROW, Board, serve, share

# A helper that finds no work in this many looks, some milliseconds, naps until there is more.
PATIENCE, NAP_SECONDS = 10_000_000, 5e-4


class _Current(threading.local):
    board: Board = np.zeros((1, ROW), dtype=np.int64)
    taken: tuple[int, ...] = ()  # the threads that each BLAS had before the team came


current = _Current()


@cache
def _pools() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def team(useful: int) -> Iterator[None]:
    """Take over as many threads as BLAS may use, but no more than are `useful`."""
    limits = tuple(pool.num_threads for pool in _pools())
    if (most := max(limits, default=1)) == 1:  # SCS brings a BLAS that never has more than one
        yield
        return
    board = np.zeros((min(most, useful), ROW), dtype=np.int64)
    before = current.board, current.taken
    try:
        current.board, current.taken = board, limits
        _limit((1,) * len(limits))
        for part in range(1, len(board)):
            serve(board, part, 0)  # compile here, where the solver's clock leaves it out
            threading.Thread(target=_help, args=(board, part), daemon=True).start()
        yield
    finally:
        (current.board, current.taken), board[:, DISMISSED] = before, 1
        _limit(limits)


@contextmanager
def lent_to_blas() -> Iterator[None]:
    """Give BLAS its threads back, for work that consists of large calls to it."""
    _limit(current.taken)
    try:
        yield
    finally:
        _limit((1,) * len(current.taken))


def _limit(limits: tuple[int, ...]) -> None:
    for pool, limit in zip(_pools(), limits, strict=False):
        pool.set_num_threads(limit)


def _help(board: Board, part: int) -> None:
    while not board[part, DISMISSED]:
        serve(board, part, PATIENCE)
        posts = board[part, POSTS]
        while board[part, POSTS] == posts and not board[part, DISMISSED]:
            time.sleep(NAP_SECONDS)


class Shared:
    """A kernel `function(part, parts, ...)`, called as `function(work, ...)`.

    `work` counts the entries that all parts together go through, and decides how many there are.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._alone = alone = kernel(function)

        def together(board: Board, parts: int, arguments: tuple[Any, ...]) -> None:
            share(board, parts, alone, arguments)

        name = f"{function.__name__}_shared"  # the store keeps one version of each name
        named = FunctionType(together.__code__, globals(), name, None, together.__closure__)
        named.__qualname__, named.__module__ = name, function.__module__
        self._together = kernel(named)

    def __call__(self, work: int, *arguments: Any) -> None:
        if work < 2 * LEAST_PART or len(board := current.board) == 1:
            self._alone(0, 1, *arguments)
        else:
            self._together(board, parts(work), arguments)

    def rows(self, work: int, width: int, *arguments: Any) -> Any:
        """Call it with one more argument, an array in which each part fills its own row."""
        rows = np.empty((parts(work), width))
        self(work, *arguments, rows)
        return rows

    def sums(self, work: int, width: int, *arguments: Any) -> list[float]:
        """Those rows, added up."""
        if work < 2 * LEAST_PART:  # a small problem spends its time on calls
            self._alone(0, 1, *arguments, row := np.empty((1, width)))
            return row.tolist()[0]
        rows = self.rows(work, width, *arguments).tolist()
        return [sum(each) for each in zip(*rows, strict=True)]


def parts(work: int) -> int:
    """How many threads a pass over `work` entries gets."""
    return 1 if work < 2 * LEAST_PART else min(len(current.board), work // LEAST_PART)
