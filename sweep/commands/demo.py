"""`sdpsweep demo`."""

from pathlib import Path

from typer import Exit, echo

from sweep.commands.options import Out, Quiet

INSTANCES = ["bqp:n=6,seed=1", "maxcut:n=40,seed=1", "planted:lambda=1e-4"]  # the last one stalls
SIGMAS = [1, 10]
MAX_ITER = 10_000
THEORY_SECONDS = 2.0
FIGURES = 3


def demo(out: Out = Path("demo-results"), quiet: Quiet = False) -> None:
    """Run a small sweep on generated instances, fit its rates and draw its figures."""
    import analysis
    from analysis.text import format_rate, printable
    from solvers import Status, Stop
    from sweep.api import run
    from sweep.cluster.session import EMBEDDED
    from sweep.console.display import identity_cells, outcome_cells, table
    from sweep.console.terminal import number
    from sweep.spec import Spec

    spec = Spec(INSTANCES, SIGMAS, ["gaussian", "zero"], stop=Stop(max_iter=MAX_ITER))
    results = run(spec, out, address=EMBEDDED, quiet=quiet)
    if not quiet:
        echo("Fitting rates, comparing them with the theory, and drawing", err=True)
    found = analysis.analyze(results, theory_seconds=THEORY_SECONDS, figures=FIGURES)
    rows = []
    for record in found.runs.to_dict("records"):
        cells = identity_cells(record) | outcome_cells(record)
        del cells["method"], cells["time"]
        cells["lambda_min"] = number(record["lambda_min_abs_z"], ".1e")
        for title, column in (("rate", "rate_fit"), ("predicted", "rate_predicted")):
            cells[title] = number(record[column], "g") and format_rate(record[column])
        rows.append(cells)
    echo(f"\n{table(rows)}\n")
    places = {"Results": results.folder, "Report": found.report, "Figures": found.figures[0].parent}
    for name, path in places.items():
        echo(printable(f"{name + ':':<9}{path}"))
    if (found.runs.status == Status.CRASHED).any():
        raise Exit(1)
