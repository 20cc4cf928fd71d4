"""One run, advanced in slices until a stopping rule holds."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numba.core import event

from instances import SDP, InputError, load
from instances.cone import Array
from solvers.admm import ADMM
from solvers.affine.step import AffineStep
from solvers.infeasibility import check_rays, find_certificate, is_due
from solvers.iterate import Iterate
from solvers.memory import memory_needed, require_memory
from solvers.native.team import lent_to_blas, team
from solvers.options import Options, Stop, StopLike, status_under
from solvers.probes import ProbeValues
from solvers.state import (
    CUT,
    FINAL,
    LOG_DTYPE,
    UNKNOWN_ROW,
    Log,
    ProbeLog,
    Row,
    Spectrum,
    State,
    Status,
)
from solvers.threads import useful_threads

ROWS_PER_CHUNK = 4096  # rows wait as Python objects, at five times their size, only this long

Instance: TypeAlias = SDP | str | Path | Callable[..., SDP]


class Solver:
    """One run, which you advance in slices and can save between them.

    Args:
        problem: An `SDP`, or anything that `load` reads.
        options: Sigma, the start, the method and the probes.
        state: A saved `State` to go on from. If other options made it, the run keeps its X, y and
            S, and goes on with the sigma and the method that `options` ask for.
        affine: Another solver's `affine`, which saves factoring A A* again.

    Example:
        solver = Solver("maxcut:n=60", Options(sigma=3))
        log = solver.advance(Stop(), iterations=100)
        later = Solver("maxcut:n=60", Options(sigma=3), solver.state)
    """

    def __init__(
        self,
        problem: Instance,
        options: Options,
        state: State | None = None,
        affine: AffineStep | None = None,
    ) -> None:
        self.problem, self.options = load(problem), options
        if state and (len(state.Z), len(state.y)) != (self.problem.t, self.problem.m):
            raise InputError(f"the state is that of another problem than {self.problem.name}")
        if affine is None:  # whoever has factored the problem has judged its size
            require_memory(self.problem, memory_needed(self.problem, options.method.memory))
        self.affine = affine or AffineStep(self.problem)
        with np.errstate(all="ignore"):  # an overflow is reported by the first step
            self._admm = ADMM(self.problem, options, state, self.affine)
            saved = state.extra if state else {}
            self._threads = useful_threads(self.problem)
        self._probes = ProbeValues(options.probes, self._iterate, saved)
        self._is_confirmed = math.isnan(self.row.r_max)
        self._verdict: tuple[Status, Array] | None = next(
            ((status, saved[status]) for status in FINAL if status in saved), None
        )

    @property
    def row(self) -> Row:
        """The last log row."""
        return self._admm.row

    @property
    def state(self) -> State:
        """A copy of all that the run needs in order to go on."""
        state = self._admm.state()
        verdict = {self._verdict[0].value: self._verdict[1]} if self._verdict else {}
        return replace(state, extra={**state.extra, **self._probes.trail.vectors, **verdict})

    def status(self, stop: StopLike) -> Status:
        """How the run stands under a stopping rule. It ends only on the residuals of X, y and S."""
        admm, verdict = self._admm, self._verdict and self._verdict[0]
        rule, row = Stop.parse(stop), admm.row
        status = verdict or status_under(rule, row.iteration, row.r_max, row.seconds)
        if self._is_confirmed or status in (Status.RUNNING, Status.NUMERICAL_ERROR):
            return status
        admm.row, self._is_confirmed = admm.residuals.confirmed(admm.now, row), True
        return self.status(rule)

    def spectrum(self) -> Spectrum:
        """The ranks of X and S, and the least and the largest eigenvalue of Z in size."""
        Z = self._admm.now.Z
        return Spectrum.of(self.problem.cone.eigenvalues(Z) if np.isfinite(Z).all() else Z[:0])

    def advance(
        self, stop: StopLike, seconds: float = math.inf, iterations: float = math.inf
    ) -> Log:
        """Iterate until the run stops or the slice is over, and return the new rows."""
        admm, spent, last = self._admm, self.row.seconds, self.row.iteration + iterations
        rows: list[Row] = []
        chunks, stop, probing = [], Stop.parse(stop), 0.0
        with (
            event.install_listener("numba:compiler_lock", _Clock()) as clock,
            np.errstate(all="ignore"),
            nullcontext() if self.options.projection == "full" else team(self._threads),
        ):
            is_running = self.status(stop) is Status.RUNNING
            while is_running and (done := admm.row.iteration) < last and self._step(stop):
                elapsed = clock.elapsed()
                admm.row = row = Row(*admm.row[:-1], spent + elapsed - probing)
                status = status_under(stop, row.iteration, row.r_max, row.seconds)
                if status is not Status.RUNNING or self._verdict:
                    is_running = self._conclude(stop) is Status.RUNNING
                if row.iteration > done + 1:
                    chunks += [np.array(rows, dtype=LOG_DTYPE), _unknown(done + 1, row.iteration)]
                    rows = []
                rows.append(admm.row)
                if self.options.probes:  # their time is not the method's
                    with self._iterate() as iterate:
                        self._probes.record(iterate)
                    probing += clock.elapsed() - elapsed
                if len(rows) == ROWS_PER_CHUNK:
                    chunks.append(np.array(rows, dtype=LOG_DTYPE))
                    rows = []
                if elapsed >= seconds:
                    break
        return np.concatenate([*chunks, np.array(rows, dtype=LOG_DTYPE)])

    def take_probe_values(self) -> ProbeLog:
        """The probes' values since the last call, as rows of `iteration`, `name` and `value`."""
        return self._probes.take()

    def _iterate(self) -> Iterate:
        return Iterate(self.problem, self._admm.row, self._admm.now)

    def _step(self, stop: Stop) -> bool:
        """One iteration, and the check for infeasibility if it is due. False if there is no row."""
        admm, jump = self._admm, None
        try:
            if admm.rule.jumps:
                with lent_to_blas():
                    jump = admm.rule.jump(admm.row, admm.now, stop)
            if jump is None:
                admm.step()
            elif jump.is_ray:
                found = check_rays(self.problem, self.affine, jump.X, jump.y)
                self._verdict = found or (Status.NUMERICAL_ERROR, np.empty(0))
                count, sigma = admm.row.iteration + jump.steps, admm.row.sigma
                admm.row = UNKNOWN_ROW._replace(iteration=count, sigma=sigma)
                self._is_confirmed = True  # there is no point to measure
                return True
            else:
                admm.jump_to(jump)
        except (FloatingPointError, np.linalg.LinAlgError):
            self._verdict = Status.NUMERICAL_ERROR, np.empty(0)
            return False
        self._is_confirmed = False
        if is_due(admm.row.iteration):
            with suppress(np.linalg.LinAlgError):  # a check that breaks down has found nothing
                self._verdict = find_certificate(self.problem, self.affine, admm.now)
        return True

    def _conclude(self, stop: Stop) -> Status:
        """A method that keeps its best point ends there when a limit cuts the run."""
        admm, status = self._admm, self.status(stop)
        if status in CUT and admm.rule.jumps and (best := admm.rule.jump(admm.row, admm.now, None)):
            admm.jump_to(best._replace(steps=0))
            self._is_confirmed = False
        return self.status(stop)


def _unknown(first: int, end: int) -> Log:
    """Rows for iterations of which a method tells nothing."""
    rows = np.repeat(np.array([UNKNOWN_ROW], dtype=LOG_DTYPE), end - first)
    rows["iteration"] = np.arange(first, end)
    return rows


class _Clock(event.TimingListener):
    """Seconds since it was made, less those spent on compiling or loading kernels."""

    def __init__(self) -> None:
        super().__init__()
        self._began = time.perf_counter()

    def elapsed(self) -> float:
        return time.perf_counter() - self._began - (self.duration if self.done else 0.0)
