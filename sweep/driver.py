"""Carrying out a list of runs: on Ray, or one after the other in this process."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from analysis.results import Results
from instances import InputError
from solvers.affine import AffineStep
from sweep.interrupts import stop_requests
from sweep.ledger import Ledger
from sweep.progress import Progress
from sweep.runs import Run, distinct
from sweep.settings import Settings
from sweep.sizing import local_cpus, useful_threads
from sweep.storage.folder import record_history
from sweep.storage.store import open_store
from sweep.worker import Worker


def execute(
    runs: Iterable[Run], out: str | Path, settings: Settings | None = None, spec: str | None = None
) -> Results:
    """Do on Ray what `out` does not yet hold of `runs`. `spec` is text to keep in its history."""
    settings = settings or Settings()
    with _open_ledger(distinct(runs), Path(out).expanduser(), settings, spec) as ledger:
        if ledger.to_do:
            from sweep.cluster.dispatch import dispatch  # the only way to an import of Ray

            dispatch(ledger, settings)
    return Results(out)


def execute_here(
    runs: Iterable[Run],
    out: str | Path,
    settings: Settings | None = None,
    affine: AffineStep | None = None,
) -> Results:
    """Like `execute`, without Ray. `affine` is the first run's factorisation, if it is at hand."""
    runs, settings = distinct(runs), settings or Settings()
    if settings.threads and settings.threads > local_cpus():
        raise InputError(
            f"{settings.threads} threads were asked for, and this machine has {local_cpus()} "
            "cores; ask for fewer"
        )
    with (
        _open_ledger(runs, Path(out).expanduser(), settings, None) as ledger,
        stop_requests() as stop,
    ):
        if not ledger.to_do:
            return Results(out)
        problems = {run.problem.digest: run.problem for run in ledger.to_do}
        threads = settings.threads or min(max(map(useful_threads, problems.values())), local_cpus())
        with closing(Worker(threads, settings.checkpoint_seconds)) as worker:
            if affine is not None:
                worker.adopt(runs[0].problem, affine)
            for run in ledger.to_do:
                tasks = [ledger.store.task(run)]
                while not stop:
                    report, tasks = worker.work(tasks, problems.__getitem__), []
                    ledger.enter(report)
                    ledger.tick()
                    if not report.live:
                        break
                if stop:
                    ledger.enter(worker.release())
                    break
    return Results(out)


@contextmanager
def _open_ledger(
    runs: Sequence[Run], folder: Path, settings: Settings, spec: str | None
) -> Iterator[Ledger]:
    with open_store(folder) as store, closing(Progress(folder, settings.quiet)) as progress:
        ledger = Ledger(store, runs, progress, settings)
        if ledger.to_do:
            record_history(folder, spec)
        yield ledger
