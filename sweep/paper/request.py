"""What `sdpsweep paper` is asked for: the figures, their runs, and the limits."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.paper.layout import FIGURES, Case, cases_of, choose_cases, choose_figures
from instances import InputError
from solvers import Stop
from solvers.solution.search import TIME_LIMIT

QUICK_ORDER = 256  # the largest n of the quick preset, which makes 18 runs
# On two cores, these runs and their variants take 7.5 minutes if every one stays on a plateau.
QUICK_SECONDS, QUICK_VARIANT_SECONDS, QUICK_SOLUTION_SECONDS = 30.0, 10.0, 10.0


@dataclass(frozen=True)
class Request:
    """The figures to draw, the runs to make for them, and their stopping rules."""

    figures: list[str]
    cases: list[Case]
    stop: Stop
    variant_stop: Stop | None  # None makes no variants
    solution_seconds: float = 0.0  # for a solution, and again for its rates; 0 looks for none
    figures_first: bool = False  # in the report

    @classmethod
    def parse(
        cls,
        figures: Sequence[str],
        instances: Sequence[str] = (),
        *,
        quick: bool = False,
        time_limit: float | None = None,
        variants: bool = True,
        solutions: bool = True,
        has_budget: bool = False,
    ) -> "Request":
        stop = variant_stop = Stop() if time_limit is None else Stop(time_limit=time_limit)
        seconds = stop.time_limit if has_budget else min(stop.time_limit, TIME_LIMIT)
        if quick and time_limit is None:
            stop = Stop(time_limit=QUICK_SECONDS)
            variant_stop = Stop(time_limit=QUICK_VARIANT_SECONDS)
            seconds = QUICK_SOLUTION_SECONDS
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
        seconds = seconds if solutions else 0.0
        return cls(names, cases, stop, variant_stop if variants else None, seconds, bool(figures))
