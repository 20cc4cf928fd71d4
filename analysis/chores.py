"""Independent computations on a folder's problems, and the plain way to get through them.

Whoever has such work describes it as chores and hands them to a `Mapper`. `sweep` has one that
uses Ray.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from numpy.linalg import LinAlgError
from threadpoolctl import ThreadpoolController

from instances import SDP, InputError


class Failure(NamedTuple):
    """The outcome of a chore that gave no result. The other chores go on."""

    cause: str


class Call(NamedTuple):
    """`function(problem, *arguments)`. It can be pickled, and touches no file."""

    function: Callable[..., Any]
    problem: SDP
    arguments: tuple[Any, ...]
    extra_bytes: int = 0  # the memory that it needs beyond that of a run

    def outcome(self, threads: int = 1) -> Any:
        try:
            with _libraries().limit(limits=threads):
                return self.function(self.problem, *self.arguments)
        except MemoryError:
            return Failure("there was not enough memory")
        except (InputError, LinAlgError) as error:
            return Failure(str(error))


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small chore."""
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)

    return ThreadpoolController()


class Chore(NamedTuple):
    """Both functions run in the process that owns the folder."""

    load: Callable[[], Call]  # reads the inputs, only when their turn has come
    keep: Callable[[Any], None]  # stores the result, or the `Failure`
    seconds: float  # a rough guess of its length


ProgressCallback = Callable[[str, int, int], None]  # the stage, the items done, and all its items
# A mapper does the chores in any order, and tells its second argument how many are done.
Mapper = Callable[[Sequence[Chore], Callable[[int], None]], None]


def one_by_one(chores: Sequence[Chore], report: Callable[[int], None]) -> None:
    """The mapper that works in this process, on one thread."""
    for done, chore in enumerate(chores):
        report(done)
        chore.keep(chore.load().outcome())
