"""`sdpsweep solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option, echo

from sweep.commands.options import (
    CheckpointSeconds,
    Instance,
    MaxIter,
    Out,
    Quiet,
    Threads,
    TimeLimit,
    Tol,
)

if TYPE_CHECKING:
    from analysis.folder.format import RunRow
    from instances import SDP


def solve(
    instance: Instance,
    out: Out,
    sigma: Annotated[
        str, Option(metavar="S", help="The penalty: a number, paper for Table 1's, or best.")
    ] = "1",
    init: Annotated[
        str,
        Option(
            metavar="START",
            help="gaussian, zero, file:PATH for your X and S, or run:DIR/RUN_ID for a stored run.",
        ),
    ] = "gaussian",
    seed: Annotated[int, Option(metavar="N", help="The seed of the Gaussian start.")] = 0,
    start_scale: Annotated[
        float, Option(metavar="C", help="A factor on the Gaussian start.")
    ] = 1.0,
    method: Annotated[
        str,
        Option(
            metavar="M",
            help="admm, adaptive, anderson, halpern, auto, scs, or your own as mine.py:Name; "
            "options as in admm:relax=1.5.",
        ),
    ] = "admm",
    tol: Tol = 1e-10,
    max_iter: MaxIter = 1_000_000,
    time_limit: TimeLimit = 360_000.0,
    projection: Annotated[
        str, Option(metavar="auto|full", help="full decomposes Z in full at every step.")
    ] = "auto",
    threads: Threads = None,
    checkpoint_seconds: CheckpointSeconds = 60.0,
    quiet: Quiet = False,
    probe: Annotated[
        list[str] | None,
        Option(
            metavar="P",
            help="What else to log: steps, for those of X and S, or a function of yours, as "
            "mine.py:trace:stride=10. May be repeated.",
        ),
    ] = None,
) -> None:
    """Make one run in this process, without Ray."""
    from instances import InputError
    from solvers import Status, Stop
    from solvers.affine.step import AffineStep
    from sweep.api import load_runs
    from sweep.driver import execute
    from sweep.execution.settings import INLINE, Settings
    from sweep.execution.sizing import require_local_memory
    from sweep.spec import Spec
    from sweep.storage.folder import holds_results, results_folder

    settings = Settings(INLINE, threads, checkpoint_seconds=checkpoint_seconds, quiet=quiet)
    holds_results(results_folder(out))
    spec = Spec(
        instances=[instance],
        sigma=sigma,
        init=init,
        seeds=seed,
        start_scale=start_scale,
        method=method,
        projection=projection,
        stop=Stop(tol, max_iter, time_limit),
        probes=probe or (),
    )
    run, *others = load_runs(spec, results_folder(out), settings)[0]
    if others:
        raise InputError(f"{instance} names several instances; put it in a spec for `sdpsweep run`")
    if run.failure:
        raise InputError(run.failure)
    require_local_memory([run])
    # Constraints that contradict each other are bad input, and no reason to make a folder.
    affine = AffineStep(run.problem)
    results = execute([run], out, settings, affine=affine)
    record = results.runs.set_index("run_id", drop=False).loc[run.id]
    echo(_summary(record, run.problem, results.folder))
    if record["status"] == Status.CRASHED:
        raise Exit(1)


def _summary(run: "RunRow", problem: "SDP", folder: Path) -> str:
    from solvers.state import FINAL
    from sweep.console.display import MEANINGS, run_name, run_setback
    from sweep.console.terminal import columns, duration, number

    objective = number(run["primal_objective"], ".10g")
    if objective and (problem.objective_sign == -1 or problem.objective_offset):
        own = problem.objective_sign * run["primal_objective"] + problem.objective_offset
        constant = ", with its constant" if problem.objective_offset else ""
        objective += f" ({own:z.10g} in the source's own sign{constant})"
    lines = {
        "run": run_name(run),
        "status": run["status"],
        "meaning": MEANINGS.get(run["status"], ""),
        "warning": run_setback(run) and f"the run {run_setback(run)}",
        "error": run["error"] if isinstance(run["error"], str) else "",
        "iterations": f"{run['iterations']:,} in {duration(run['seconds'])}",
        "r_max": number(run["r_max"], ".2e"),
        "objective <C, X>": objective,
        "rank of X": number(run["rank_x"], ".0f"),
        "rank of S": number(run["rank_s"], ".0f"),
        "lambda_min(|Z|)": number(run["lambda_min_abs_z"], ".3g"),
        "run id": run["run_id"],
        "results": str(folder),
    }
    if run["status"] in FINAL:  # the iterates approach no solution
        lines |= dict.fromkeys(
            ["objective <C, X>", "rank of X", "rank of S", "lambda_min(|Z|)"], ""
        )
    return columns([(name, text) for name, text in lines.items() if text])
