"""Advancing runs in slices: what an actor does, free of Ray and of files."""

import logging
import socket
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg  # noqa: F401  (a thread limit reaches only the BLAS libraries that are loaded)
from threadpoolctl import ThreadpoolController

from analysis.folder.arrays import pack_state, unpack_state
from instances import SDP, InputError
from solvers import Options, Solver, Status, Stop
from solvers.affine.step import AffineStep
from solvers.state import LIVE, LOG_DTYPE, Log, Row
from sweep.storage.checkpoint import Checkpoint

SLICE_SECONDS = 1.0  # long beside a call's cost, short beside a person's patience after Ctrl-C
MAX_HELD_ROWS = 100_000  # a checkpoint comes early when this many rows (10 MB) wait for one

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    """A run to take up: from `state`, or from its start."""

    run_id: str
    instance_id: str
    options: Options
    stop: Stop
    state: bytes | None = field(repr=False)


@dataclass
class Report:
    """What one slice did. A task that it does not name was not begun."""

    checkpoints: list[Checkpoint] = field(default_factory=list)
    crashes: dict[str, str] = field(default_factory=dict)
    live: tuple[str, Row] | None = None  # the run that the worker still holds
    notices: set[str] = field(default_factory=set)


@dataclass
class _Held:
    task: Task
    solver: Solver
    saved_at: float
    logs: list[Log] = field(default_factory=list)


class Worker:
    """Holds one run at a time, and the factorisation of the last instance that it met."""

    def __init__(self, threads: int, checkpoint_seconds: float) -> None:
        blas = ThreadpoolController().select(user_api="blas")
        self._limit = blas.limit(limits=threads)
        # A BLAS that cannot be asked, such as Apple's, is taken at the number requested.
        self.threads = max((library["num_threads"] for library in blas.info()), default=threads)
        self._host = socket.gethostname()
        self._checkpoint_seconds = checkpoint_seconds
        self._instance: tuple[str, SDP, AffineStep] | None = None
        self._held: _Held | None = None

    def close(self) -> None:
        self._limit.restore_original_limits()

    def adopt(self, problem: SDP, affine: AffineStep) -> None:
        self._instance = problem.digest, problem, affine

    def work(self, tasks: Sequence[Task], fetch: Callable[[str], SDP]) -> Report:
        """Go on with the held run, then take up `tasks` in order, until the slice is over."""
        report, waiting = Report(), list(reversed(tasks))
        end = time.monotonic() + min(SLICE_SECONDS, self._checkpoint_seconds)
        while self._held or waiting:
            task = self._held.task if self._held else waiting.pop()
            try:
                self._held = self._held or self._begin(task, fetch, report)
                self._advance(self._held, end, report)
            except Exception as error:  # one run's failure must not end the others
                self._held = None
                report.crashes[task.run_id] = _describe(error)
            rows = sum(len(checkpoint.log) for checkpoint in report.checkpoints)
            if self._held or time.monotonic() >= end or rows >= MAX_HELD_ROWS:
                break
        if self._held:
            report.live = self._held.task.run_id, self._held.solver.row
        return report

    def release(self) -> Report:
        """Save the held run and let go of it."""
        held, self._held = self._held, None
        return Report([self._checkpoint(held, Status.PENDING)] if held and held.logs else [])

    def _begin(self, task: Task, fetch: Callable[[str], SDP], report: Report) -> _Held:
        if self._instance is None or self._instance[0] != task.instance_id:
            self._instance = None  # two factorisations at once might not fit
            problem = fetch(task.instance_id)
            self._instance = task.instance_id, problem, AffineStep(problem)
        _, problem, affine = self._instance
        report.notices.update(affine.notices)
        state = None if task.state is None else unpack_state(task.state)
        return _Held(task, Solver(problem, task.options, state, affine), time.monotonic())

    def _advance(self, held: _Held, end: float, report: Report) -> None:
        due = held.saved_at + self._checkpoint_seconds
        room = MAX_HELD_ROWS - sum(map(len, held.logs))
        seconds = max(min(end, due) - time.monotonic(), 0.0)
        log = held.solver.advance(held.task.stop, seconds=seconds, iterations=room)
        held.logs.append(log)
        status = held.solver.status(held.task.stop)
        if status is not Status.RUNNING or len(log) >= room or time.monotonic() >= due:
            report.checkpoints.append(self._checkpoint(held, status))
        if status is not Status.RUNNING:
            self._held = None

    def _checkpoint(self, held: _Held, status: Status) -> Checkpoint:
        state = held.solver.state
        has_spectrum = status not in LIVE and np.isfinite(state.Z).all()
        spectrum = held.solver.spectrum() if has_spectrum else None
        log = np.concatenate(held.logs, dtype=LOG_DTYPE)
        held.logs, held.saved_at = [], time.monotonic()
        return Checkpoint(
            run_id=held.task.run_id,
            status=status,
            row=state.row,
            log=log,
            probes=held.solver.take_probe_values(),
            state=pack_state(state),
            spectrum=spectrum,
            threads=self.threads,
            host=self._host,
        )


def _describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    logger.debug("a run crashed", exc_info=error)
    frame = error.__traceback__
    while frame and frame.tb_next:
        frame = frame.tb_next
    place = f" (in {frame.tb_frame.f_code.co_qualname}, line {frame.tb_lineno})" if frame else ""
    return f"{type(error).__name__}: {error}{place}"
