"""The starts of a spec's runs, some of which come from a file or from a stored run."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from analysis.folder import format as fmt
from analysis.folder.results import Results
from instances import SDP, InputError
from solvers import Start
from solvers.starts import FromFile, FromRun
from sweep.spec import Spec


def starts_of(spec: Spec, problem: SDP | None) -> Iterator[Start]:
    """Without a problem, as when its generator failed, a warm start is not read."""
    for init in spec.init:
        if isinstance(init, Start):
            yield init
        elif init == "gaussian":
            for scale, seed in product(spec.start_scale, spec.seeds):
                yield Start("gaussian", seed, scale)
        elif isinstance(init, str) or problem is None:
            yield Start("zero")
        elif isinstance(init, FromFile):
            yield init.start(problem, spec.base)
        else:
            yield _last_iterate(init, problem, spec.base)


def _last_iterate(init: FromRun, problem: SDP, base: Path) -> Start:
    path = base / Path(init.place).expanduser()
    is_folder = path.is_dir() or not (path.parent / fmt.MANIFEST).exists()
    results = Results(path if is_folder else path.parent)
    runs = results.runs
    if is_folder:
        found = runs[runs.instance_id == problem.digest] if len(runs) > 1 else runs
    else:
        found = runs[runs.run_id.str.startswith(path.name.lower())]
    if len(found) != 1:
        which = f"of {problem.name}" if is_folder else f"whose id begins with {path.name!r}"
        raise InputError(
            f"{results.folder} has {len(found)} runs {which}; name one as run:DIR/RUN_ID, "
            "with an id from `sdpsweep status DIR --all`"
        )
    run_id = found.run_id.iloc[0]
    if results.problem(run_id).cone != problem.cone:
        raise InputError(f"{path}: that run's blocks differ from those of {problem.name}")
    state = results.state(run_id)
    return Start("warm", X=state.X, S=state.S)
