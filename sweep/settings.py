"""How a sweep is carried out. Nothing here changes a result or enters a run's id."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from instances import InputError


@dataclass(frozen=True)
class Settings:
    address: str | None = None  # a running Ray cluster; without one, an embedded Ray starts
    threads: int | None = None  # BLAS threads for each run; without it, chosen run by run
    memory: float | None = None  # GiB to reserve for each run, in place of the estimate
    checkpoint_seconds: float = 60.0
    retries: int = 3  # lost actors that a run survives between two checkpoints
    patience: float = 600.0  # seconds to wait for a node that can hold the remaining runs
    quiet: bool = False

    def __post_init__(self) -> None:
        for name, least in (("threads", 1), ("retries", 0)):
            value = getattr(self, name)
            is_whole = isinstance(value, Integral) and not isinstance(value, bool)
            if not (is_whole and value >= least) and (name, value) != ("threads", None):
                raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
        for name in ("memory", "checkpoint_seconds", "patience"):
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and 0 < value < math.inf) and (name, value) != ("memory", None):
                raise InputError(f"{name} must be a positive, finite number, not {value!r}")
