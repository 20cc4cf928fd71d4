"""The sweep behind the paper's figures: its runs, and a forecast of their downloads and time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.paper.layout import FIGURES, Case, cases_of, choose_figures
from analysis.paper.record import Evidence, Record
from analysis.results import Results
from analysis.summary import summarize
from analysis.text import count, printable
from instances import SDP, InputError, load
from instances.catalogue import REPOSITORY, Entry, cache_folder, data_folder, missing
from solvers import Status, Stop, costs
from sweep.cluster.connect import EMBEDDED, choose_address
from sweep.display import duration, table
from sweep.driver import execute
from sweep.runs import Run
from sweep.settings import Settings
from sweep.sizing import local_cpus
from sweep.storage.store import open_store
from sweep.storage.table import RunTable

QUICK_ORDER = 256  # the largest n of the quick preset, which makes 18 runs
# On two cores, these runs and their variants take 7.5 minutes if every one stays on a plateau.
QUICK_SECONDS, QUICK_VARIANT_SECONDS = 30.0, 10.0

# For the forecast only. Converged runs of the paper's instances take 3,000 to 70,000 iterations,
# mostly at a low rank, where an iteration costs a fraction of a full eigendecomposition.
USUAL_ITERATIONS = 30_000
LOW_RANK_SHARE = 0.2
SLOW_FIGURES = {"xm", "quasar", "failure"}  # their runs need most of the 10^6 iterations


@dataclass(frozen=True)
class Request:
    """The figures to draw, the runs to make for them, and their stopping rules."""

    figures: list[str]
    cases: list[Case]
    stop: Stop
    variant_stop: Stop | None  # None makes no variants

    @classmethod
    def parse(
        cls, figures: Sequence[str], quick: bool, time_limit: float | None, variants: bool = True
    ) -> "Request":
        stop = variant_stop = Stop() if time_limit is None else Stop(time_limit=time_limit)
        if quick and time_limit is None:
            stop = Stop(time_limit=QUICK_SECONDS)
            variant_stop = Stop(time_limit=QUICK_VARIANT_SECONDS)
        names = choose_figures(figures)
        cases = [case for case in cases_of(names) if not quick or case.entry.n <= QUICK_ORDER]
        if not cases:
            raise InputError(
                f"--quick keeps to instances with n up to {QUICK_ORDER}, and there is none in "
                f"{', '.join(names)}; leave it out, and bound the runs with --time-limit"
            )
        if not figures:
            names = [name for name in names if {*cases} & {*FIGURES[name].cases}]
        return cls(names, cases, stop, variant_stop if variants else None)


def carry_out(
    request: Request, folder: Path, settings: Settings, say: Callable[[str], None]
) -> list[Run]:
    """Make the request's runs, and then the variants of those on a plateau. Return them all."""
    record = Record.read(folder)
    problems: dict[str, SDP] = {}
    for entry in dict.fromkeys(case.entry for case in request.cases):
        try:
            problems[entry.name] = _stored_problem(entry, record, folder) or load(entry.ref)
        except InputError as error:
            record.missing[entry.name] = str(error)
            if entry.local_file() or not data_folder():  # else it was announced
                say(printable(f"Left out: {error}"))
    if not problems:
        raise InputError(record.missing[request.cases[0].instance])

    def run(cases: Sequence[Case], stop: Stop) -> list[Run]:
        runs = [Run(problems[c.instance], c.options, stop, c.entry.ref) for c in cases]
        with open_store(folder):  # its lock keeps a second driver from the record
            record.run_ids |= {case.key: run.id for case, run in zip(cases, runs, strict=True)}
            record.write(folder)
        execute(runs, folder, settings)
        return runs

    record.figures = choose_figures([*record.figures, *request.figures])
    record.missing = {name: why for name, why in record.missing.items() if name not in problems}
    cases = [case for case in request.cases if case.instance in problems]
    runs = run(cases, request.stop)
    evidence = Evidence(record, summarize(Results(folder), theory_seconds=0))
    stuck = [case for case in cases if evidence.is_on_plateau(case)]
    if stuck and request.variant_stop:
        names = ", ".join(dict.fromkeys(case.instance for case in stuck))
        say(f"On a plateau, so also run scaled and from the zero start: {names}")
        variants = [variant for case in stuck for variant in case.variants().values()]
        runs += run(variants, request.variant_stop)
    return runs


