"""What a run produces: log rows, a state to resume from, and a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array

RANK_THRESHOLD = 1e-10  # the authors count an eigenvalue of Z towards a rank beyond this size


class Status(StrEnum):
    """How a run stands. Each member equals its text in the tables.

    Example:
        solve("maxcut:n=10").status == Status.CONVERGED == "converged"
    """

    PENDING = "pending"
    RUNNING = "running"
    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    TIME_LIMIT = "time_limit"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    NUMERICAL_ERROR = "numerical_error"
    CRASHED = "crashed"


CUT = (Status.MAX_ITER, Status.TIME_LIMIT)  # the run needed more than it was given
INFEASIBLE = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
FINAL = (*INFEASIBLE, Status.NUMERICAL_ERROR)  # no larger budget can change these
LIVE = (Status.PENDING, Status.RUNNING)
UNFINISHED = (*LIVE, Status.CRASHED)  # these say nothing about the method
FAR_WORSE = 100.0  # residuals swing by less than this while a run makes progress


def setback(status: str, r_max: float | None, least: float | None) -> str:
    """What to say of a run that was cut far from its best iterate; otherwise nothing."""
    if status in CUT and r_max is not None and least is not None and r_max > FAR_WORSE * least:
        return f"ended at r_max {r_max:.1e}, and had reached {least:.1e} before"
    return ""


class Row(NamedTuple):
    """The iterate after `iteration` steps. `seconds` is the total time in the loop so far."""

    iteration: int
    r_primal: float
    r_dual: float
    r_gap: float
    r_max: float
    primal_objective: float
    dual_objective: float
    step_norm: float
    step_angle: float
    rank_x: int
    sigma: float
    seconds: float


UNKNOWN_ROW = Row._make([np.nan] * len(Row._fields))._replace(iteration=0, rank_x=-1)

Log = NDArray[np.void]
LOG_DTYPE = np.dtype(
    [(name, np.int64 if kind is int else np.float64) for name, kind in Row.__annotations__.items()]
)
ProbeLog = NDArray[np.void]
PROBE_DTYPE = np.dtype([("iteration", np.int64), ("name", object), ("value", np.float64)])


@dataclass(frozen=True, eq=False)
class State:
    """All that a run needs in order to go on, in the problem's own units.

    `row` is the last log row, and `step` is Z_k - Z_(k-1). `extra` is what the method remembers,
    and under a `FINAL` status its certificate. `made_by` names the sigma and the method that the
    run was asked for.

    Example:
        first = solve("maxcut:n=30", max_iter=50)
        Solver("maxcut:n=30", Options(), first.state).advance(Stop())
    """

    row: Row
    X: Array = field(repr=False)
    y: Array = field(repr=False)
    Z: Array = field(repr=False)
    step: Array = field(repr=False)
    extra: Mapping[str, Array] = field(default_factory=dict, repr=False)
    made_by: str = field(default="", repr=False)

    @property
    def iteration(self) -> int:
        return self.row.iteration

    @property
    def sigma(self) -> float:
        """The penalty in Z = X - sigma S. Scaling and adaptation move it from the one asked for."""
        return self.row.sigma

    @property
    def S(self) -> Array:
        return (self.X - self.Z) / self.sigma

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Plain arrays, fit for `np.savez` without pickles."""
        row = np.array([self.row], dtype=LOG_DTYPE)
        extra = {f"extra_{name}": values for name, values in self.extra.items()}
        extra |= {"made_by": np.array(self.made_by)} if self.made_by else {}
        return {"row": row, "X": self.X, "y": self.y, "Z": self.Z, "step": self.step, **extra}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "State":
        extra = {key[6:]: arrays[key] for key in arrays if key.startswith("extra_")}
        row = Row(*arrays["row"][0].item())
        made_by = str(arrays.get("made_by", ""))
        return cls(row, arrays["X"], arrays["y"], arrays["Z"], arrays["step"], extra, made_by)


@dataclass(frozen=True)
class Spectrum:
    """What the eigenvalues of Z say about complementarity."""

    rank_x: int
    rank_s: int
    lambda_min_abs_z: float
    norm_z: float  # the spectral norm

    @classmethod
    def of(cls, eigenvalues: Array) -> "Spectrum":
        size = np.abs(eigenvalues) if len(eigenvalues) else np.array([np.nan])
        return cls(
            int((eigenvalues > RANK_THRESHOLD).sum()),
            int((eigenvalues < -RANK_THRESHOLD).sum()),
            float(size.min()),
            float(size.max()),
        )


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` returns.

    Attributes:
        status: Why the run ended.
        X, y, S: The last iterate, with X and S in svec coordinates.
        state: That iterate with its residuals, in `state.row`, and all that resuming needs.
        spectrum: The ranks of X and S, and `lambda_min_abs_z`.
        log: One row an iteration, as a structured array.
        probes: The probes' values, as a structured array of `iteration`, `name` and `value`.

    Example:
        result = solve("maxcut:n=10")
        pandas.DataFrame(result.log).plot(x="iteration", y="r_max", logy=True)
    """

    status: Status
    state: State
    spectrum: Spectrum
    log: Log = field(repr=False)
    probes: ProbeLog = field(default_factory=lambda: np.empty(0, PROBE_DTYPE), repr=False)

    @property
    def X(self) -> Array:
        return self.state.X

    @property
    def y(self) -> Array:
        return self.state.y

    @property
    def S(self) -> Array:
        return self.state.S

    @property
    def certificate(self) -> Array | None:
        """The ray that proves infeasibility: a y if primal, an X if dual."""
        return self.state.extra[self.status] if self.status in INFEASIBLE else None
