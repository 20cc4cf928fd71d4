"""`sdpsweep paper`."""

from functools import partial
from math import inf
from typing import Annotated

from typer import Exit, Option, echo

from sweep.commands.options import Address, Out, Quiet, Threads
from sweep.console.bar import progress_bar

THEORY_SECONDS = 10.0
QUICK_THEORY_SECONDS = 4.0


def paper(
    out: Out,
    figure: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Only this figure, such as intro, maxcut, rate or failure. May be repeated.",
        ),
    ] = None,
    instance: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Only the runs of this instance, or of a pattern such as 'XM-*'. May be repeated.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The most time for each run, in all. Default: the paper's 100 hours, or 30 s "
            "with --quick.",
        ),
    ] = None,
    budget: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="About the most time for this whole command, which spends it where it settles "
            "the most claims.",
        ),
    ] = None,
    address: Address = None,
    quick: Annotated[
        bool, Option("--quick", help="Only the small instances: minutes on two cores.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the runs, downloads and times; change nothing.")
    ] = False,
    draw_only: Annotated[
        bool, Option("--draw-only", help="Run nothing; draw and judge what the folder holds.")
    ] = False,
    variants: Annotated[
        bool,
        Option(
            help="Also run what stays on a plateau scaled and from the zero start, and what is "
            "too slow at its best sigma."
        ),
    ] = True,
    solutions: Annotated[
        bool, Option(help="Also find each instance's solution without ADMM, as predict does.")
    ] = True,
    theory_seconds: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The most time for one run's nondegeneracy and predicted rate. Default: 10, or "
            "4 with --quick.",
        ),
    ] = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Reproduce the figures and test the claims of arXiv 2503.20142, into DIR/paper."""
    from analysis.folder.results import Results
    from analysis.paper.report import reproduce
    from analysis.text import printable
    from instances import InputError
    from instances.errors import require_positive
    from solvers import Status
    from sweep.execution.settings import Settings
    from sweep.paper.budget import THEORY, Budget
    from sweep.paper.forecast import Forecast
    from sweep.paper.request import Request
    from sweep.paper.work import carry_out
    from sweep.storage.folder import holds_results, results_folder

    if theory_seconds is None:
        theory_seconds = QUICK_THEORY_SECONDS if quick else THEORY_SECONDS
    if not theory_seconds >= 0:
        raise InputError(f"--theory-seconds must be 0 or more, not {theory_seconds}")
    if budget is not None:
        require_positive("--budget", budget)
    whole = Budget(budget) if budget else None
    if draw_only and (figure or instance or quick or dry_run or budget or time_limit is not None):
        raise InputError(
            "--draw-only draws all that the folder holds; leave out --figure, --quick, "
            "--instance, --time-limit, --budget and --dry-run"
        )
    holds_results(folder := results_folder(out))
    run_ids = set()
    if not draw_only:
        request = Request.parse(
            figure or (),
            instance or (),
            quick=quick,
            time_limit=time_limit,
            variants=variants,
            solutions=solutions,
            has_budget=bool(budget),
        )
        settings, forecast = Settings(address, threads, quiet=quiet), Forecast(request, folder)
        announcement = forecast.announcement(address, budget)
        if dry_run:
            return echo(f"{forecast.listing()}\n\n{announcement}")
        echo(announcement)
        runs = carry_out(request, folder, settings, partial(echo, err=True), whole)
        run_ids = {run.id for run in runs}
    results = Results(folder)
    if not quiet:
        echo("Fitting rates, comparing them with the theory, and drawing", err=True)
    with progress_bar(quiet) as progress:
        found = reproduce(results, theory_seconds, progress, THEORY * (budget or inf))
    echo("\n".join(["", *found.summary, *found.differences(), ""]))
    echo(printable(f"Report:  {found.folder / 'report.html'}"))
    for path in found.first or [found.folder / "figures"]:
        echo(printable(f"Figures: {path}"))
    if (results.runs.status[results.runs.run_id.isin(run_ids)] == Status.CRASHED).any():
        raise Exit(1)
