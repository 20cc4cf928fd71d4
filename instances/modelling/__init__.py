"""Problems written in CVXPY. It is an optional dependency, and imported only when it is needed."""

import sys
from importlib.util import find_spec
from typing import Any

from instances.building.conic import Form
from instances.errors import InputError
from instances.sdp import SDP


def from_cvxpy(problem: Any, *, name: str | None = None, form: Form | None = None) -> SDP:
    """The SDP of a CVXPY `problem`, at the present values of its parameters.

    In the `form` "primal" the model's variables are X, and in "dual" they are y. By default it is
    the one with the smaller m + t. `name` labels the runs, and defaults to `cvxpy-` and the start
    of the digest. The model's objective is `objective_sign * <C, X> + objective_offset`.

        X = cvxpy.Variable((3, 3), PSD=True)
        model = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(X)), [cvxpy.trace(X) == 1])
        sdp = from_cvxpy(model, name="ones")

    `sdpsweep.to_cvxpy` puts a solution back into the model.
    """
    require_model(problem)
    from instances.modelling.bridge import Compiled

    return Compiled(problem, name, form).translation.problem


def is_model(given: object) -> bool:
    """Whoever holds a CVXPY problem has imported CVXPY."""
    return "cvxpy" in sys.modules and isinstance(
        given, getattr(sys.modules["cvxpy"], "Problem", ())
    )


def require_model(given: object) -> None:
    require_cvxpy()
    if not is_model(given):
        raise InputError(f"expected a cvxpy.Problem, not a {type(given).__name__}")


def require_cvxpy() -> None:
    if find_spec("cvxpy") is None:
        raise ImportError("this needs CVXPY; install it with: pip install 'cvxpy>=1.8'")
