"""A planned run, and its id."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from analysis.folder.format import PARAMETER
from instances import SDP, InputError
from instances.usercode.code import Code
from solvers import Options, Stop

LARGEST_COUNT = 2**63 - 1  # seeds and iteration limits are stored as 64-bit integers


@dataclass(frozen=True, eq=False)
class Run:
    """One solve that a sweep is to make. `source` says where the problem came from.

    If a user's generator raised, `failure` says how, and `problem` has only its name and origin.
    """

    problem: SDP
    options: Options = field(default_factory=Options)
    stop: Stop = field(default_factory=Stop)
    source: str | None = None
    failure: str | None = None

    def __post_init__(self) -> None:
        start = self.options.start
        for name, count in (("seed", start.seed), ("max_iter", self.stop.max_iter)):
            if count > LARGEST_COUNT:
                raise InputError(f"{name} must be at most {LARGEST_COUNT}, not {count}")
        if start.kind == "warm" and not self.failure:
            start.point(self.problem)  # raises if the sizes differ

    @cached_property
    def id(self) -> str:
        """Equal exactly for equal logs. Stored folders rest on it: it must never change."""
        options = self.options
        key: list[Any] = [
            self.instance_id or self.problem.name,
            float(options.sigma).hex(),
            options.start.identity,
            options.method.options,
        ]
        if options.probes:  # an edit to a probe must not leave its old values under this id
            key.append([probe.options for probe in options.probes])
        return hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def instance_id(self) -> str | None:
        return None if self.failure else self.problem.digest

    @property
    def start_id(self) -> str | None:
        start = self.options.start
        return start.identity.removeprefix("warm:") if start.kind == "warm" else None

    @property
    def codes(self) -> list[Code]:
        """The user's generator, method and probes, as far as the run has any."""
        origin, options = self.problem.origin, self.options
        probes = (probe.code for probe in options.probes)
        return [code for code in (origin and origin.code, options.method.code, *probes) if code]

    def parameters(self) -> dict[str, Any]:
        """The columns that the problem's generator adds."""
        if not (origin := self.problem.origin):
            return {}
        named = {f"{PARAMETER}{key}": value for key, value in origin.parameters.items()}
        return {"generator": origin.generator, **named}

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
            "instance_id": self.instance_id,
            "source": self.source,
            "objective_sign": problem.objective_sign,
            "objective_offset": float(problem.objective_offset),
            "method_options": json.dumps(options.method.options, sort_keys=True),
            "start_scale": float(start.scale) if is_gaussian else 1.0,
            "start_id": self.start_id,
            "probes": ",".join(probe.name for probe in options.probes),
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
