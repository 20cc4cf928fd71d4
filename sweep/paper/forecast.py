"""What `sdpsweep paper` will download, and roughly how long it may take."""

from collections.abc import Iterator
from pathlib import Path

from analysis.paper.layout import Case
from analysis.paper.record import Record
from analysis.text import count, printable
from instances.files.published import cache_folder, data_folder, missing
from instances.paper.catalogue import REPOSITORY
from solvers import Status, Stop
from solvers.projection import costs
from sweep.cluster.connect import choose_address
from sweep.cluster.session import EMBEDDED
from sweep.console.display import table
from sweep.console.terminal import rough_duration
from sweep.execution.settings import INLINE
from sweep.execution.sizing import local_cpus
from sweep.paper.bench import stored_run
from sweep.paper.request import Request
from sweep.storage.table import RunTable

# Converged runs of the paper's instances take 3,000 to 70,000 iterations,
# mostly at a low rank, where an iteration costs a fraction of a full eigendecomposition.
USUAL_ITERATIONS = 30_000
LOW_RANK_SHARE = 0.2
SLOW_FIGURES = {"theta", "xm", "quasar", "failure"}  # their runs may need all 10^6 iterations


class Forecast:
    """What a request will fetch and compute, from the catalogue and the folder's table alone."""

    def __init__(self, request: Request, folder: Path) -> None:
        self._request = request
        self._record, self._stored = Record.read(folder), RunTable.read(folder)
        entries = missing(dict.fromkeys(case.entry for case in request.cases))
        self._absent = [e for e in entries if not stored_run(e, self._record, self._stored)]
        self._left_out = self._absent if data_folder() else []

    def announcement(self, address: str | None, budget: float | None = None) -> str:
        request = self._request
        head = (
            f"{count(len(request.figures), 'figure')} from {count(len(request.cases), 'run')}, "
            f"each of at most {_limit(request.stop)}."
        )
        times = self._durations(address)
        if budget:
            times = iter(
                [f"They and the solutions share {rough_duration(budget)}, small ones first."]
            )
        return "\n".join(map(printable, [head, self._downloads(), *times]))

    def listing(self) -> str:
        return table(
            [
                {
                    "instance": case.instance,
                    "n": f"{case.entry.n:,}",
                    "sigma": f"{case.options.sigma:g}",
                    "start": case.init,
                    "roughly": rough_duration(usual) if (usual := self._seconds(case)[0]) else "",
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
        address = choose_address(address)
        is_here = address in (EMBEDDED, INLINE)
        usual, longest = zip(*map(self._seconds, self._request.cases), strict=True)
        if not any(longest):
            yield "Every run at the paper's settings is done."
            return
        cores = local_cpus() if address == EMBEDDED else 1
        likely, most = (rough_duration(max(sum(s) / cores, *s, 1)) for s in (usual, longest))
        where = f"on {count(cores, 'core')}" if is_here else "of one core, shared by the cluster"
        yield f"Iterating may take roughly {likely} {where}, and up to {most} if no run converges."
        yield "Reading, factoring, analysing and drawing add some seconds for each run."
        if seconds := self._request.solution_seconds:
            yield f"Each instance is first solved without ADMM, for at most {seconds:,g} s."
        if stop := self._request.variant_stop:
            yield f"A run left on a plateau adds two variants, each of at most {_limit(stop)}."
        if self._request.stop == Stop():
            yield "--budget, --figure and --quick shorten this. Ctrl-C loses nothing."

    def _to_do(self, case: Case) -> str:
        if case.entry in self._left_out:
            return "nothing: file missing"
        return self._stored.plan(self._record.run_ids.get(case.key, ""), self._request.stop)

    def _seconds(self, case: Case) -> tuple[float, float]:
        """The likely time that the run still needs, and the longest."""
        stop, run_id = self._request.stop, self._record.run_ids.get(case.key, "")
        is_done = self._stored.status_under(run_id, stop) is not Status.PENDING
        if is_done or case.entry in self._left_out:
            return 0.0, 0.0
        done, spent = self._stored.spent_so_far(run_id)
        each = 1e-6 * costs.anchor(case.entry.n)
        is_slow = SLOW_FIGURES & {*case.entry.figures}
        likely = stop.max_iter - done if is_slow else USUAL_ITERATIONS
        left = max(stop.time_limit - spent, 0.0)
        longest = min(each * (stop.max_iter - done), left)
        return min(LOW_RANK_SHARE * each * likely, longest), longest


def _limit(stop: Stop) -> str:
    hours, rest = divmod(stop.time_limit, 3600)
    return f"{stop.time_limit:,g} s" if rest else f"{hours:,g} h"
