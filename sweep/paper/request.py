"""The sweep behind the paper's figures: which runs it needs, and making them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.folder.results import Results
from analysis.folder.run import Run
from analysis.paper.layout import FIGURES, Case, cases_of, choose_cases, choose_figures
from analysis.paper.record import Evidence, Record
from analysis.summary import summarize
from analysis.text import printable
from instances import SDP, InputError, load
from instances.files.published import data_folder
from instances.paper.catalogue import Entry
from solvers import Stop
from sweep.driver import execute
from sweep.execution.settings import Settings
from sweep.storage.store import open_store
from sweep.storage.table import RunTable

QUICK_ORDER = 256  # the largest n of the quick preset, which makes 18 runs
# On two cores, these runs and their variants take 7.5 minutes if every one stays on a plateau.
QUICK_SECONDS, QUICK_VARIANT_SECONDS = 30.0, 10.0


@dataclass(frozen=True)
class Request:
    """The figures to draw, the runs to make for them, and their stopping rules."""

    figures: list[str]
    cases: list[Case]
    stop: Stop
    variant_stop: Stop | None  # None makes no variants

    @classmethod
    def parse(
        cls,
        figures: Sequence[str],
        instances: Sequence[str] = (),
        *,
        quick: bool = False,
        time_limit: float | None = None,
        variants: bool = True,
    ) -> "Request":
        stop = variant_stop = Stop() if time_limit is None else Stop(time_limit=time_limit)
        if quick and time_limit is None:
            stop = Stop(time_limit=QUICK_SECONDS)
            variant_stop = Stop(time_limit=QUICK_VARIANT_SECONDS)
        names = choose_figures(figures)
        cases = choose_cases(cases_of(names), instances)
        if quick and not (cases := [case for case in cases if case.entry.n <= QUICK_ORDER]):
            raise InputError(
                f"--quick keeps to instances with n up to {QUICK_ORDER}, and there is none in "
                f"{', '.join(instances or names)}; leave it out, and bound the runs with "
                "--time-limit"
            )
        if not figures:
            names = [name for name in names if {*cases} & {*FIGURES[name].cases}]
        return cls(names, cases, stop, variant_stop if variants else None)


def carry_out(
    request: Request, folder: Path, settings: Settings, say: Callable[[str], None]
) -> list[Run]:
    """Make the request's runs, and then the variants of those on a plateau. Return them all."""
    known = Record.read(folder)  # only to find instances, since another driver may yet change it
    problems: dict[str, SDP] = {}
    missing: dict[str, str] = {}
    for entry in dict.fromkeys(case.entry for case in request.cases):
        try:
            problems[entry.name] = _stored_problem(entry, known, folder) or load(entry.ref)
        except InputError as error:
            missing[entry.name] = str(error)
            if entry.local_file() or not data_folder():  # else it was announced
                say(printable(f"Left out: {error}"))
    if not problems:
        raise InputError(missing[request.cases[0].instance])

    def run(cases: Sequence[Case], stop: Stop) -> list[Run]:
        runs = [Run(problems[c.instance], c.options, stop, c.entry.ref) for c in cases]
        with open_store(folder):  # its lock keeps a second driver from the record
            record = Record.read(folder)
            record.figures = choose_figures([*record.figures, *request.figures])
            absent = (record.missing | missing).items()
            record.missing = {name: why for name, why in absent if name not in problems}
            record.run_ids |= {case.key: run.id for case, run in zip(cases, runs, strict=True)}
            record.write(folder)
        execute(runs, folder, settings)
        return runs

    cases = [case for case in request.cases if case.instance in problems]
    runs = run(cases, request.stop)
    evidence = Evidence(Record.read(folder), summarize(Results(folder), theory_seconds=0))
    stuck = [case for case in cases if evidence.is_on_plateau(case)]
    if stuck and request.variant_stop:
        names = ", ".join(dict.fromkeys(case.instance for case in stuck))
        say(f"On a plateau, so also run scaled and from the zero start: {names}")
        variants = [variant for case in stuck for variant in case.variants().values()]
        runs += run(variants, request.variant_stop)
    return runs


def _stored_problem(entry: Entry, record: Record, folder: Path) -> SDP | None:
    """The folder's own copy, so that going on with a run needs no file and no download."""
    run_id = stored_run(entry, record, RunTable.read(folder))
    return Results(folder).problem(run_id) if run_id else None


def stored_run(entry: Entry, record: Record, stored: RunTable) -> str | None:
    """A run in the folder that has this instance."""
    ids = (run_id for key, run_id in record.run_ids.items() if key.split()[0] == entry.name)
    return next((run_id for run_id in ids if run_id in stored), None)
