"""Carrying out a list of runs: on Ray, or one after the other in this process."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from analysis.folder.results import Results
from analysis.folder.run import Run, distinct
from solvers.affine.step import AffineStep
from sweep.cluster.connect import choose_address, connect
from sweep.console.display import tally_line
from sweep.console.progress import ProgressDisplay
from sweep.execution.interrupts import StopRequest, stop_requests
from sweep.execution.ledger import Ledger
from sweep.execution.settings import INLINE, Settings
from sweep.execution.sizing import local_threads, require_local_memory, threads_to_reserve
from sweep.execution.worker import Worker
from sweep.storage.folder import record_history, results_folder
from sweep.storage.store import open_store


def execute(
    runs: Iterable[Run],
    out: str | Path,
    settings: Settings | None = None,
    spec: str | None = None,
    *,
    affine: AffineStep | None = None,
) -> Results:
    """Do what `out` does not yet hold of `runs`, at the settings' address.

    `spec` is text to keep in the folder's history. `affine` is the first run's factorisation, if
    it is at hand; only an inline sweep can use it.
    """
    runs, folder, settings = distinct(runs), results_folder(out), settings or Settings()
    # A misspelt address and too many threads are refused before there is a folder.
    is_inline = choose_address(settings.address) == INLINE
    threads = _inline_threads(runs, settings) if is_inline else 0
    with _open_ledger(runs, folder, settings, spec) as (ledger, stop):
        if ledger.to_do and not stop:
            if is_inline:
                require_local_memory(ledger.to_do, settings.memory)
                with closing(Worker(threads, settings.checkpoint_seconds)) as worker:
                    if affine is not None:
                        worker.adopt(runs[0].problem, affine)
                    _work_inline(worker, ledger, stop)
            else:
                _work_on_ray(ledger, settings, stop)
    return Results(folder)


def _work_on_ray(ledger: Ledger, settings: Settings, stop: StopRequest) -> None:
    with connect(settings.address) as is_embedded:
        from sweep.cluster.dispatch import Dispatcher  # imports Ray

        Dispatcher(ledger, settings, is_embedded).run(stop)
        ledger.store.commit()  # before Ray is left, which can take seconds


def _work_inline(worker: Worker, ledger: Ledger, stop: StopRequest) -> None:
    problems = {run.problem.digest: run.problem for run in ledger.to_do}
    for run in ledger.to_do:
        tasks, is_live = [ledger.task(run)], True
        while is_live and not stop:
            report = worker.work(tasks, problems.__getitem__)
            tasks, is_live = [], report.live is not None
            ledger.enter(report)
            ledger.tick()
        if stop:
            ledger.enter(worker.release())
            break


def _inline_threads(runs: Sequence[Run], settings: Settings) -> int:
    problems = {run.problem.digest: run.problem for run in runs}
    return local_threads(
        settings.threads, max(map(threads_to_reserve, problems.values()), default=1)
    )


@contextmanager
def _open_ledger(
    runs: Sequence[Run], folder: Path, settings: Settings, spec: str | None
) -> Iterator[tuple[Ledger, StopRequest]]:
    with (
        stop_requests() as stop,
        open_store(folder) as store,
        closing(ProgressDisplay(folder, settings.quiet)) as progress,
    ):
        ledger = Ledger(store, runs, progress, settings)
        if ledger.to_do:
            record_history(folder, spec)
        yield ledger, stop
        if stop:
            store.commit()
            progress.say(f"Stopped at {tally_line(ledger.tally)}. The same command goes on")
