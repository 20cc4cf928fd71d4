"""One run, advanced in slices until a stopping rule holds."""

import logging
import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numba.core import event

from instances import SDP
from instances.cone import Array
from solvers.admm import ADMM, first_state
from solvers.affine.step import AffineStep
from solvers.infeasibility import find_certificate, is_due
from solvers.options import Options, Stop, status_under
from solvers.state import FINAL, LOG_DTYPE, Log, Result, Row, Spectrum, State, Status

ROWS_PER_CHUNK = 4096  # rows wait as Python objects, at five times their size, only this long


class Solver:
    """A run of `problem`, from its start or from a saved `state`."""

    def __init__(
        self,
        problem: SDP,
        options: Options,
        state: State | None = None,
        affine: AffineStep | None = None,
    ) -> None:
        self.problem, self.options = problem, options
        self.affine = affine or AffineStep(problem)
        with np.errstate(all="ignore"):  # an overflow is reported by the first step
            state = state or first_state(problem, options)
            self._admm = ADMM(problem, options, state, self.affine)
        self._verdict: tuple[Status, Array] | None = next(
            ((status, state.extra[status]) for status in FINAL if status in state.extra), None
        )

    @property
    def row(self) -> Row:
        """The last log row."""
        return self._admm.row

    @property
    def state(self) -> State:
        """A copy of all that the run needs in order to go on."""
        state = self._admm.state()
        if self._verdict is None:
            return state
        return replace(state, extra={**state.extra, self._verdict[0].value: self._verdict[1]})

    def status(self, stop: Stop) -> Status:
        if self._verdict:
            return self._verdict[0]
        row = self._admm.row
        return status_under(stop, row.iteration, row.r_max, row.seconds)

    def spectrum(self) -> Spectrum:
        Z = self._admm.iterate.Z
        return Spectrum.of(self.problem.cone.eigenvalues(Z) if np.isfinite(Z).all() else Z[:0])

    def advance(self, stop: Stop, seconds: float = math.inf, iterations: float = math.inf) -> Log:
        """Iterate until the run stops or the slice is over, and return the new rows."""
        admm, spent, last = self._admm, self.row.seconds, self.row.iteration + iterations
        rows: list[Row] = []
        chunks = []
        with (
            event.install_listener("numba:compiler_lock", _Clock()) as clock,
            np.errstate(all="ignore"),
        ):
            while self.status(stop) is Status.RUNNING and admm.row.iteration < last:
                if not self._step():
                    break
                elapsed = clock.elapsed()
                admm.row = Row(*admm.row[:-1], spent + elapsed)
                rows.append(admm.row)
                if len(rows) == ROWS_PER_CHUNK:
                    chunks.append(np.array(rows, dtype=LOG_DTYPE))
                    rows = []
                if elapsed >= seconds:
                    break
        return np.concatenate([*chunks, np.array(rows, dtype=LOG_DTYPE)])

    def _step(self) -> bool:
        """One iteration, and the check for infeasibility if it is due. False if there is no row."""
        try:
            self._admm.step()
        except (FloatingPointError, np.linalg.LinAlgError):
            self._verdict = Status.NUMERICAL_ERROR, np.empty(0)
            return False
        if is_due(self._admm.row.iteration):
            with suppress(np.linalg.LinAlgError):  # a check that breaks down has found nothing
                self._verdict = find_certificate(self.problem, self.affine, self._admm.iterate)
        return True


class _Clock(event.TimingListener):
    """Seconds since it was made, less those spent on compiling or loading kernels."""

    def __init__(self) -> None:
        super().__init__()
        self._began = time.perf_counter()

    def elapsed(self) -> float:
        return time.perf_counter() - self._began - (self.duration if self.done else 0.0)


def solve(problem: SDP, options: Options | None = None, stop: Stop | None = None) -> Result:
    """Run ADMM in this process until a stopping rule holds."""
    solver, stop = Solver(problem, options or Options()), stop or Stop()
    for notice in solver.affine.notices:
        logging.getLogger("sdpsweep").warning(notice)
    log = solver.advance(stop)
    return Result(solver.status(stop), solver.state, solver.spectrum(), log)
