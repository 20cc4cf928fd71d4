"""One run, advanced in slices."""

import math
import time

import numpy as np

from instances import SDP, smat, svec
from solvers.affine import AffineStep
from solvers.options import Options, Stop
from solvers.state import LOG_DTYPE, RANK_THRESHOLD, Log, Result, Row, Spectrum, State, Status


def status_of(row: Row, stop: Stop) -> Status:
    """What the stopping rule makes of a log row: `running` if the run has to go on."""
    if row.iteration == 0:
        return Status.RUNNING
    if row.r_max <= stop.tol:
        return Status.CONVERGED
    if row.iteration >= stop.max_iter:
        return Status.MAX_ITER
    return Status.TIME_LIMIT if row.seconds >= stop.time_limit else Status.RUNNING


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
        if state is None:
            X, S = options.start.point(problem)
            row = Row(0, *[math.nan] * 8, 0, options.sigma, 0.0)
            state = State(row, X, np.zeros(problem.m), X - options.sigma * S, np.zeros(problem.t))
        self.state = state

    @property
    def row(self) -> Row:
        return self.state.row

    def status(self, stop: Stop) -> Status:
        return status_of(self.row, stop)

    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.problem.cone.eigenvalues(self.state.Z))

    def advance(self, stop: Stop, seconds: float = math.inf, iterations: float = math.inf) -> Log:
        """Iterate until the run stops or the slice is over, and return the new rows."""
        rows: list[Row] = []
        end = time.perf_counter() + seconds
        while self.status(stop) is Status.RUNNING and len(rows) < iterations:
            self._step()
            rows.append(self.row)
            if time.perf_counter() >= end:
                break
        return np.array(rows, dtype=LOG_DTYPE)

    def _step(self) -> None:
        began, old, p, sigma = time.perf_counter(), self.state, self.problem, self.state.sigma
        norm = np.linalg.norm
        y = self.affine.solve(p.b / sigma - p.A @ (old.X / sigma + old.S - p.C))
        Z = old.X + sigma * (self.affine.adjoint(y) - p.C)
        X, rank = Z.copy(), 0
        for block, at in p.cone:
            if block.kind == "psd":
                values, Q = np.linalg.eigh(smat(Z[at]))
                X[at] = svec((Q * np.maximum(values, 0)) @ Q.T)
                rank += int((values > RANK_THRESHOLD).sum())
            elif block.kind == "nonneg":
                X[at] = np.maximum(Z[at], 0)
                rank += int((Z[at] > RANK_THRESHOLD).sum())
        step, primal, dual = Z - old.Z, p.C @ X, p.b @ y
        angle = math.nan
        if old.step.any() and step.any():
            u, v = step / norm(step), old.step / norm(old.step)
            angle = 2 * math.atan2(norm(u - v), norm(u + v))
        r = (
            norm(p.A @ X - p.b) / (1 + norm(p.b)),
            norm(X - old.X) / sigma / (1 + norm(p.C)),
            abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        )
        seconds = old.row.seconds + time.perf_counter() - began
        row = Row(
            old.iteration + 1, *r, max(r), primal, dual, norm(step), angle, rank, sigma, seconds
        )
        self.state = State(row, X, y, Z, step)


def solve(problem: SDP, options: Options | None = None, stop: Stop | None = None) -> Result:
    """Run ADMM in this process until a stopping rule holds."""
    solver, stop = Solver(problem, options or Options()), stop or Stop()
    log = solver.advance(stop)
    return Result(solver.status(stop), solver.state, solver.spectrum(), log)
