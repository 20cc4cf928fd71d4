"""What is fixed before a run begins: its start, its options and its stopping rule."""

import hashlib
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from instances import SDP, InputError
from instances.cone import Array
from instances.errors import require_count, require_positive
from solvers.methods.choice import Method
from solvers.state import Status

Projection = Literal["auto", "full"]


@dataclass(frozen=True, eq=False)
class Start:
    """X and S before the first step: zero, Gaussian (`seed`, `scale`) or warm (`X`, `S`)."""

    kind: Literal["zero", "gaussian", "warm"] = "gaussian"
    seed: int = 0
    scale: float = 1.0
    X: Array | None = field(default=None, repr=False)
    S: Array | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.kind not in ("zero", "gaussian", "warm"):
            raise InputError(f"unknown start {self.kind!r}; choose zero or gaussian")
        require_count("seed", self.seed, 0)
        require_positive("the start's scale", self.scale)
        for name, part in (("X", self.X), ("S", self.S)):
            if (part is None) == (self.kind == "warm"):
                raise InputError("a warm start takes both X and S, and no other start takes either")
            if part is not None:
                if np.iscomplexobj(part) or np.ndim(part) != 1 or not np.isfinite(part).all():
                    raise InputError(f"a warm start's {name} must be a real, finite svec vector")
                object.__setattr__(self, name, np.array(part, dtype=np.float64))

    @property
    def identity(self) -> str:
        """Text that is equal exactly for equal starts. Run ids rest on it."""
        if self.X is not None and self.S is not None:
            values = (np.concatenate([self.X, self.S]) + 0.0).astype("<f8")
            return f"warm:{hashlib.sha256(values.tobytes()).hexdigest()}"
        if self.kind == "zero":
            return "zero"
        return f"gaussian:{self.seed}" + ("" if self.scale == 1 else f"*{float(self.scale)!r}")

    def point(self, problem: SDP) -> tuple[Array, Array]:
        """X and S in svec coordinates, unprojected."""
        if self.X is not None and self.S is not None:
            if len(self.X) != problem.t or len(self.S) != problem.t:
                raise InputError(
                    f"{problem.name} has {problem.t} svec coordinates, but the warm start's X has "
                    f"{len(self.X)} and its S has {len(self.S)}"
                )
            return self.X.copy(), self.S.copy()
        if self.kind == "zero":
            return np.zeros(problem.t), np.zeros(problem.t)
        X, S = self.scale * np.random.default_rng(self.seed).standard_normal((2, problem.t))
        return X, S


@dataclass(frozen=True)
class Options:
    """What decides a trajectory, and `projection`, which decides only its cost."""

    sigma: float = 1.0
    start: Start = field(default_factory=Start)
    method: Method = field(default_factory=Method)
    projection: Projection = "auto"

    def __post_init__(self) -> None:
        require_positive("sigma", self.sigma)
        if self.projection not in ("auto", "full"):
            raise InputError(f"unknown projection {self.projection!r}; choose auto or full")


@dataclass(frozen=True)
class Stop:
    """The paper's stopping rule. Both limits count from the run's start, across resumptions."""

    tol: float = 1e-10
    max_iter: int = 1_000_000
    time_limit: float = 100 * 3600.0

    def __post_init__(self) -> None:
        if isinstance(self.tol, bool) or self.tol != 0:
            require_positive("tol", self.tol)
        require_count("max_iter", self.max_iter, 1)
        require_positive("time_limit", self.time_limit)


def status_under(stop: Stop, iteration: int, r_max: float, seconds: float) -> Status:
    """What the stopping rule makes of a run that has come so far: `running` if it has to go on."""
    if iteration == 0:
        return Status.RUNNING
    if r_max <= stop.tol:
        return Status.CONVERGED
    if iteration >= stop.max_iter:
        return Status.MAX_ITER
    return Status.TIME_LIMIT if seconds >= stop.time_limit else Status.RUNNING
