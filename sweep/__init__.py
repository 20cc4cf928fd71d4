"""Many runs: the spec, the grid, Ray actors, writing results and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solvers.starts import warm_start
    from sweep.api import run
    from sweep.folders import merge, remove
    from sweep.modelling import CvxpySolver, to_cvxpy
    from sweep.prediction import predict
    from sweep.spec import Spec

__all__ = ["CvxpySolver", "Spec", "merge", "predict", "remove", "run", "to_cvxpy", "warm_start"]

# Imported at first use, so that the command line answers --help without loading NumPy.
_HOMES = {"Spec": "sweep.spec", "predict": "sweep.prediction", "run": "sweep.api"}
_HOMES |= dict.fromkeys(["CvxpySolver", "to_cvxpy"], "sweep.modelling")
_HOMES |= dict.fromkeys(["merge", "remove"], "sweep.folders") | {"warm_start": "solvers.starts"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