def _stored_problem(entry: Entry, record: Record, folder: Path) -> SDP | None:
    """The folder's own copy, so that going on with a run needs no file and no download."""
    run_id = _stored_run(entry, record, RunTable.read(folder))
    return Results(folder).problem(run_id) if run_id else None


def _stored_run(entry: Entry, record: Record, stored: RunTable) -> str | None:
    ids = (run_id for key, run_id in record.run_ids.items() if key.split()[0] == entry.name)
    return next((run_id for run_id in ids if run_id in stored), None)


class Forecast:
    """What a request will fetch and compute, from the catalogue and the folder's table alone."""

    def __init__(self, request: Request, folder: Path) -> None:
        self._request = request
        self._record, self._stored = Record.read(folder), RunTable.read(folder)
        entries = missing(dict.fromkeys(case.entry for case in request.cases))
        self._absent = [e for e in entries if not _stored_run(e, self._record, self._stored)]
        self._left_out = self._absent if data_folder() else []

    def announcement(self, address: str | None) -> str:
        request = self._request
        head = (
            f"{count(len(request.figures), 'figure')} from {count(len(request.cases), 'run')}, "
            f"each of at most {duration(request.stop.time_limit)}."
        )
        return "\n".join(map(printable, [head, self._downloads(), *self._durations(address)]))

    def listing(self) -> str:
        return table(
            [
                {
                    "instance": case.instance,
                    "n": f"{case.entry.n:,}",
                    "sigma": f"{case.options.sigma:g}",
                    "start": case.init,
                    "roughly": duration(usual) if (usual := self._seconds(case)[0]) else "",
                    "to do": self._to_do(case),
                }
                for case in self._request.cases
            ]
        )

    def _downloads(self) -> str:
        names = ", ".join(entry.name for entry in self._absent)
        if not self._absent:
            return "Nothing to download."
        if self._left_out:
            return (
                f"Nothing is downloaded while SDPSWEEP_DATA is set. Missing from {data_folder()}, "
                f"and left out: {names}."
            )
        size = sum(entry.download_bytes for entry in self._absent) / 1e6
        return (
            f"To download from github.com/{REPOSITORY} into {cache_folder()}: "
            f"{count(len(self._absent), 'file')}, {size:.2g} MB ({names})."
        )

    def _durations(self, address: str | None) -> Iterator[str]:
        is_here = choose_address(address) == EMBEDDED
        usual, longest = zip(*map(self._seconds, self._request.cases), strict=True)
        if not any(longest):
            yield "Every run at the paper's settings is done."
            return
        cores = local_cpus() if is_here else 1
        likely, most = (duration(max(sum(s) / cores, *s, 1)) for s in (usual, longest))
        where = f"on {count(cores, 'core')}" if is_here else "of one core, shared by the cluster"
        yield f"Iterating may take roughly {likely} {where}, and up to {most} if no run converges."
        yield "Reading, factoring, analysing and drawing add some seconds for each run."
        if stop := self._request.variant_stop:
            limit = duration(stop.time_limit)
            yield f"A run that stays on a plateau adds two variants, each of at most {limit}."
        if self._request.stop == Stop():
            yield "--time-limit, --figure and --quick shorten this. Ctrl-C loses nothing."

    def _to_do(self, case: Case) -> str:
        run_id = self._record.run_ids.get(case.key, "")
        if case.entry in self._left_out:
            return "nothing: file missing"
        if run_id not in self._stored or not (done := self._stored.get(run_id, "iterations")):
            return "start"
        status = self._stored.status_under(run_id, self._request.stop)
        verb = "continue from" if status is Status.PENDING else f"nothing: {status} at"
        return f"{verb} iteration {done:,}"

    def _seconds(self, case: Case) -> tuple[float, float]:
        """The likely time that the run still needs, and the longest."""
        stop, run_id = self._request.stop, self._record.run_ids.get(case.key, "")
        is_done = self._stored.status_under(run_id, stop) is not Status.PENDING
        if is_done or case.entry in self._left_out:
            return 0.0, 0.0
        done, spent = (
            self._stored.get(run_id, name) if run_id in self._stored else 0
            for name in ("iterations", "seconds")
        )
        each = 1e-6 * costs.anchor(case.entry.n)
        is_slow = SLOW_FIGURES & {*case.entry.figures}
        likely = stop.max_iter - done if is_slow else USUAL_ITERATIONS
        left = max(stop.time_limit - spent, 0.0)
        longest = min(each * (stop.max_iter - done), left)
        return min(LOW_RANK_SHARE * each * likely, longest), longest
