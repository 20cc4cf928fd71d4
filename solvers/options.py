"""What is fixed before a run begins: its start, its options and its stopping rule."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from instances import SDP, InputError
from instances.cone import Array
from instances.errors import require_count, require_positive
from instances.usercode.references import literal
from solvers.methods.choice import Method, MethodLike
from solvers.probes import Probe, ProbeLike, parse_probes
from solvers.state import Status

Projection = Literal["auto", "full"]
StopLike: TypeAlias = "Stop | Mapping[str, Any]"


@dataclass(frozen=True, eq=False)
class Start:
    """X and S before the first step.

    Args:
        kind: `zero`, `gaussian` or `warm`.
        seed: The seed of a Gaussian start.
        scale: A factor on a Gaussian start.
        X, S: A warm start's vectors, in svec coordinates. `warm_start` also takes matrices.

    Example:
        solve("maxcut:n=10", init=Start("gaussian", seed=3, scale=100))
    """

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


@dataclass(frozen=True, init=False)
class Options:
    """What decides a run, but for its problem and its stopping rule.

    Args:
        sigma: The penalty.
        start: A `Start`, `zero` or `gaussian`.
        method: A `Method`, or anything that `Method.parse` reads.
        projection: `full` decomposes Z at every step. It changes only what a step costs.
        probes: Functions of the iterate to log, as `Probe` describes them.

    Example:
        Options(sigma=3, start="zero", method="anderson")
    """

    sigma: float = 1.0
    start: Start = field(default_factory=Start)
    method: Method = field(default_factory=Method)
    projection: Projection = "auto"
    probes: tuple[Probe, ...] = ()

    def __init__(
        self,
        sigma: float = 1.0,
        start: Start | str = "gaussian",
        method: MethodLike = "admm",
        projection: str = "auto",
        probes: "ProbeLike | Iterable[ProbeLike]" = (),
    ) -> None:
        require_positive("sigma", sigma)
        kind: Any = start if isinstance(start, Start) else str(start).strip().lower()
        projection = str(projection).strip().lower()
        if projection not in ("auto", "full"):
            raise InputError(f"unknown projection {projection!r}; choose auto or full")
        vars(self).update(
            sigma=sigma,
            start=kind if isinstance(kind, Start) else Start(kind),
            method=Method.parse(method),
            projection=projection,
            probes=parse_probes(probes, None) if probes else (),
        )


@dataclass(frozen=True)
class Stop:
    """The paper's stopping rule. Wherever one is asked for, a dict of its fields does as well.

    Args:
        tol: Stop when `r_max` is at most this.
        max_iter: Stop after this many iterations, counted across resumptions.
        time_limit: Stop after this many seconds in the loop, counted across resumptions.

    Example:
        solve("maxcut:n=10", stop=Stop(tol=1e-6, max_iter=5000))
    """

    tol: float = 1e-10
    max_iter: int = 1_000_000
    time_limit: float = 100 * 3600.0

    def __post_init__(self) -> None:
        if isinstance(self.tol, bool) or self.tol != 0:
            require_positive("tol", self.tol)
        require_count("max_iter", self.max_iter, 1)
        require_positive("time_limit", self.time_limit)

    @classmethod
    def parse(cls, given: StopLike) -> "Stop":
        """A `Stop` from a dict such as `{"tol": 1e-3, "max_iter": 1e5}`."""
        if isinstance(given, Stop):
            return given
        keys = [each.name for each in fields(cls)]
        if not isinstance(given, Mapping) or not set(given) <= set(keys):
            raise InputError(f"stop must be a table with {', '.join(keys)}, not {given!r}")
        limits = {key: literal(value) for key, value in given.items()}
        if isinstance(count := limits.get("max_iter"), float) and count.is_integer():
            limits["max_iter"] = int(count)
        return cls(**limits)


def status_under(stop: Stop, iteration: int, r_max: float, seconds: float) -> Status:
    """What the stopping rule makes of a run that has come so far: `running` if it has to go on."""
    if iteration == 0:
        return Status.RUNNING
    if r_max <= stop.tol:
        return Status.CONVERGED
    if iteration >= stop.max_iter:
        return Status.MAX_ITER
    return Status.TIME_LIMIT if seconds >= stop.time_limit else Status.RUNNING
