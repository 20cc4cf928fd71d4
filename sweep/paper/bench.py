"""A request's instances in a results folder: running them, solving them, and what they show."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from analysis.folder.format import RunRow
from analysis.folder.results import Results
from analysis.folder.run import Run
from analysis.paper.layout import Case, choose_figures
from analysis.paper.record import Evidence, Record
from analysis.prediction.work import Predictor, Question
from analysis.summary import summarize
from analysis.text import printable
from instances import SDP, InputError, load
from instances.files.published import data_folder
from instances.paper.catalogue import Entry
from solvers import Stop
from sweep.driver import execute
from sweep.execution.predicting import predicting
from sweep.execution.settings import Settings
from sweep.paper.request import Request
from sweep.storage.store import open_store
from sweep.storage.table import RunTable


class Bench:
    """Reads the request's instances. `cases` are those that have one, and `runs` what was run."""

    def __init__(
        self, request: Request, folder: Path, settings: Settings, say: Callable[[str], None]
    ) -> None:
        self.request, self._folder, self._settings = request, folder, settings
        self._problems: dict[str, SDP] = {}
        self._missing: dict[str, str] = {}
        known = Record.read(folder)  # only to find instances, since another driver may change it
        for entry in dict.fromkeys(case.entry for case in request.cases):
            try:
                stored = _stored_problem(entry, known, folder)
                self._problems[entry.name] = stored or load(entry.ref)
            except InputError as error:
                self._missing[entry.name] = str(error)
                if entry.local_file() or not data_folder():  # else it was announced
                    say(printable(f"Left out: {error}"))
        if not self._problems:
            raise InputError(self._missing[request.cases[0].instance])
        self.cases = [case for case in request.cases if case.instance in self._problems]
        self.runs: dict[str, Run] = {}

    def enrol(self, stops: Mapping[Case, Stop]) -> list[Run]:
        """Put the runs into the record, and those that are new into the folder."""
        runs = [Run(self._problems[c.instance], c.options, stops[c], c.entry.ref) for c in stops]
        with open_store(self._folder) as store:  # its lock keeps a second driver from the record
            record = Record.read(self._folder)
            record.figures = choose_figures([*record.figures, *self.request.figures])
            record.first = self.request.figures if self.request.figures_first else []
            absent = (record.missing | self._missing).items()
            record.missing = {name: why for name, why in absent if name not in self._problems}
            record.run_ids |= {case.key: run.id for case, run in zip(stops, runs, strict=True)}
            record.write(self._folder)
            store.enrol([run for run in runs if run.id not in store.table])
            store.commit()
        return runs

    def run(self, stops: Mapping[Case, Stop]) -> None:
        if stops:
            runs = self.enrol(stops)
            self.runs |= {run.id: run for run in runs}
            execute(runs, self._folder, self._settings)

    def evidence(self) -> Evidence:
        results = Results(self._folder)
        return Evidence.of(results, summarize(results, theory_seconds=0))

    def predictor(self) -> AbstractContextManager[Predictor]:
        return predicting(self._folder, self.request.solution_seconds, self._settings)

    def questions(self, chosen: Callable[[RunRow], bool] | None = None) -> list[Question]:
        """The instances, each with the paper's sigma; or those whose solution is `chosen`."""
        evidence, found = self.evidence(), {}
        for case in self.cases:
            run, solution = evidence.run(case) or {}, evidence.solution(case)
            if chosen is None or (solution and chosen(solution)):
                question = Question(*(run[name] for name in ("instance_id", "instance", "n", "m")))
                found[case.instance] = replace(question, sigmas=(case.options.sigma,))
        return list(found.values())


def _stored_problem(entry: Entry, record: Record, folder: Path) -> SDP | None:
    """The folder's own copy, so that going on with a run needs no file and no download."""
    run_id = stored_run(entry, record, RunTable.read(folder))
    return Results(folder).problem(run_id) if run_id else None


def stored_run(entry: Entry, record: Record, stored: RunTable) -> str | None:
    """A run in the folder that has this instance."""
    ids = (run_id for key, run_id in record.run_ids.items() if key.split()[0] == entry.name)
    return next((run_id for run_id in ids if run_id in stored), None)
