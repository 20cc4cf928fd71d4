"""What a method or a probe is shown of a run."""

from functools import cached_property
from types import TracebackType

from instances import SDP
from instances.cone import Array
from solvers.point import WorkingPoint
from solvers.state import Row


class Iterate:
    """A run after `iteration` steps, as a method or a probe gets it.

    Attributes:
        X, S, Z: Vectors in svec coordinates, with Z = X - sigma S. They are read-only, and yours
            to keep. `problem.cone.split(X)` gives one matrix for each block.
        y: The multipliers of the constraints.
        AX: The product A X.
        sigma: The penalty in Z.
        iteration: The number of steps taken so far.
        problem: The `SDP`.
        row: The last row of the log, with `r_primal`, `r_dual`, `step_norm`, `rank_x` and so on.
        next_y: Within `Rule.next_z`, the y of the paper's next step, which goes with T(Z).

    Example:
        def trace(iterate):
            return np.trace(iterate.problem.cone.split(iterate.X)[0])
    """

    next_y: Array

    def __init__(self, problem: SDP, row: Row, point: WorkingPoint) -> None:
        self.problem, self.row = problem, row
        self.iteration, self.sigma = row.iteration, point.sigma
        self._point: WorkingPoint | None = point

    # The run overwrites its vectors, so each is copied, but only if it is asked for.
    @cached_property
    def X(self) -> Array:
        return _read_only(self._live().X.copy())

    @cached_property
    def y(self) -> Array:
        return _read_only(self._live().y.copy())

    @cached_property
    def S(self) -> Array:
        return _read_only(self._live().S)

    @cached_property
    def Z(self) -> Array:
        return _read_only(self._live().Z.copy())

    @cached_property
    def AX(self) -> Array:
        return _read_only(self._live().AX.copy())

    def __enter__(self) -> "Iterate":
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._point = None

    def _live(self) -> WorkingPoint:
        if self._point is None:
            raise RuntimeError(
                f"the run has gone on since iteration {self.iteration}; keep the iterate's arrays, "
                "such as iterate.X, and not the iterate"
            )
        return self._point


def _read_only(vector: Array) -> Array:
    vector.flags.writeable = False
    return vector
