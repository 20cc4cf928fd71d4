"""A spec in, results out."""

from pathlib import Path

from analysis.folder.results import Results
from analysis.folder.run import Run
from sweep.driver import execute
from sweep.execution.settings import Settings
from sweep.planning.grid import plan
from sweep.planning.specfile import errors_prefixed_with, read_spec, spec_text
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
    """Run a spec, or the spec in a TOML file, on Ray. What `out` holds already is not repeated.

    The options are those of `sdpsweep run`. A run that crashes raises nothing: see its `status`.
    If Ray is initialised in this process, that connection is used and stays open.
    """
    settings = Settings(address, threads, memory, checkpoint_seconds, retries, patience, quiet)
    holds_results(results_folder(out))  # before any download
    runs, text = load_runs(spec)
    return execute(runs, out, settings, text)


def load_runs(spec: Spec | str | Path) -> tuple[list[Run], str]:
    """The runs of a spec or spec file, and the spec as text."""
    if isinstance(spec, Spec):
        return plan(spec), spec_text(spec)
    read, text = read_spec(spec)
    with errors_prefixed_with(spec):
        return plan(read), text
