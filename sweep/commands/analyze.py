"""`sdpsweep analyze`: rates, theory, figures and a report for a results folder."""

import textwrap
from typing import Annotated

from typer import Option, echo

from sweep.commands.options import ChoreAddress, Folders, Quiet
from sweep.console.bar import progress_bar

WIDTH = 100  # of the findings in a terminal or a log
GLUE = "\N{NO-BREAK SPACE}"


def wrapped(text: str, first_indent: str, indent: str) -> str:
    """Lines that break neither a name nor the formula 1 - rate."""
    layout = textwrap.TextWrapper(
        WIDTH, first_indent, indent, break_long_words=False, break_on_hyphens=False
    )
    glued = f"1{GLUE}-{GLUE}rate"
    return layout.fill(text.replace("1 - rate", glued)).replace(glued, "1 - rate")


def analyze(
    folders: Folders,
    theory_seconds: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="The most time for one run's linearisation, the longest run that is "
            "replayed, and the time limit for each step of predicting an instance. 0 skips all.",
        ),
    ] = 30.0,
    figures: Annotated[
        int, Option(metavar="N", help="How many runs get a PDF figure of their own.")
    ] = 8,
    run: Annotated[
        list[str] | None,
        Option(
            metavar="RUN_ID",
            help="Also give this run figures, and its finest curves. May be repeated.",
        ),
    ] = None,
    address: ChoreAddress = None,
    quiet: Quiet = False,
) -> None:
    """Fit rates, compare them with the theory, and write DIR/analysis/report.html.

    Several folders are read as one, and their report goes to combined/analysis/ in the first.
    """
    import analysis
    from analysis.text import printable
    from sweep.execution.settings import Settings
    from sweep.execution.spread import spread
    from sweep.storage.folder import results_folder

    # The products are bound by memory, so a second thread gains nothing.
    with progress_bar(quiet) as progress, spread(Settings(address, threads=1)) as mapper:
        found = analysis.analyze(
            [results_folder(folder) for folder in folders],
            theory_seconds=theory_seconds,
            figures=figures,
            run_ids=run or (),
            progress=progress,
            mapper=mapper,
        )
    indent, last = max(len(finding.topic) for finding in found.findings) + 2, None
    for topic, text in found.findings:
        heading, last = ("" if topic == last else topic).ljust(indent), topic
        echo(wrapped(text, heading, " " * (indent + 2)))
    echo(f"\nReport: {printable(found.report)}")
