"""A planned run, and its id."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from instances import SDP, InputError
from solvers import Options, Stop

LARGEST_COUNT = 2**63 - 1  # seeds and iteration limits are stored as 64-bit integers


@dataclass(frozen=True, eq=False)
class Run:
    """One solve that a sweep is to make. `source` says where the problem came from."""

    problem: SDP
    options: Options = field(default_factory=Options)
    stop: Stop = field(default_factory=Stop)
    source: str | None = None

    def __post_init__(self) -> None:
        start = self.options.start
        for name, count in (("seed", start.seed), ("max_iter", self.stop.max_iter)):
            if count > LARGEST_COUNT:
                raise InputError(f"{name} must be at most {LARGEST_COUNT}, not {count}")
        if start.kind == "warm":
            start.point(self.problem)  # raises if the sizes differ

    @cached_property
    def id(self) -> str:
        """Equal exactly for equal trajectories. Stored folders rest on it: it must never change."""
        options = self.options
        key = [
            self.problem.digest,
            float(options.sigma).hex(),
            options.start.identity,
            options.method.options,
        ]
        return hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:16]

    def description(self) -> dict[str, Any]:
        """The columns of runs.parquet that never change."""
        problem, options, start = self.problem, self.options, self.options.start
        is_gaussian = start.kind == "gaussian"
        return {
            "run_id": self.id,
            "instance": problem.name,
            "n": problem.n,
            "m": problem.m,
            "sigma": float(options.sigma),
            "init": start.kind,
            # Never null: pandas drops rows with a null key from a groupby, without a word.
            "seed": int(start.seed) if is_gaussian else 0,
            "method": options.method.label,
            "instance_id": problem.digest,
            "source": self.source,
            "objective_sign": problem.objective_sign,
            "method_options": json.dumps(options.method.options, sort_keys=True),
            "start_scale": float(start.scale) if is_gaussian else 1.0,
            "start_id": start.identity.removeprefix("warm:") if start.kind == "warm" else None,
        }

    def settings(self) -> dict[str, Any]:
        """The columns that a later sweep may set anew."""
        return {
            "projection": self.options.projection,
            "tol": float(self.stop.tol),
            "max_iter": int(self.stop.max_iter),
            "time_limit": float(self.stop.time_limit),
        }


def distinct(runs: Iterable[Run]) -> list[Run]:
    """Each run once. One that comes with several stopping rules gets the most generous of each."""
    found: dict[str, Run] = {}
    for run in runs:
        first = found.setdefault(run.id, run)
        if (a := first.stop) != (b := run.stop):
            limits = max(a.max_iter, b.max_iter), max(a.time_limit, b.time_limit)
            found[run.id] = replace(first, stop=Stop(min(a.tol, b.tol), *limits))
    return list(found.values())
