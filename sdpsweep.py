"""sdpsweep, a laboratory for ADMM on semidefinite programs.

This module offers every public name. Each is imported when it is first used.

    import sdpsweep

    result = sdpsweep.solve("maxcut:n=10", method="anderson", sigma=3, tol=1e-9)

    spec = sdpsweep.Spec("maxcut:n=30", sigma=[0.1, 1, 10], stop={"tol": 1e-8})
    results = sdpsweep.run(spec, "results/first", address="inline")
    table = sdpsweep.summarize("results/first")

Problems:  load, SDP, Cone, Block, svec, smat, write_sdpa, planted_solution
One run:   solve, Solver, Options, Start, Method, Stop, Result, State, Status
Your own:  Rule (a method), Probe, Iterate
Sweeps:    Spec, run, warm_start
No run:    predict (the solution, the rate at any sigma, and the best sigma)
Results:   open_results, Results, summarize, analyze, Analysis, fit_rate, RateFit
CVXPY:     from_cvxpy, to_cvxpy, CvxpySolver
Folders:   merge, remove
Bad input raises InputError.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # editors and type checkers see the names; nothing is imported at run time
    from analysis import *  # noqa: F403
    from instances import *  # noqa: F403
    from solvers import *  # noqa: F403
    from sweep import *  # noqa: F403

# Each package's `__all__`, repeated here so that listing the names imports nothing.
_NAMES = {
    "instances": "SDP Block Cone InputError from_cvxpy load planted_solution smat svec write_sdpa",
    "solvers": "Iterate Method Options Probe Result Rule Solver Start State Status Stop solve",
    "analysis": "Analysis RateFit Results analyze fit_rate open_results summarize",
    "sweep": "CvxpySolver Spec merge predict remove run to_cvxpy warm_start",
}
_HOMES = {name: package for package, names in _NAMES.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sdpsweep")
    if name not in _HOMES:
        close = import_module("difflib").get_close_matches(name, __all__, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise AttributeError(f"module 'sdpsweep' has no attribute {name!r}{hint}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_shadows() -> None:
    """Our packages have common names, and a script's own folder comes first on the import path."""
    for package in _NAMES:
        found = find_spec(package)
        ours = Path(__file__).resolve().with_name(package) / "__init__.py"
        if found and found.origin and Path(found.origin).resolve() != ours:
            theirs = Path(found.origin)
            theirs = theirs.parent if theirs.name == "__init__.py" else theirs
            raise ImportError(
                f"{theirs} hides sdpsweep's own package {package!r}. Rename it, for example to "
                f"my_{theirs.name}, or move it out of {theirs.parent}",
                name=package,
            )


if __name__ == "__main__":
    import sys

    if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parent:
        del sys.path[0]  # the current folder, which `python -m` adds and the command does not
    import_module("_sdpsweep").main()
else:
    _refuse_shadows()
