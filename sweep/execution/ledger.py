"""The driver's books: workers' reports go in, and the folder and the display follow."""

from collections import Counter
from collections.abc import Sequence

from analysis.folder.format import RunRow
from analysis.folder.run import Run
from solvers import Status
from solvers.state import LIVE, Row
from sweep.console.display import SHOWN, run_line, tally_line
from sweep.console.progress import ProgressDisplay
from sweep.execution.settings import Settings
from sweep.execution.worker import Report, Task
from sweep.storage.store import Store

NAMED_RUNS = 200  # a larger sweep gets no line for each run that ends, only for the first crashes


class Ledger:
    """Enrols `runs` in the store. `to_do` are those that the folder does not hold finished."""

    def __init__(
        self, store: Store, runs: Sequence[Run], progress: ProgressDisplay, settings: Settings
    ) -> None:
        self.store, self.progress = store, progress
        self.to_do = store.enrol(runs)
        self.tally = Counter(str(store.table.get(run.id, "status")) for run in runs)
        self._names_runs = len(self.to_do) <= NAMED_RUNS
        self._live: dict[str, Row] = {}
        self._noticed: set[str] = set()
        self._checkpoint_seconds = settings.checkpoint_seconds
        failures = [run.failure for run in runs if run.failure]
        for failure in failures[:NAMED_RUNS]:
            self.notice(failure)
        if len(self.to_do) + len(failures) < len(runs):
            progress.say(f"In {store.folder} already: {tally_line(self.tally)}")
        for run in self.to_do:
            for note in run.problem.notes:
                self.notice(f"{run.problem.name}: {note}")

    def task(self, run: Run) -> Task:
        """What a worker needs in order to take up the run where its stored log ends."""
        state = self.store.packed_state(run)
        return Task(run.id, run.problem.digest, run.options, run.stop, state)

    def enter(self, report: Report) -> None:
        for notice in sorted(report.notices):
            self.notice(notice)
        for checkpoint in report.checkpoints:
            self._count(checkpoint.run_id, checkpoint.status)
            self.store.accept(checkpoint)
            if checkpoint.status not in LIVE and self._names_runs:
                self.progress.say(run_line(self.record(checkpoint.run_id)))
        for run_id, error in report.crashes.items():
            self.crash(run_id, error)
        if report.live:
            run_id, self._live[run_id] = report.live
            self._set(run_id, Status.RUNNING)

    def crash(self, run_id: str, error: str) -> None:
        self._set(run_id, Status.CRASHED)
        self.store.update(run_id, {"error": error})
        if self.tally[Status.CRASHED] <= NAMED_RUNS:
            self.progress.say(run_line(self.record(run_id)))

    def restart(self, run_id: str) -> None:
        """The run's actor was lost, and with it the work since the last checkpoint."""
        self._set(run_id, Status.PENDING)
        self.store.update(run_id, {"restarts": self.store.table.get(run_id, "restarts") + 1})

    def notice(self, message: str) -> None:
        """Say something once."""
        if message not in self._noticed:
            self._noticed.add(message)
            self.progress.say(message)

    def tick(self) -> None:
        """Commit and redraw, each if it is due."""
        self.store.commit_if_due(self._checkpoint_seconds)
        self.progress.show(self.tally, lambda: [self.record(run_id) for run_id in self._live])

    def record(self, run_id: str) -> RunRow:
        record = {name: self.store.table.get(run_id, name) for name in SHOWN}
        if row := self._live.get(run_id):
            record |= {"iterations": int(row.iteration), "rank_x": int(row.rank_x)}
            record |= {"r_max": float(row.r_max), "seconds": float(row.seconds)}
        return record

    def _set(self, run_id: str, status: Status) -> None:
        self._count(run_id, status)
        self.store.update(run_id, {"status": status})

    def _count(self, run_id: str, status: Status) -> None:
        self.tally[self.store.table.get(run_id, "status")] -= 1
        self.tally[status] += 1
        if status is not Status.RUNNING:
            self._live.pop(run_id, None)
