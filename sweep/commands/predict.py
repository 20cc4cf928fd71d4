"""`sdpsweep predict`."""

from typing import Annotated

from typer import Argument, Exit, Option, echo

from sweep.commands.options import INSTANCE, ChoreAddress, Out, Quiet, Threads


def predict(
    out: Out,
    instances: Annotated[
        list[str] | None,
        Argument(metavar="[INSTANCE]...", help=f"{INSTANCE} Default: those of DIR."),
    ] = None,
    sigma: Annotated[
        list[str] | None,
        Option(
            metavar="S",
            help="Predict the rate at this sigma: a number, paper or best. May be repeated. "
            "Default: those of DIR.",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="The most time for each of an instance's steps: solution, rates and best sigma.",
        ),
    ] = 600.0,
    address: ChoreAddress = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Find the solution, lambda_min, the rate at any sigma and the best sigma, without a run."""
    from analysis.folder.solutions import PREDICTIONS, SOLUTIONS
    from analysis.text import printable
    from sweep import prediction
    from sweep.storage.folder import results_folder

    found = prediction.predict(
        instances or None,
        out,
        sigma=sigma or None,
        time_limit=time_limit,
        address=address,
        threads=threads,
        quiet=quiet,
    )
    echo(f"{found}\n")
    echo(printable(f"Tables:  {results_folder(out) / SOLUTIONS} and {PREDICTIONS}"))
    if found.figures:
        is_one = len(found.figures) == 1
        echo(printable(f"Figures: {found.figures[0] if is_one else found.figures[0].parent}"))
    if found.failures:
        raise Exit(1)
