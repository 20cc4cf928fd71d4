"""A spec in, results out."""

from pathlib import Path

from analysis.folder.results import Results
from analysis.folder.run import Run
from instances import SDP
from sweep.driver import execute
from sweep.execution.settings import Settings
from sweep.planning.grid import plan
from sweep.planning.history import history_text
from sweep.planning.specfile import errors_prefixed_with, read_spec
from sweep.spec import Spec
from sweep.storage.folder import holds_results, results_folder


def run(
    spec: Spec | str | Path,
    out: str | Path,
    *,
    address: str | None = None,
    threads: int | None = None,
    memory: float | None = None,
    checkpoint_seconds: float = Settings.checkpoint_seconds,
    retries: int = Settings.retries,
    patience: float = Settings.patience,
    quiet: bool = False,
) -> Results:
    """Run a sweep, or go on with it: what `out` holds already is not repeated.

    A run that crashes raises nothing: see its `status` and `error`. If Ray is initialised in this
    process, that connection is used and stays open.

    Args:
        spec: A `Spec`, or the path of a spec file.
        out: The results folder: new, empty, or one to go on with.
        address: A Ray cluster, as `HOST:PORT` or `auto`; or `inline` for no Ray, which starts at
            once and makes one run after the other. The default is an embedded Ray.
        threads: Threads for each run. The default goes by the run's size.
        memory: GiB to reserve for each run, in place of the estimate.
        checkpoint_seconds: The time between a run's checkpoints.
        retries: The lost actors that a run survives between two checkpoints.
        patience: Seconds to wait while no node has room for a run.
        quiet: Show no progress.

    Example:
        results = run(Spec("maxcut:n=30", sigma=[0.1, 1, 10]), "results", address="inline")
        print(results.runs[["sigma", "iterations"]])
    """
    settings = Settings(address, threads, memory, checkpoint_seconds, retries, patience, quiet)
    holds_results(results_folder(out))  # before any download
    runs, text = load_runs(spec, results_folder(out), settings)
    return execute(runs, out, settings, text)


def load_runs(
    spec: Spec | str | Path,
    folder: Path | None = None,
    settings: Settings | None = None,
    store: bool = True,
) -> tuple[list[Run], str]:
    """The runs of a spec or spec file, and the spec as text.

    What sigma = "best" means is read from `folder`, or predicted, and with `store` kept there.
    """

    def best(problems: list[SDP]) -> dict[str, float]:
        from sweep.execution.predicting import best_sigmas  # other sweeps need none of this

        return best_sigmas(problems, folder, settings or Settings(), store)

    if isinstance(spec, Spec):
        return (runs := plan(spec, best)), history_text(spec, runs)
    read, text = read_spec(spec)
    with errors_prefixed_with(spec):
        return (runs := plan(read, best)), history_text(read, runs, text)
