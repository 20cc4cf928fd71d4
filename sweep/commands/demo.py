"""`sdpsweep demo`."""

from pathlib import Path

from typer import Exit, echo

from sweep.commands.analyze import wrapped
from sweep.commands.options import Out, Quiet

INSTANCES = ["maxcut:n=20,seed=1", "bqp:n=4,seed=1", "xm:frames=4"]
SIGMAS = [0.1, 1, 10, 100]  # each instance fails at one end or the other
MAX_ITER = 2000
FIGURES = 1


def demo(out: Out = Path("demo-results"), quiet: Quiet = False) -> None:
    """Run a small sweep on generated instances, fit its rates, and explain a run that fails."""
    import analysis
    from analysis.text import format_rate, printable
    from solvers import Status, Stop
    from sweep.api import run
    from sweep.cluster.session import EMBEDDED
    from sweep.console.display import identity_cells, outcome_cells, run_name, table
    from sweep.console.terminal import number
    from sweep.spec import Spec

    spec = Spec(INSTANCES, SIGMAS, stop=Stop(max_iter=MAX_ITER))
    results = run(spec, out, address=EMBEDDED, quiet=quiet)
    if not quiet:
        echo("Fitting rates, comparing them with the theory, and drawing", err=True)
    found = analysis.analyze(results, figures=FIGURES)
    records, rows = found.runs.to_dict("records"), []
    for record in records:
        cells = identity_cells(record) | outcome_cells(record)
        del cells["method"], cells["start"], cells["time"]
        cells["lambda_min"] = number(record["lambda_min_abs_z"], ".1e")
        for title, column in (("rate", "rate_fit"), ("predicted", "rate_predicted")):
            cells[title] = number(record[column], "g") and format_rate(record[column])
        rows.append(cells)
    echo(f"\n{table(rows)}\n")
    places = {"Results": results.folder, "Report": found.report, "Figures": found.figures[0].parent}
    for name, path in places.items():
        echo(printable(f"{name + ':':<9}{path}"))
    for record in found.runs.dropna(subset="diagnosis").head(1).to_dict("records"):
        echo(f"\nWhy {run_name(record)} failed: {record['diagnosis']}")
        echo(wrapped(printable(record["diagnosis_note"]), "  ", "  "))
    if (found.runs.status == Status.CRASHED).any():
        raise Exit(1)
