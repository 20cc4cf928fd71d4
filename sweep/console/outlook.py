"""Warnings for planned runs that, by a stored prediction, cannot finish within their budget."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis.folder import solutions as layout
from analysis.folder.results import Results
from analysis.folder.run import Run
from analysis.prediction.rates import gap_at, least_iterations, rate_curve
from analysis.prediction.words import about, sigma_text
from analysis.text import count
from solvers import Method
from sweep.console.display import run_name
from sweep.console.terminal import rough_duration

MAX_WARNINGS = 20


def warnings(runs: Sequence[Run], folder: Path) -> list[str]:
    """A line for each such run among `runs`, all of which have work left to do."""
    lines = list(_warnings(runs, Results(folder))) if (folder / layout.SOLUTIONS).exists() else []
    if len(lines) > MAX_WARNINGS:
        lines[MAX_WARNINGS:] = [f"so it is for {count(len(lines) - MAX_WARNINGS, 'more run')}"]
    return [f"warning: {line}" for line in lines]


def _warnings(runs: Sequence[Run], results: Results) -> Iterator[str]:
    solutions = {row["instance_id"]: row for row in results.solutions.to_dict("records")}
    curves = {digest: rate_curve(results, digest) for digest in solutions}
    begun = results.runs[results.runs["iterations"] > 0]
    stored = begun.set_index("run_id")[["iterations", "seconds", "r_max"]].to_dict("index")
    paces = (begun["seconds"] / begun["iterations"]).groupby(begun["instance_id"]).min()
    plain = Method()
    for run in runs:
        digest, options, stop = run.problem.digest, run.options, run.stop
        is_close = options.start.kind == "warm" and run.id not in stored  # by an unknown amount
        if digest not in solutions or options.method != plain or is_close or not stop.tol > 0:
            continue
        if (gap := gap_at(curves[digest], options.sigma)) is None:
            continue
        done = stored.get(run.id, {"iterations": 0, "seconds": 0.0, "r_max": gap})
        left = least_iterations(gap, stop.tol, done["r_max"])
        needed = done["iterations"] + left
        seconds = done["seconds"] + left * paces.get(digest, 0.0)
        if needed > stop.max_iter:
            shortfall = f"about {about(needed)} iterations, and max_iter is {stop.max_iter:,}"
        elif seconds > stop.time_limit:
            limit = rough_duration(stop.time_limit)
            shortfall = f"about {rough_duration(seconds)}, and time_limit is {limit}"
        else:
            continue
        name, solution = run_name(run.description()), solutions[digest]
        if solution["unique"] is not True:
            yield f"{name} may not finish: at one of its many solutions, it needs {shortfall}"
            continue
        best = f". The best sigma is {sigma_text(solution['best_sigma'])}"
        text = f"{name} is predicted not to finish: it needs {shortfall}"
        yield text + best * (solution["best_rate_gap"] > gap)
